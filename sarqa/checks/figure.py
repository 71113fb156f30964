"""The figures of a result that people read, in the console and in the CSV."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Figure(Generic[Result]):
    label: str
    value: Callable[[Result], float | str | None]
    """The console leaves out a figure whose value is None."""
    unit: str = ""
    digits: int = 1
    column: str | None = None
    """A number may have a column in the CSV. Of several results, the column holds the median."""

    def text(self, result: Result) -> str | None:
        value = self.value(result)
        if value is None or isinstance(value, str):
            return value
        return format_number(value, self.digits, self.unit)


def format_number(value: float | None, digits: int = 1, unit: str = "") -> str:
    if value is None:
        return "–"
    return f"{value:z,.{digits}f}{unit}".replace("-", "−")
