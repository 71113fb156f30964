"""Which reference a product is judged against.

Normally it is the latest trusted image. If that pair is poor, other images are tried, because the
trouble may lie with the reference, or with ground that has changed since.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, cached_property
from itertools import chain, islice

from sarqa.ccd import compare_geometry
from sarqa.health.baseline import Baseline, PairFigures, usual_baseline
from sarqa.health.causes import SPOIL_A_REFERENCE
from sarqa.health.evidence.assess import assess
from sarqa.health.evidence.finding import (
    NEED_A_HEALTHY_REFERENCE,
    RULES_ON_PHASE,
    Assessment,
    Evidence,
    Rule,
)
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.signal import focus_has_crept
from sarqa.health.evidence.usual import BASELINE_PRODUCTS, Values
from sarqa.health.history import PatchHistory
from sarqa.health.improvement import after_maintenance
from sarqa.health.noise.step import Step, find_step
from sarqa.health.noise.update import noise_reading_of
from sarqa.health.product import Pair, Product
from sarqa.health.profile import RadarProfile
from sarqa.health.verdict import (
    Judgement,
    as_restless_ground,
    as_scene_change,
    judge_coherence,
    with_flags_of,
)
from sarqa.products import Metadata

_MOST_PASSES_BACK = 4
_MOST_DOUBTED_TRIED = 2
_MOST_SUBSTITUTES_TRIED = 2
_RULES_ON_PAIRS = (*RULES_ON_PHASE, "coherence")
_CLEARLY_BETTER = 0.1
"""Another trusted image replaces the first choice if it gives this much more coherence."""


@dataclass(frozen=True)
class PairNeeded:
    """The pair with this reference must be measured before the product can be judged."""

    reference: Product


@dataclass(frozen=True)
class ChosenPair:
    pair: Pair | None
    """This is None if the reference that the product names cannot be found."""
    judgement: Judgement | None
    """This is None if there is nothing to pair the product with."""
    assessment: Assessment
    values: Values
    """The patch's baseline of signs may keep these."""
    improvements: Sequence[Evidence] | None = None
    """If this is not None, maintenance has changed the radar, and a new baseline begins here."""
    uncleared: frozenset[Rule] = frozenset()
    """These rules have found a fault on the patch, and have not cleared the radar of it since."""

    @property
    def coherence(self) -> float:
        if self.pair is None or self.pair.result is None:
            return 0.0
        return self.pair.result.mean_coherence

    @property
    def trusted_reference_at(self) -> datetime | None:
        if self.pair is None or not self.pair.reference.trusted:
            return None
        return self.pair.reference.collected_at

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


