"""How a check describes itself to the service."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from sarqa.checks.figure import Figure
from sarqa.checks.gauge import Gauge
from sarqa.checks.profile import CheckProfile
from sarqa.pictures.drawings import Drawing
from sarqa.products.raster import Raster
from sarqa.swath.measure import Swath


class CheckResult(Protocol):
    """A check's result is a frozen dataclass that has at least these fields."""

    @property
    def verdict(self) -> str:
        """This is `ok`, `fault`, `unknown`, or `changed` for a difference that is no fault."""

    @property
    def reason(self) -> str: ...


Result = TypeVar("Result", bound=CheckResult)

CheckResults = Mapping[str, Sequence[CheckResult]]
"""A product's results, by the name of the check. A check without results has no entry."""


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a check is given of one product."""

    image: Raster
    scene_id: str
    patch_id: str
    profile: CheckProfile
    swath: Swath | None = None
    """This covers the whole image, of which the product may be a cell. It is None if not wanted."""


@dataclass(frozen=True, kw_only=True)
class Check(Generic[Result]):
    name: str
    """This is the check's key in storage and in the API."""
    title: str
    description: str
    """The OpenAPI document shows this."""
    result: type[Result]
    measure: Callable[[Context], Sequence[Result]]
    """It returns no result if the check is not wanted for the product."""
    gauges: tuple[Gauge[Result], ...]
    figures: tuple[Figure[Result], ...]
    draw: Callable[[Context, Result], Sequence[Drawing]] | None = None
    for_raw_echoes: bool = False
    """A check runs either on raw echoes or on images."""
    result_name: Callable[[Result], str] | None = None
    """A check that can give several results for a product names each, as reflectors are named."""
    compare: Callable[[Result, Mapping[str, float | None], CheckProfile], Result] | None = None
    """It completes a result, given the level that each indicator usually has on the patch."""

    def name_of(self, result: Result) -> str:
        return self.result_name(result) if self.result_name else ""

    def title_of(self, result: Result) -> str:
        return f"{self.title} {self.name_of(result)}".rstrip()

    def describe(self, result: Result) -> list[tuple[str, str | None]]:
        return [(figure.label, figure.text(result)) for figure in self.figures]

    def pack(self, results: Sequence[Result]) -> list[Result] | Result:
        """Storage and the API hold a list of named results, but a single result as it is."""
        if self.result_name:
            return list(results)
        (result,) = results
        return result
