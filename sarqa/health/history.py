"""The state of a patch: the judged readings of its series, and what the rules ask of them.

A pass may have many frames, as a video has.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import islice, takewhile
from operator import attrgetter

import numpy as np

from sarqa.ccd.geometry import angle_between
from sarqa.health.evidence.finding import Finding, Rule
from sarqa.health.evidence.observation import PART_KEYS, SAME_BEARING_DEG
from sarqa.health.evidence.usual import BASELINE_PRODUCTS, Values
from sarqa.health.indicators import FIRST_READINGS, IndicatorReading
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import (
    EARLIEST,
    Event,
    Judged,
    Maintained,
    Place,
    Position,
    Reading,
    Reset,
)
from sarqa.health.verdict import Baseline, Judgement, PairFigures, usual_baseline
from sarqa.numerics import Doubles

AS_ANOTHER_PASS = timedelta(minutes=10)
"""In a long video, a frame that is this much earlier counts as an earlier pass for its finding."""
LONGEST_PASS = timedelta(hours=1)
"""Without a `flight_id`, a frame that is this much earlier is of another flight's pass."""
_MOST_HEADINGS = 4
_FIRST_AT_A_BEARING = 4
_OF_A_BEARING = (
    *("ground_db", "lit_db", "mean_db", "points_db", "point_contrast_db", "line_db"),
    *("dark_db", "dark_speckle_db", "unrepeated_db", "lit_unrepeated_db", "mean_coherence"),
    *("range_tilt_db", "azimuth_tilt_db", "azimuth_phase_rad", "range_phase_rad", "gap_h"),
    *("calibrated", "expected_ner_db", "grazing_deg", "bearing_deg", "slant_range_m"),
    *PART_KEYS,
)


@dataclass
class Run:
    """Successive usable images with the same flight and pass, oldest first. A video's are many."""

    images: list[Judged]
    _bearings_deg: Doubles | None = None

    def add(self, image: Judged) -> None:
        self.images.append(image)
        self._bearings_deg = None

    def nearest_first(self, bearing_deg: float | None, start: int, end: int) -> Iterator[Judged]:
        """Yield a slice of the images by their angle to a bearing, and then the latest first."""
        order: Iterable[int] = range(end - start)
        if bearing_deg is not None and end - start > 1:
            if self._bearings_deg is None:
                stated = [image.look.get("bearing_deg", np.nan) for image in self.images]
                self._bearings_deg = np.array(stated)
            turns_deg = np.abs(self._bearings_deg[start:end][::-1] - bearing_deg) % 360
            order = np.minimum(turns_deg, 360 - turns_deg).argsort(kind="stable")  # NaN is last.
        return (self.images[end - 1 - back] for back in order)


@dataclass
class PatchState:
    latest: list[Judged] = field(default_factory=list)
    """These are the latest readings of the series, oldest first."""
    lasting: list[Judged] = field(default_factory=list)
    """These are all the readings that `last`, oldest first."""
    load_before: Callable[[Position | None], list[Judged]] | None = None
    """If `latest` may not reach back to the start, this gives some that precede a position."""
    _runs: list[Run] | None = field(default=None, init=False, compare=False)

    def add(self, judged: Judged) -> None:
        self.latest.append(judged)
        if self._runs is not None:
            _add_to_runs(self._runs, judged)
        if judged.lasts:
            self.lasting.append(judged)

    def latest_first(self) -> Iterator[Judged]:
        given = 0
        while given < len(self.latest) or self._reach_further():
            given += 1
            yield self.latest[-given]

    def runs_latest_first(self) -> Iterator[Run]:
        given = 0
        while True:
            if self._runs is None:
                self._runs = []
                for judged in self.latest:
                    _add_to_runs(self._runs, judged)
            runs = self._runs
            # The oldest run may begin among the readings that have not been loaded.
            if given + 1 >= len(runs) and self._reach_further():
                continue
            if given == len(runs):
                return
            given += 1
            yield runs[-given]

    def judgements_against(self, reference: Place) -> Iterator[Judgement]:
        """Yield the judgements of the later images that were paired with one."""
        later = takewhile(lambda other: other.position > reference.position, self.latest_first())
        for other in later:
            if other.reference_id == reference.product_id and other.judgement:
                yield other.judgement

    def _reach_further(self) -> bool:
        if self.load_before is None:
            return False
        older = self.load_before(self.latest[0].position if self.latest else None)
        self.latest[:0] = older
        if older:
            self._runs = None
        else:
            self.load_before = None
        return bool(older)


