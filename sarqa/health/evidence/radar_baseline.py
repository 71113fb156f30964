"""What is usual for a radar on any ground. A patch that has no past is held to it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from sarqa.features import FEATURES
from sarqa.health.evidence.usual import Values
from sarqa.health.reading import Judged

LEAST_SHADOWS = 2
"""An image shows the floor if this many separate spots share its darkest level."""

_TOWN_CONTRAST_DB = 19.0
_SAMPLES = 12
_FLOORS = 5
_OF_A_FLOOR = (
    "dark_db",
    "dark_speckle_db",
    "ground_db",
    "mean_db",
    "point_contrast_db",
    "shadows",
    "calibrated",
    "expected_ner_db",
    "slant_range_m",
)
_OF_THE_RADAR = (
    *(name for name, sign in FEATURES.items() if sign.is_the_radars),
    "range_width_ratio",
    "azimuth_width_ratio",
)


@dataclass(frozen=True)
class RadarBaseline:
    """It rests on a channel's first healthy products, so that no slow fault can drag it along."""

    rows: tuple[dict[str, float], ...] = ()
    """Each holds those values of one product of which the baseline had too few."""
    floors: tuple[dict[str, float], ...] = ()
    """These are the first images with shadows. One of a town takes the place of any other."""
    sites: tuple[str, ...] = ()
    """These are the first two scenes that the radar flew."""
    accepted: bool = False
    """A person has accepted the radar as it is, so it need not be near the ideal."""

    def after(self, judged: Judged) -> Self:
        sites = tuple(dict.fromkeys((*self.sites, judged.scene_id)))[:2]
        finding = judged.shown_finding
        if judged.uncleared or (finding and finding.rule != "coherence"):
            return replace(self, sites=sites)
        # What a harmless explanation has accounted for is not usual, but the rest is.
        explained = {item.name for item in judged.finding.evidence} if judged.finding else set()
        held = Counter(name for row in self.rows for name in row)
        wanted = [name for name in _OF_THE_RADAR if held[name] < _SAMPLES and name not in explained]
        rows, floors = self.rows, self.floors
        if row := _only(wanted, judged.values):
            rows += (row,)
        if has_shadows(judged.values) and "dark_db" not in explained:
            floors += (_only(_OF_A_FLOOR, judged.values),)
            floors = tuple(sorted(floors, key=has_shadows_of_buildings, reverse=True)[:_FLOORS])
        return replace(self, rows=rows, floors=floors, sites=sites)


def _only(names: Iterable[str], values: Values) -> dict[str, float]:
    return {name: values[name] for name in names if name in values}


def has_shadows(values: Values) -> bool:
    return "dark_db" in values and values.get("shadows", 0) >= LEAST_SHADOWS


def has_shadows_of_buildings(values: Values) -> bool:
    """Wind smears trees into their own shadows, and can fill all those of a forest alike."""
    return has_shadows(values) and values.get("point_contrast_db", 0) >= _TOWN_CONTRAST_DB
