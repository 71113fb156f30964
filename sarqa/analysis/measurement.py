"""The base of the results that describe and draw themselves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from sarqa.pictures.drawings import Drawing
from sarqa.result import Result, html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CALIBRATION_ADVICE = "For absolute levels, give the metadata calibration or sigma0_scale."

_Measurement = TypeVar("_Measurement", bound="Measurement")
_LEFT_OUT_OF_FIGURES = ("advice", "warnings", "repeat's signs", "pair's signs")


class Measurement(Result, ABC):
    """A result that also remembers its input, so that it can draw the evidence."""

    # These are not fields, so they are no part of `to_dict` or of a comparison.
    _title = "Result"
    _draw: Callable[[], Sequence[Drawing]] | None = None

    @abstractmethod
    def summary(self) -> dict[str, str]:
        """Return the findings in words, by name, as the command prints them."""

    def plot(self) -> "Figure":
        """Draw the evidence in a new matplotlib figure. A file is read again for this."""
        from sarqa.pictures.figures import figure_of

        if self._draw is None:
            raise ValueError("this copy of a result has no image to draw; measure the image again")
        findings = [
            f"{name[0].upper()}{name[1:]}: {text}"
            for name, text in self.summary().items()
            if name not in _LEFT_OUT_OF_FIGURES
        ]
        return figure_of(self._title, findings, self._draw())

    def __str__(self) -> str:
        lines = self.summary()
        width = max(map(len, lines))
        indent = "\n" + " " * (width + 4)
        rows = [f"  {name:{width}}  " + text.replace("\n", indent) for name, text in lines.items()]
        return "\n".join([self._title, *rows])

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot be pickled, so a pickled result keeps only its figures."""
        return vars(self) | {"_draw": None}

    def _repr_html_(self) -> str:
        return html_table(self._title, self.summary())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))


def with_evidence(
    result: _Measurement, title: str, draw: Callable[[], Sequence[Drawing]]
) -> _Measurement:
    vars(result).update(_title=title, _draw=draw)
    return result


def without_blanks(lines: Mapping[str, str | None]) -> dict[str, str]:
    return {name: text for name, text in lines.items() if text}
