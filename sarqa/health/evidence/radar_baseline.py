"""What is usual for a radar on any ground. A patch that has no past is held to it."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from sarqa.features import FEATURES
from sarqa.health.evidence.usual import Values
from sarqa.health.reading import Judged

LEAST_SHADOWS = 2
"""An image shows the floor if this many separate spots share its darkest level."""

_SAMPLES = 12
_OF_A_FLOOR = (
    "dark_db",
    "dark_speckle_db",
    "mean_db",
    "calibrated",
    "expected_ner_db",
    "slant_range_m",
)
_RESOLUTIONS = ("range_width_ratio", "azimuth_width_ratio")


@dataclass(frozen=True)
class RadarBaseline:
    """It rests on a channel's first healthy products, so that no slow fault can drag it along."""

    rows: tuple[dict[str, float], ...] = ()
    """Each holds those values of one product of which the baseline had too few."""
    sites: tuple[str, ...] = ()
    """These are the first two scenes that the radar flew."""
    accepted: bool = False
    """A person has accepted the radar as it is, so it need not be near the ideal."""

    def after(self, judged: Judged) -> Self:
        sites = tuple(dict.fromkeys((*self.sites, judged.scene_id)))[:2]
        finding = judged.shown_finding
        if judged.uncleared or (finding and finding.rule != "coherence"):
            return replace(self, sites=sites)
        held = Counter(name for row in self.rows for name in row)
        # What a harmless explanation has accounted for is not usual, but the rest is.
        held.update(
            {item.name: _SAMPLES for item in judged.finding.evidence} if judged.finding else {}
        )
        wanted = [name for name, sign in FEATURES.items() if sign.is_the_radars]
        wanted = [name for name in (*wanted, *_RESOLUTIONS) if held[name] < _SAMPLES]
        if held["dark_db"] < _SAMPLES and has_shadows(judged.values):
            wanted += _OF_A_FLOOR
        row = {name: judged.values[name] for name in wanted if name in judged.values}
        return replace(self, rows=(*self.rows, row) if row else self.rows, sites=sites)


def has_shadows(values: Values) -> bool:
    return "dark_db" in values and values.get("shadows", 0) >= LEAST_SHADOWS
