"""All that the rules may know about one product."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sarqa.causes import Cause
from sarqa.ccd import CcdResult
from sarqa.ccd.geometry import angle_between
from sarqa.features import FEATURES
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.evidence.radar_baseline import RadarBaseline
from sarqa.health.evidence.usual import POOL_SIZE, SIGMAS_POOLED, Usual, Values, usual_of
from sarqa.health.noise.step import Step
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import EARLIEST, Judged, Place
from sarqa.health.verdict import Baseline
from sarqa.noise import NerResult
from sarqa.noise.limits import is_far_under
from sarqa.products.tiles import parse_region
from sarqa.signs.sign import Signs

STILL_CLEAR = 2 / 3
"""A sign clears the radar only within this share of its tolerance, so that alerts do not flap."""

_SIGNS_OF_NOISE = ("dark_db", "unrepeated_db", "lit_unrepeated_db")
_MOVED_BY_LOST_ECHOES = (
    *_SIGNS_OF_NOISE,
    *("dark_speckle_db", "shadows", "ground_db", "lit_db", "mean_db", "points_db"),
    *("range_tilt_db", "azimuth_tilt_db", "doppler_tilt_db"),
    *("stable_change_db", "stable_range_tilt_db", "stable_azimuth_tilt_db"),
)
_OF_THE_COMPARED_GROUND = ("unrepeated_db", "lit_unrepeated_db", "mean_coherence")
"""A part of a patch gives other values of these than the whole does: it may have no shadow."""
PART_KEYS = ("part_row", "part_col")
"""If a pair covers only a part of its patch, that begins here."""
_SAME_GRAZING_DEG = 2.0
SAME_BEARING_DEG = 3.0
_SAME_RANGE_DB = 1.0
_NOWHERE = Place(product_id="", collected_at=EARLIEST)


@dataclass(frozen=True)
class Departure:
    """How far a sign lies from its usual value."""

    name: str
    value: float
    usual: float
    sigma: float
    """This allows for speckle, and for the patch's own spread."""
    established: bool
    """The usual value rests on enough products. Otherwise every tolerance is doubled."""

    @property
    def change(self) -> float:
        return self.value - self.usual

    def exceeds(self, tolerance: float, sigmas: float = SIGMAS_POOLED) -> bool:
        if not self.established:
            tolerance *= 2
        return abs(self.change) > max(tolerance, sigmas * self.sigma)

    def within(self, tolerance: float) -> bool:
        return abs(self.change) <= STILL_CLEAR * tolerance and self.sigma <= tolerance

    def evidence(self) -> Evidence:
        return Evidence(self.name, self.value, round(self.usual, 3), FEATURES[self.name].unit)

    def describe(self) -> str:
        sign = FEATURES[self.name]
        return f"{sign.title} is {sign.text(self.value)}, against a usual {sign.text(self.usual)}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """The rules ask it the same things many times, so it keeps its answers."""

    profile: RadarProfile
    image_signs: Signs = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)
    ner: NerResult | None = None
    pair: CcdResult | None = None
    gap_h: float = 0.0
    """This is the time since the reference was flown."""
    reference_values: Values = field(default_factory=dict)
    healthy: Sequence[Values] = ()
    """This is the patch's baseline of signs."""
    baseline: Baseline | None = None
    """This is the patch's baseline of coherence."""
    previous_finding: Callable[[], Finding | None] = lambda: None
    """It looks up what was found on this patch on the pass before."""
    noise_step: Callable[[], Step | None] = lambda: None
    """It compares the product's noise reading with the radar's own past."""
    place: Place = _NOWHERE
    earlier_passes: Callable[[], Sequence[Values]] = tuple
    """It looks up this patch on the two passes before, latest first."""
    radar: RadarBaseline = field(default_factory=RadarBaseline)
    recent: Sequence[Judged] = ()
    """These are the channel's latest products before this one, on any ground, oldest first."""
    reference_vouched: bool = True
    """The reference is not the first image of its patch, or else a person has chosen it."""
    _usuals: dict[str, Usual | None] = field(default_factory=dict, init=False)
    _departures: dict[str, Departure | None] = field(default_factory=dict, init=False)

    @cached_property
    def signs(self) -> Signs:
        """Floors are left out if they do not hold the noise, so no baseline keeps them either."""
        signs = {**self.image_signs, **(self.pair.signs if self.pair else {})}
        if self.ner and self.ner.lost_pct:
            return {name: sign for name, sign in signs.items() if name not in _MOVED_BY_LOST_ECHOES}
        if self.ner and not self.ner.shows_noise:
            return {name: sign for name, sign in signs.items() if name not in _SIGNS_OF_NOISE}
        return signs

    @cached_property
    def values(self) -> Values:
        """Return what the patch's baseline would keep of this product."""
        values: dict[str, float | None] = {name: sign.value for name, sign in self.signs.items()}
        values["calibrated"] = float(self.calibrated)
        for key in ("grazing_deg", "bearing_deg", "slant_range_m"):
            values[key] = self.metadata.get(key)
        for axis in ("range", "azimuth"):
            width_m, stated_m = (
                values.get(f"{axis}_resolution_m"),
                self.metadata.get(f"{axis}_resolution_m"),
            )
            values[f"{axis}_width_ratio"] = width_m / stated_m if width_m and stated_m else None
        if self.ner:
            values["expected_ner_db"] = self.ner.stated_ner_db
        if self.calibrated and self._floor_has_dropped_out(values.get("expected_ner_db")):
            values |= dict.fromkeys(_SIGNS_OF_NOISE)
        if self.pair:
            values |= {"mean_coherence": self.pair.mean_coherence, "gap_h": self.gap_h}
            values |= self._part
        return {name: value for name, value in values.items() if value is not None}

    def _floor_has_dropped_out(self, stated_db: float | None) -> bool:
        """A floor far under both the stated NER and its usual level must not become usual."""
        dark = self.departure("dark_db")
        if dark is None:
            return False
        return is_far_under(dark.value, stated_db) and is_far_under(dark.value, dark.usual)

    @property
    def calibrated(self) -> bool:
        return self.ner is not None and self.ner.calibrated

    def usual(self, name: str) -> Usual | None:
        if name not in self._usuals:
            healthy = self.healthy
            if name in _OF_THE_COMPARED_GROUND:
                healthy = [past for past in healthy if self._covers_the_same(past)]
            self._usuals[name] = usual_of(healthy, name)
        return self._usuals[name]

    @cached_property
    def _part(self) -> dict[str, int]:
        if self.pair is None or self.pair.reference_part is None:
            return {}
        rows, cols = parse_region(self.pair.reference_part)
        return dict(zip(PART_KEYS, (rows.start, cols.start), strict=True))

    def _covers_the_same(self, past: Values) -> bool:
        return all(past.get(key) == self._part.get(key) for key in PART_KEYS)

    def change_of(self, name: str) -> float | None:
        usual = self.usual(name)
        if usual is None or name not in self.values:
            return None
        return self.values[name] - usual.value

    def departure(self, name: str) -> Departure | None:
        if name not in self._departures:
            self._departures[name] = self._find_departure(name)
        return self._departures[name]

    def _find_departure(self, name: str) -> Departure | None:
        sign, usual = self.signs.get(name), self.usual(name)
        if sign is None or usual is None:
            return None
        established = usual.products >= self.profile.min_baseline_pairs
        return Departure(name, sign.value, usual.value, max(sign.sigma, usual.spread), established)

    @cached_property
    def on_any_ground(self) -> "Observation":
        """The same product, held to the radar's baseline in place of its patch's."""
        return replace(self, healthy=(*self.radar.rows, *self.radar.floors))

    @property
    def pool(self) -> Sequence[Judged]:
        """The earlier products that share a pool with this one."""
        return self.recent[1 - POOL_SIZE :]

    @cached_property
    def frames(self) -> list[Judged]:
        """Those of the recent products that show this patch."""
        ids = self.place.patch_id, self.place.scene_id
        return [other for other in self.recent if (other.patch_id, other.scene_id) == ids]

    def shows_other_ground(self, other: Judged) -> bool:
        turned_deg = angle_between(other.values.get("bearing_deg"), self.values.get("bearing_deg"))
        return other.series != self.place.series or (turned_deg or 0) > SAME_BEARING_DEG

    @property
    def seen_as_usual(self) -> bool:
        """Whether the ground was seen from its usual direction, since σ0 depends on that."""
        grazing_deg = self.change_of("grazing_deg") or 0
        bearings = [past["bearing_deg"] for past in self.healthy if "bearing_deg" in past]
        bearing_deg = 0.0
        if bearings and "bearing_deg" in self.values:
            bearing_deg = math.remainder(self.values["bearing_deg"] - bearings[0], 360)
        return abs(grazing_deg) <= _SAME_GRAZING_DEG and abs(bearing_deg) <= SAME_BEARING_DEG

    @property
    def levels_comparable(self) -> bool:
        """Without a calibration, the pixels' scale may follow the range."""
        if self.change_of("calibrated"):
            return False
        return self.calibrated or abs(self.expected_noise_change_db) <= _SAME_RANGE_DB

    @cached_property
    def expected_noise_change_db(self) -> float:
        """Return how far the noise should lie from its usual level, by the stated NER or by R³."""
        stated_db = self.change_of("expected_ner_db")
        if stated_db is not None:
            return stated_db
        usual_range = self.usual("slant_range_m")
        if usual_range is None or "slant_range_m" not in self.values:
            return 0.0
        return 30 * math.log10(self.values["slant_range_m"] / usual_range.value)

    def seen_before(self, *causes: Cause) -> bool:
        previous = self.previous_finding()
        return previous is not None and previous.cause in causes

    def was_evidence(self, *causes: Cause) -> bool:
        """A step shows only against the image before it, so later passes inherit what it showed."""
        previous = self.previous_finding()
        return previous is not None and previous.cause in causes and previous.strength != "doubtful"