def _add_to_runs(runs: list[Run], judged: Judged) -> None:
    if not _is_usable(judged):
        return
    last = runs[-1].images[-1] if runs else None
    if last and (last.flight_id, last.pass_id) == (judged.flight_id, judged.pass_id):
        runs[-1].add(judged)
    else:
        runs.append(Run([judged]))


def _is_usable(judged: Judged) -> bool:
    return judged.kind != "raw" and judged.has_product


def last_maintenance(events: Iterable[Event], before: datetime, accepted: bool = False) -> datetime:
    """Return `EARLIEST` if there was none. With `accepted`, only an acceptance counts."""
    works = (event for event in events if isinstance(event, Maintained) and event.after < before)
    return max((work.after for work in works if work.accepted or not accepted), default=EARLIEST)


def reset_times(events: Iterable[Event], place: Place) -> list[datetime]:
    return [
        event.at for event in events if isinstance(event, Reset) and event.series == place.series
    ]


def baseline_pairs(state: PatchState, since: datetime, limit: int) -> list[PairFigures]:
    """Return the latest pairs of a series' baseline of coherence, latest first."""
    since_reset = takewhile(lambda earlier: earlier.collected_at >= since, state.latest_first())
    return list(islice(filter(None, (earlier.baseline_pair for earlier in since_reset)), limit))


def current_baseline(
    state: PatchState, place: Place, events: Iterable[Event], profile: RadarProfile
) -> Baseline | None:
    """Return the baseline of coherence that a series' next pass would be judged against."""
    since = max(reset_times(events, place), default=EARLIEST)
    pairs = baseline_pairs(state, since, profile.max_baseline_pairs)
    return usual_baseline(pairs, profile, pairs[0].reference_part if pairs else None)


