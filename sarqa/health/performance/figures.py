"""The features of one product, in the one form that requirements and statistics read."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal, NamedTuple, Self

from sarqa.checks.registry import GAUGES
from sarqa.features import Feature
from sarqa.signs.sign import Estimate

Basis = Literal["reflectors", "products", "uncalibrated"]
"""What a value rests on. Values of different bases are never mixed."""
BEST_FIRST: tuple[Basis, ...] = ("reflectors", "products", "uncalibrated")


class Channel(NamedTuple):
    radar_id: str
    mode: str
    polarization: str

    @property
    def title(self) -> str:
        words = self.radar_id and f"Radar {self.radar_id}", self.mode and f"mode {self.mode}"
        return ", ".join(filter(None, (*words, self.polarization)))


@dataclass(frozen=True, kw_only=True)
class Figures:
    """What was measured of one product, or of one reflector in it."""

    product_id: str
    collected_at: datetime
    scene_id: str = ""
    patch_id: str = ""
    pass_id: str = ""
    flight_id: str = ""
    reflector: str = ""
    is_surveyed: bool = False
    """The reflector's name means one object, whichever patch shows it."""
    fault: str = ""
    """The product's signs point to this fault of the radar."""
    calibrated: bool = True
    values: dict[str, Estimate]
    floor_db: float | None = None
    """The total noise in its dark region, or without one an upper bound, if that is credible."""
    geometry_db: float | None = None
    """This is R³·cos ψ, with which the NER grows."""

    @property
    def site(self) -> tuple[str, str, str]:
        """The patch or the reflector. Its readings share the errors that its ground causes."""
        if self.is_surveyed:
            return "", "", self.reflector
        return self.scene_id, self.patch_id, self.reflector

    @property
    def pass_(self) -> tuple[date, str, str, str]:
        """The date tells passes apart whose flights have no ids."""
        return self.collected_at.date(), self.flight_id, self.scene_id, self.pass_id

    def basis_of(self, feature: Feature) -> Basis:
        if self.reflector:
            return "reflectors"
        return "uncalibrated" if feature.is_level and not self.calibrated else "products"

    def with_only(self, names: Collection[str]) -> Self:
        values = {name: self.values[name] for name in self.values if name in names}
        return replace(self, values=values, floor_db=self.floor_db if "ner_db" in names else None)


def bases_of(feature: Feature, figures: Iterable[Figures]) -> list[Basis]:
    """Return the bases on which a feature was measured, the best first."""
    found = {item.basis_of(feature) for item in figures if feature.name in item.values}
    return [basis for basis in BEST_FIRST if basis in found]


def flight_of(flight_id: str, collected_at: datetime) -> str:
    """Products that have no `flight_id` count as one flight for each day."""
    return flight_id or collected_at.date().isoformat()


def by_flight(figures: Iterable[Figures]) -> dict[str, list[Figures]]:
    flights: dict[str, list[Figures]] = {}
    for item in figures:
        flights.setdefault(flight_of(item.flight_id, item.collected_at), []).append(item)
    return flights


def depends_on_the_ground(feature: Feature) -> bool:
    return not (cause_of(feature) or feature.is_telemetry)


def cause_of(feature: Feature) -> str:
    """Return the fault that moves a feature, or nothing if its value depends on the ground."""
    gauge = GAUGES.get(feature.name)
    if gauge and gauge.alert.severity == "critical":
        return gauge.alert.cause
    return feature.cause
