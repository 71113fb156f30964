"""Which reference a product is judged against.

Normally it is the latest trusted image. If that pair is poor, other images are tried, because the
trouble may lie with the reference, or with ground that has changed since.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import islice

from sarqa.ccd import compare_geometry
from sarqa.health.baseline import Baseline, PairFigures, sag, usual_pairs
from sarqa.health.history import PatchHistory
from sarqa.health.product import Pair, Product
from sarqa.health.profile import RadarProfile
from sarqa.health.verdict import Judgement, as_scene_change, judge_pair
from sarqa.products import Metadata

_MOST_PASSES_BACK = 4
_MOST_DOUBTED_TRIED = 2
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
    judgement: Judgement
    sag: float | None = None

    @property
    def coherence(self) -> float:
        if self.pair is None or self.pair.result is None:
            return 0.0
        return self.pair.result.mean_coherence

    @property
    def as_usual(self) -> bool:
        return self.judgement.agrees and not self.sag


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
        return Baseline.of(self._usual_pairs)

    @cached_property
    def _usual_pairs(self) -> list[PairFigures]:
        return usual_pairs(self.baseline_pairs, self.profile)

    def choose(self) -> PairNeeded | ChosenPair | None:
        """Return None if there is nothing to pair the product with."""
        stated = self.product.metadata
        if "coherence_path" in stated and self.product.kind != "raw":
            return self._judge_own_ccd()
        if self.product.kind != "complex":
            return None
        if "reference_id" in stated:
            if reference := self.history.named(stated["reference_id"]):
                return self._judge_against(reference)
            reason = "reference_id names no usable, earlier product of this patch and mode."
            return ChosenPair(None, Judgement("undecided", reason))

        reference = self._first_choice()
        if reference is None:
            return None
        first = self._judge_against(reference)
        if isinstance(first, PairNeeded):
            return first
        if first.as_usual or not first.coherence or self.product.scene_change:
            return first
        return self._try_others(reference, first)

    def _first_choice(self) -> Product | None:
        """Return the latest trusted image, unless another one was flown on a closer track."""
        latest = next(self.history.trusted(), None)
        if latest is None or self._same_track(latest):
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
            if second.judgement.agrees and not first.judgement.agrees:
                return second
            # A fault just after a ploughing can be corrected only against the ploughed ground.
            corrected = other.may_show_new_ground and second.judgement.vouches
            closer = other.trusted and second.coherence > best.coherence + _CLEARLY_BETTER
            if (corrected or closer) and not best.judgement.vouches:
                best = second
        return best

    def _other_references(self, reference: Product, first: ChosenPair) -> Iterator[Product]:
        for doubted in islice(self.history.doubted_after(reference), _MOST_DOUBTED_TRIED):
            if doubted.may_show_new_ground or not reference.agrees_with_reference:
                yield doubted
        # A reference whose own pair was poor, but not blamed, may be the bad image.
        earlier = reference
        for step in range(_MOST_PASSES_BACK):
            flawed = earlier.sag or earlier.cause not in (None, "unknown")
            unexplained = step == 0 and earlier.early and not first.judgement.agrees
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
            return self._judge(pair)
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
            return self._judge(own)
        chosen = self._judge(self._with_reference(own, reference))
        if reference.trusted or chosen.judgement.agrees or self.product.scene_change:
            return chosen
        reason = "The radar's CCD image rests on an image that is in doubt."
        return ChosenPair(chosen.pair, Judgement("undecided", reason, chosen.judgement.cause))

    def _with_reference(self, own: Pair, reference: Product) -> Pair:
        result, ner, reference_ner = own.result, self.product.results.ner, reference.results.ner
        if result and ner and reference_ner and ner.calibrated and reference_ner.calibrated:
            change_db = ner.scene_mean_db - reference_ner.scene_mean_db
            result = replace(result, brightness_change_db=change_db)
        return Pair(reference, result, own.error)

    def _judge(self, pair: Pair) -> ChosenPair:
        if pair.result is None:
            reason = f"The pair cannot be compared: {pair.error}."
            return ChosenPair(pair, Judgement("undecided", reason))
        gap_h = (self.product.collected_at - pair.reference.collected_at) / timedelta(hours=1)
        judgement = judge_pair(pair.result, self.baseline, self.profile, gap_h=gap_h)
        if self.product.scene_change and judgement.verdict != "ok":
            return ChosenPair(pair, as_scene_change(pair.result))
        if not judgement.in_baseline:
            return ChosenPair(pair, judgement)
        return ChosenPair(pair, judgement, sag(pair.result, self._usual_pairs, self.profile))