@dataclass
class PairChooser:
    """Chooses one product's pair and judges it, given all that came before the product."""

    product: Product
    history: PatchHistory
    profile: RadarProfile

    @cached_property
    def baseline_pairs(self) -> Sequence[PairFigures]:
        return self.history.baseline_pairs(self.profile.max_baseline_pairs)

    @cached_property
    def baseline(self) -> Baseline | None:
        return usual_baseline(self.baseline_pairs, self.profile)

    @cached_property
    def observation(self) -> Observation:
        """This is what the rules may know of the product without a pair."""
        product = self.product
        return Observation(
            profile=self.profile,
            image_signs=product.results.signs or {},
            metadata=product.metadata,
            ner=product.results.ner,
            healthy=self.history.healthy_signs(),
            previous_finding=cache(self.history.previous_finding),
            noise_step=cache(self._noise_step),
        )

    def _noise_step(self) -> Step | None:
        ner = self.product.results.ner
        reading = ner and noise_reading_of(self.product, ner)
        return find_step(reading, self.history.noise_past(), self.profile) if reading else None

    def choose(self) -> PairNeeded | ChosenPair:
        stated = self.product.metadata
        if "coherence_path" in stated and self.product.kind != "raw":
            return self._judge_own_ccd()
        if self.product.kind != "complex":
            return self.judge_alone()
        if "reference_id" in stated:
            if reference := self.history.named(stated["reference_id"]):
                return self._judge_against(reference)
            reason = "reference_id names no usable, earlier product of this patch and mode."
            return self.judge_alone(Judgement("undecided", reason))

        reference = self._first_choice()
        if reference is None:
            return self.judge_alone()
        first = self._judge_against(reference)
        if isinstance(first, PairNeeded):
            return first
        if first.pair and first.pair.error:
            first = self._substitute(reference) or first
            if isinstance(first, PairNeeded):
                return first
        if first.as_usual or not first.coherence or self.product.scene_change:
            return first
        assert first.pair is not None
        return self._try_others(first.pair.reference, first)

    def _substitute(self, unusable: Product) -> PairNeeded | ChosenPair | None:
        """Find another reference, because a pair that is lost must not clear the radar.

        The file that is gone may be the product's own, so a pair that was measured comes first. An
        image in doubt comes last: it can show a new fault, but not that an old one has gone.
        """
        trusted = (other for other in self.history.trusted() if other.id != unusable.id)
        for other in chain(
            self.history.paired_already(),
            islice(trusted, _MOST_SUBSTITUTES_TRIED),
            islice(self.history.doubted_after(unusable), 1),
        ):
            chosen = self._judge_against(other)
            if isinstance(chosen, PairNeeded) or chosen.coherence:
                return chosen
        return None

    def _first_choice(self) -> Product | None:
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

    def _same_track(self, reference: Product) -> bool:
        geometry = compare_geometry(
            Metadata.parse(reference.metadata), Metadata.parse(self.product.metadata)
        )
        return geometry is None or geometry.within_tolerance

    def _try_others(self, reference: Product, first: ChosenPair) -> PairNeeded | ChosenPair:
        best = first
        for other in self._other_references(reference, first):
            second = self._judge_against(other)
            if isinstance(second, PairNeeded) or second.as_usual:
                return second
            if second.agrees and not first.agrees and other.may_show_new_ground:
                return second
            # A fault just after a ploughing can be corrected only against the ploughed ground.
            corrected = other.may_show_new_ground and second.vouches
            closer = other.trusted and second.coherence > best.coherence + _CLEARLY_BETTER
            if (corrected or closer) and not best.vouches:
                best = second
        return best

    def _other_references(self, reference: Product, first: ChosenPair) -> Iterator[Product]:
        # An image whose focus has crept part of the way would only hide a phase error.
        finding = first.assessment.finding
        phase_error = finding is not None and finding.rule in RULES_ON_PHASE
        for doubted in islice(self.history.doubted_after(reference), _MOST_DOUBTED_TRIED):
            may_help = doubted.may_show_new_ground and not phase_error
            if may_help or not reference.agrees_with_reference:
                yield doubted
        # A reference whose own pair was poor, but not blamed, may be the bad image.
        earlier = reference
        for step in range(_MOST_PASSES_BACK):
            sagged = earlier.finding is not None and earlier.finding.rule == "coherence"
            flawed = sagged or earlier.cause in (*SPOIL_A_REFERENCE, "geometry")
            unexplained = step == 0 and earlier.early and not first.agrees
            if not (flawed or unexplained):
                break
            its_reference = self.history.reference_of(earlier)
            if its_reference is None:
                break
            earlier = its_reference
        if earlier is not reference:
            yield earlier

    def _judge_against(self, reference: Product) -> PairNeeded | ChosenPair:
        if pair := self.history.pair_with(reference):
            return self.judge(pair)
        return PairNeeded(reference)

    def _judge_own_ccd(self) -> PairNeeded | ChosenPair:
        """Judge the radar's own CCD image, which is stored as a pair of the product with itself.

        The radar chose its reference. The one that is found here is only the likeliest.
        """
        own = self.history.pair_with(self.product)
        if own is None:
            return PairNeeded(self.product)
        if reference_id := self.product.metadata.get("reference_id"):
            reference = self.history.named(reference_id)
        else:
            reference = next(self.history.earlier(), None)
        if reference is None:
            return self.judge(own)
        chosen = self.judge(self._with_reference(own, reference))
        if reference.trusted or chosen.agrees or self.product.scene_change:
            return chosen
        reason = "The radar's CCD image rests on an image that is in doubt."
        return replace(self.judge_alone(Judgement("undecided", reason)), pair=chosen.pair)

    def _with_reference(self, own: Pair, reference: Product) -> Pair:
        result, ner, reference_ner = own.result, self.product.results.ner, reference.results.ner
        if result and ner and reference_ner and ner.calibrated and reference_ner.calibrated:
            change_db = ner.scene_mean_db - reference_ner.scene_mean_db
            result = replace(result, brightness_change_db=change_db)
        return Pair(reference, result, own.error)

    def judge_alone(self, judgement: Judgement | None = None) -> ChosenPair:
        assessment, improvements = self._assess(self.observation)
        judgement = judgement and with_flags_of(assessment.finding, judgement)
        return ChosenPair(None, judgement, assessment, self.observation.values, improvements)

    def judge(self, pair: Pair) -> ChosenPair:
        result, reference = pair.result, pair.reference
        if result is None:
            reason = f"The pair cannot be compared: {pair.error}."
            return replace(self.judge_alone(Judgement("undecided", reason)), pair=pair)
        gap_h = (self.product.collected_at - reference.collected_at) / timedelta(hours=1)
        seen = replace(
            self.observation,
            pair=result,
            gap_h=gap_h,
            reference_signs=reference.results.signs or {},
            baseline=self.baseline,
        )
        assessment, improvements = self._assess(seen)
        finding = assessment.finding
        if not reference.trusted:
            if finding and finding.rule in RULES_ON_PHASE and self._was_repaired_since(reference):
                reason = "The image differs from one that was in doubt before the maintenance."
                return replace(self.judge_alone(Judgement("undecided", reason)), pair=pair)
            assessment = replace(assessment, cleared=assessment.cleared - NEED_A_HEALTHY_REFERENCE)
        if finding and finding.rule in RULES_ON_PHASE and not reference.agrees_with_reference:
            reason = f"{finding.reason}, although the fault may lie in its reference"
            assessment = replace(assessment, finding=replace(finding, reason=reason))
        judgement = judge_coherence(result, self.baseline, self.profile, gap_h=gap_h)
        if self.product.scene_change:
            judgement = judgement if judgement.verdict == "ok" else as_scene_change(result)
            return ChosenPair(pair, judgement, assessment, self.observation.values)
        if finding and finding.cause == "unknown" and seen.seen_before("unknown"):
            judgement = as_restless_ground(judgement)
        if focus_has_crept(seen):
            judgement = replace(judgement, trusted=False)
        if improvements:  # Later passes are to be held to the better image.
            judgement = replace(judgement, in_baseline=False, trusted=True)
        judgement = with_flags_of(finding, judgement)
        return ChosenPair(pair, judgement, assessment, seen.values, improvements)

    def enters_sign_baseline(self, chosen: ChosenPair) -> bool:
        """A duplicate image stays out too, because it would narrow the baseline's spread."""
        finding, result = chosen.assessment.finding, chosen.pair.result if chosen.pair else None
        if (finding and not finding.may_be_healthy) or (result and result.duplicate):
            return False
        if chosen.improvements is not None:
            return True
        return not chosen.uncleared and len(self.observation.healthy) < BASELINE_PRODUCTS

    def _assess(self, seen: Observation) -> tuple[Assessment, Sequence[Evidence] | None]:
        """Also return the improvements, if a new baseline begins with this product."""
        if self.product.scene_change:
            return Assessment(), None
        return after_maintenance(seen, assess(seen), self._is_first_since_maintenance)

    def _is_first_since_maintenance(self) -> bool:
        maintained = self.history.maintained_at() is not None
        return maintained and not self.history.compared_since_maintenance()

    def _was_repaired_since(self, reference: Product) -> bool:
        """Whether the patch had a fault, and work has been done since the reference was flown."""
        maintained_at = self.history.maintained_at()
        if maintained_at is None or maintained_at < reference.collected_at:
            return False
        return bool(self.history.uncleared().rules)