@dataclass(frozen=True)
class PatchHistory:
    """A series as one reading sees it. Only the baseline of coherence outlasts an acceptance."""

    reading: Reading
    state: PatchState
    events: Sequence[Event]

    @cached_property
    def maintained_at(self) -> datetime:
        return last_maintenance(self.events, self.reading.collected_at)

    @cached_property
    def _accepted_at(self) -> datetime:
        return last_maintenance(self.events, self.reading.collected_at, accepted=True)

    @cached_property
    def reset_at(self) -> datetime:
        times = reset_times(self.events, self.reading)
        return max((at for at in times if at <= self.reading.collected_at), default=EARLIEST)

    def earlier(self) -> Iterator[Judged]:
        """Yield one image from each earlier pass, latest first."""
        return self._one_from_each_pass(lambda _image: True)

    def trusted(self) -> Iterator[Judged]:
        return self._one_from_each_pass(lambda image: image.trusted and image.kind == "complex")

    def doubted_after(self, start: Judged) -> Iterator[Judged]:
        """Yield as `earlier` does, but only complex images in doubt from passes after `start`."""
        doubted = self._one_from_each_pass(
            lambda image: not image.trusted and image.kind == "complex", start.position
        )
        return (image for image in doubted if not are_of_one_pass(start, image))

    def named(self, product_id: str | None) -> Judged | None:
        """Return an earlier image, unless retention has deleted it."""
        images = self._usable_images() if product_id else ()
        return next((image for image in images if image.product_id == product_id), None)

    def paired_already(self) -> list[Judged]:
        """Return the trusted images with which a pair has been measured, latest first."""
        named = (self.named(name) for name, pair in self.reading.pairs.items() if pair.result)
        trusted = (image for image in named if image and image.trusted)
        return sorted(trusted, key=lambda image: image.position, reverse=True)

    @cached_property
    def healthy(self) -> list[Judged]:
        """The baseline of signs, oldest first. An improvement after maintenance begins it anew."""
        healthy: list[Judged] = []
        for earlier in filter(self._counts, self.state.lasting):
            if earlier.improvements is not None:
                healthy = []
            if earlier.in_baseline:
                healthy.append(earlier)
        return healthy[:BASELINE_PRODUCTS]

    @property
    def healthy_signs(self) -> Sequence[Values]:
        return self.at_this_bearing or [earlier.values for earlier in self.healthy]

    @cached_property
    def at_this_bearing(self) -> tuple[dict[str, float], ...]:
        """The first healthy images from this bearing, if the baseline is of other bearings.

        An orbit has too many bearings to keep a baseline for each. So each frame hands its own on.
        """
        if all(map(self._is_at_this_bearing, self.healthy)):
            return ()
        frames = filter(self._counts, islice(self.earlier(), _MOST_HEADINGS))
        frame = next(filter(self._is_at_this_bearing, frames), None)
        if frame is None:
            return ()
        first = frame.at_its_bearing if frame.improvements is None else ()
        is_healthy = not frame.uncleared and (frame.finding is None or frame.finding.may_be_healthy)
        if not is_healthy or len(first) >= _FIRST_AT_A_BEARING:
            return first
        return *first, {name: frame.values[name] for name in _OF_A_BEARING if name in frame.values}

    def _is_at_this_bearing(self, image: Judged) -> bool:
        apart_deg = angle_between(
            image.values.get("bearing_deg"), self.reading.metadata.get("bearing_deg")
        )
        return (apart_deg or 0) <= SAME_BEARING_DEG

    def first_indicators(
        self, indicator: str, name: str, *, across_maintenance: bool
    ) -> list[IndicatorReading]:
        since = self._accepted_at if across_maintenance else self.maintained_at
        alike = (
            reading
            for earlier in self.state.lasting
            if since < earlier.collected_at < self.reading.collected_at
            for reading in earlier.indicators
            if (reading.indicator, reading.name) == (indicator, name)
        )
        return list(islice(alike, FIRST_READINGS))

    def is_first_since_maintenance(self) -> bool:
        """Whether work was done, and no image since has had the usual level or begun a baseline."""
        since = takewhile(lambda image: image.collected_at > self.maintained_at, self._comparable())
        return self.maintained_at > EARLIEST and not any(
            image.improvements is not None or "level" in image.cleared for image in since
        )

    def uncleared(self) -> tuple[frozenset[Rule], bool]:
        """Return what the image before has left uncleared, and whether work was done since."""
        before = next(self._comparable(), None)
        if before is None:
            return frozenset(), False
        return before.uncleared, before.collected_at <= self.maintained_at

    def previous_finding(self) -> Finding | None:
        """Return what was found on the latest earlier pass."""
        return next((image.finding for image in self._passes_before()), None)

    def earlier_passes(self) -> list[Values]:
        return [image.values for image in islice(self._passes_before(), 2)]

    def _passes_before(self) -> Iterator[Judged]:
        later: Place = self.reading
        for image in self._comparable():
            long_before = later.collected_at - image.collected_at > AS_ANOTHER_PASS
            if image.pass_id != later.pass_id or long_before:
                yield (later := image)

    def _counts(self, earlier: Judged) -> bool:
        return self._accepted_at < earlier.collected_at >= self.reset_at

    def _comparable(self) -> Iterator[Judged]:
        since = takewhile(self._counts, self.state.latest_first())
        return (earlier for earlier in since if earlier.kind != "raw")

    def _usable_images(self) -> Iterator[Judged]:
        since = takewhile(
            lambda earlier: earlier.collected_at > self._accepted_at, self.state.latest_first()
        )
        return filter(_is_usable, since)

    def _one_from_each_pass(
        self, eligible: Callable[[Judged], bool], after: Position = (EARLIEST, "")
    ) -> Iterator[Judged]:
        """Of several frames, yield the one that is nearest in bearing, or else the last."""
        bearing_deg = self.reading.metadata.get("bearing_deg")
        last_frame: Place = self.reading
        for run in self.state.runs_latest_first():
            images, end = run.images, len(run.images)
            oldest = max(
                bisect_right(images, after, key=attrgetter("position")),
                bisect_right(images, self._accepted_at, key=attrgetter("collected_at")),
            )
            while end > oldest:  # Without flight ids, a run may hold several flights' passes.
                if not are_of_one_pass(images[end - 1], last_frame):
                    last_frame = images[end - 1]
                is_in_pass = partial(are_of_one_pass, later=last_frame)
                start = bisect_left(images, True, oldest, end, key=is_in_pass)
                if last_frame is not self.reading:
                    yield from islice(
                        filter(eligible, run.nearest_first(bearing_deg, start, end)), 1
                    )
                end = start
            if oldest:
                return


def are_of_one_pass(earlier: Place, later: Place) -> bool:
    """Pass ids repeat from flight to flight."""
    if earlier.pass_id != later.pass_id or earlier.flight_id != later.flight_id:
        return False
    return bool(later.flight_id) or later.collected_at - earlier.collected_at <= LONGEST_PASS
