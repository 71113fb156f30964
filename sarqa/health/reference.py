"""Which reference a reading is judged against.

Normally it is the latest trusted image. If that pair is poor, other images are tried, because the
trouble may lie with the reference, or with ground that has changed since.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property, lru_cache
from itertools import chain, islice
from typing import Any

from sarqa.causes import spoils_reference
from sarqa.ccd import CcdResult, compare_geometry
from sarqa.ccd.geometry import Geometry
from sarqa.health.evidence.assess import assess
from sarqa.health.evidence.finding import (
    NEED_A_HEALTHY_REFERENCE,
    RULES_ON_PHASE,
    Assessment,
    Evidence,
)
from sarqa.health.evidence.improvement import after_maintenance
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.signal import focus_has_crept
from sarqa.health.evidence.usual import Values
from sarqa.health.history import PatchHistory, baseline_pairs
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Judged, Pair, Reading
from sarqa.health.verdict import (
    Baseline,
    Judgement,
    PairFigures,
    as_restless_ground,
    as_scene_change,
    judge_coherence,
    usual_baseline,
    with_flags_of,
)
from sarqa.products import Metadata

_GEOMETRY_KEYS = (
    *("grazing_deg", "bearing_deg", "wavelength_m"),
    *("range_resolution_m", "azimuth_resolution_m"),
)
_MOST_PASSES_BACK = 4
_MOST_DOUBTED_TRIED = 2
_MOST_SUBSTITUTES_TRIED = 2
_RULES_ON_PAIRS = (*RULES_ON_PHASE, "coherence")
_CLEARLY_BETTER = 0.1
"""Another trusted image replaces the first choice if it gives this much more coherence."""


@dataclass(frozen=True)
class PairNeeded:
    """The pair with this reference must be measured before the reading can be judged."""

    reference_id: str


@dataclass(frozen=True, kw_only=True)
class ChosenPair:
    assessment: Assessment
    values: Values
    improvements: Sequence[Evidence] | None = None
    judgement: Judgement | None = None
    """This is None if there is nothing to pair the reading with."""
    reference: Judged | None = None
    result: CcdResult | None = None
    """This is None if no images could be compared."""

    @property
    def coherence(self) -> float:
        return self.result.mean_coherence if self.result else 0.0

    @property
    def agrees(self) -> bool:
        return self.judgement is not None and self.judgement.agrees

    @property
    def vouches(self) -> bool:
        return self.judgement is not None and self.judgement.vouches

    @property
    def as_usual(self) -> bool:
        """Whether nothing is amiss that another reference could change."""
        finding = self.assessment.finding
        return self.agrees and not (finding and finding.rule in _RULES_ON_PAIRS)


def geometry_in(values: Mapping[str, Any]) -> dict[str, float]:
    return {key: values[key] for key in _GEOMETRY_KEYS if key in values}


def compare_looks(before: Mapping[str, Any], after: Mapping[str, Any]) -> Geometry | None:
    return _compare_looks(*(tuple(geometry_in(look).items()) for look in (before, after)))


@lru_cache(maxsize=256)  # The choice of a reference and that of its copy ask about the same pair.
def _compare_looks(*looks: tuple[tuple[str, float], ...]) -> Geometry | None:
    return compare_geometry(*(Metadata.parse(dict(look)) for look in looks))


def look_of(reading: Reading) -> dict[str, float]:
    look = geometry_in(reading.metadata)
    if reading.ner and reading.ner.calibrated:
        look["scene_mean_db"] = reading.ner.scene_mean_db
    return look


@dataclass
class PairChooser:
    """Chooses one reading's pair and judges it, given all that came before the reading."""

    history: PatchHistory
    alone: Observation
    """This is what the rules may know of the reading without a pair."""
    _baselines: dict[str | None, Baseline | None] = field(default_factory=dict)

    @property
    def reading(self) -> Reading:
        return self.history.reading

    @property
    def profile(self) -> RadarProfile:
        return self.alone.profile

    def baseline_for(self, pair: CcdResult | None) -> Baseline | None:
        part = pair.reference_part if pair else None
        if part not in self._baselines:
            self._baselines[part] = usual_baseline(self._baseline_pairs, self.profile, part)
        return self._baselines[part]

    @cached_property
    def _baseline_pairs(self) -> list[PairFigures]:
        history = self.history
        return baseline_pairs(history.state, history.reset_at, self.profile.max_baseline_pairs)

    def choose(self) -> PairNeeded | ChosenPair:
        stated = self.reading.metadata
        if "coherence_path" in stated:
            return self._judge_own_ccd()
        if self.reading.kind != "complex":
            return self._judge_alone()
        if "reference_id" in stated:
            if reference := self.history.named(stated["reference_id"]):
                return self._judge_against(reference)
            return self._undecided(
                "reference_id names no usable, earlier product of this patch and mode."
            )

        reference = self._first_choice()
        if reference is None:
            return self._judge_alone()
        first = self._judge_against(reference)
        if isinstance(first, ChosenPair) and self.reading.pairs[reference.product_id].error:
            first = self._substitute(reference) or first
        if isinstance(first, PairNeeded):
            return first
        if first.as_usual or not first.coherence or self.reading.scene_change:
            return first
        return self._try_others(first)

    def _substitute(self, unusable: Judged) -> PairNeeded | ChosenPair | None:
        """Find another reference, because a pair that is lost must not clear the radar.

        The file that is gone may be the reading's own, so a pair that was measured comes first. An
        image in doubt comes last: it can show a new fault, but not that an old one has gone.
        """
        trusted = (other for other in self.history.trusted() if other is not unusable)
        for other in chain(
            self.history.paired_already(),
            islice(trusted, _MOST_SUBSTITUTES_TRIED),
            islice(self.history.doubted_after(unusable), 1),
        ):
            chosen = self._judge_against(other)
            if isinstance(chosen, PairNeeded) or chosen.coherence:
                return chosen
        return None

    def _first_choice(self) -> Judged | None:
        """Return the latest trusted image, unless another one was flown on a closer track."""
        latest = next(self.history.trusted(), None)
        if latest is None:  # Every image has had a fault, but their coherence is still of use.
            return next(
                (
                    other
                    for other in islice(self.history.earlier(), _MOST_PASSES_BACK)
                    if other.kind == "complex"
                ),
                None,
            )
        if self._same_track(latest):
            return latest
        for other in islice(self.history.earlier(), _MOST_PASSES_BACK):
            usable = other.kind == "complex" and (other.trusted or other.cause == "geometry")
            if usable and self._same_track(other):
                return other
        return latest

    def _same_track(self, reference: Judged) -> bool:
        geometry = compare_looks(reference.look, self.reading.metadata)
        return geometry is None or geometry.within_tolerance

    def _try_others(self, first: ChosenPair) -> PairNeeded | ChosenPair:
        best = first
        for other in self._other_references(first):
            second = self._judge_against(other)
            if isinstance(second, PairNeeded) or second.as_usual:
                return second
            if second.agrees and not first.agrees and _may_show_new_ground(other):
                return second
            # A fault just after a ploughing can be corrected only against the ploughed ground.
            corrected = _may_show_new_ground(other) and second.vouches
            closer = other.trusted and second.coherence > best.coherence + _CLEARLY_BETTER
            if (corrected or closer) and not best.vouches:
                best = second
        return best

    def _other_references(self, first: ChosenPair) -> Iterator[Judged]:
        reference, finding = first.reference, first.assessment.finding
        assert reference is not None
        # An image whose focus has crept part of the way would only hide a phase error.
        phase_error = finding is not None and finding.rule in RULES_ON_PHASE
        for doubted in islice(self.history.doubted_after(reference), _MOST_DOUBTED_TRIED):
            if (_may_show_new_ground(doubted) and not phase_error) or not reference.agrees:
                yield doubted
        # A reference whose own pair was poor, but not blamed, may be the bad image.
        earlier = reference
        for step in range(_MOST_PASSES_BACK):
            sagged = earlier.finding is not None and earlier.finding.rule == "coherence"
            unexplained = step == 0 and earlier.early and not first.agrees
            if not (sagged or _is_flawed(earlier) or unexplained):
                break
            its_reference = self.history.named(earlier.reference_id)
            if its_reference is None:
                break
            earlier = its_reference
        if earlier is not reference:
            yield earlier

    def _judge_against(self, reference: Judged) -> PairNeeded | ChosenPair:
        pair = self.reading.pairs.get(reference.product_id)
        if pair is None or pair.stale:
            return PairNeeded(reference.product_id)
        return self._judge(pair, reference)

    def _judge_own_ccd(self) -> PairNeeded | ChosenPair:
        """The radar chose the reference of its own CCD image. This finds the likeliest."""
        reading = self.reading
        own = reading.pairs.get(reading.product_id)
        if own is None or own.stale:
            return PairNeeded(reading.product_id)
        if reference_id := reading.metadata.get("reference_id"):
            reference = self.history.named(reference_id)
        else:
            reference = next(self.history.earlier(), None)
        if reference is None:
            return self._judge(own, None)
        before_db, now_db = (
            look.get("scene_mean_db") for look in (reference.look, look_of(reading))
        )
        if own.result and before_db is not None and now_db is not None:
            own = Pair(replace(own.result, brightness_change_db=now_db - before_db))
        if own.result and (reference_id or own.result.single_pass != "ok"):
            geometry = compare_looks(reference.look, reading.metadata)
            own = Pair(replace(own.result, geometry=geometry))
        chosen = self._judge(own, reference)
        if reference.trusted or chosen.agrees or reading.scene_change:
            return chosen
        reason = "The radar's CCD image rests on an image that is in doubt."
        return self._undecided(reason, reference, own.result)

    def _judge_alone(self) -> ChosenPair:
        assessment, improvements = self._assess(self.alone)
        return ChosenPair(
            assessment=assessment, values=self.alone.values, improvements=improvements
        )

    def _undecided(
        self, reason: str, reference: Judged | None = None, result: CcdResult | None = None
    ) -> ChosenPair:
        alone = self._judge_alone()
        judgement = with_flags_of(alone.assessment.finding, Judgement("undecided", reason))
        return replace(alone, judgement=judgement, reference=reference, result=result)

    def _judge(self, pair: Pair, reference: Judged | None) -> ChosenPair:
        result = pair.result
        if result is None:
            return self._undecided(f"The pair cannot be compared: {pair.error}.", reference)
        baseline = self.baseline_for(result)
        seen = replace(self.alone, pair=result, baseline=baseline)
        if reference:
            gap_h = (self.reading.collected_at - reference.collected_at) / timedelta(hours=1)
            vouched = (
                bool(reference.judgement or self._baseline_pairs)
                or "reference_id" in self.reading.metadata
            )
            seen = replace(
                seen, gap_h=gap_h, reference_values=reference.values, reference_vouched=vouched
            )
        assessment, improvements = self._assess(seen)
        finding = assessment.finding
        phase_error = finding is not None and finding.rule in RULES_ON_PHASE
        if reference and not reference.trusted:
            if phase_error and self._was_repaired_since(reference):
                reason = "The image differs from one that was in doubt before the maintenance."
                return self._undecided(reason, reference, result)
            assessment = replace(assessment, cleared=assessment.cleared - NEED_A_HEALTHY_REFERENCE)
        reference_agrees = reference is not None and reference.agrees
        # A pending finding's reason already says what else it may be.
        if finding and phase_error and finding.strength != "pending" and not reference_agrees:
            reason = f"{finding.reason}, although the fault may lie in its reference"
            assessment = replace(assessment, finding=replace(finding, reason=reason))

        chosen = ChosenPair(
            assessment=assessment,
            values=seen.values,
            improvements=improvements,
            reference=reference,
            result=result,
        )
        judgement = judge_coherence(result, baseline, self.profile, gap_h=seen.gap_h)
        if self.reading.scene_change:
            judgement = judgement if judgement.verdict == "ok" else as_scene_change(result)
            return replace(chosen, judgement=judgement, values=self.alone.values)
        if finding and finding.cause == "unknown" and seen.seen_before("unknown"):
            judgement = as_restless_ground(judgement)
        if focus_has_crept(seen):
            judgement = replace(judgement, trusted=False)
        if improvements:  # Later passes are to be held to the better image.
            judgement = replace(judgement, in_baseline=False, trusted=True)
        return replace(chosen, judgement=with_flags_of(finding, judgement))

    def _assess(self, seen: Observation) -> tuple[Assessment, Sequence[Evidence] | None]:
        """Also return the improvements, if a new baseline begins with this reading."""
        if self.reading.scene_change:
            return Assessment(), None
        return after_maintenance(seen, assess(seen), self.history.is_first_since_maintenance)

    def _was_repaired_since(self, reference: Judged) -> bool:
        """Whether the patch had a fault, and work has been done since the reference was flown."""
        uncleared, _ = self.history.uncleared()
        return bool(uncleared) and self.history.maintained_at >= reference.collected_at


def _is_flawed(image: Judged) -> bool:
    return spoils_reference(image.cause) or image.cause == "geometry"


def _may_show_new_ground(image: Judged) -> bool:
    """It is in doubt, but shows no fault that would spoil it as a reference."""
    return not (image.trusted or _is_flawed(image))
