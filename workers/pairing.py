"""Which reference a product is judged against.

Normally it is the latest trusted image. If that pair is in trouble, other images are tried, since
the trouble may lie with the reference or with ground that has changed since.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import islice

from sarqa.ccd import compare_geometry
from sarqa.health import Baseline, Judgement, RadarProfile, judge_pair
from sarqa.health.baseline import PairFigures, sag, usual
from sarqa.health.verdict import as_scene_change
from sarqa.products import Metadata
from sarqa.store import Transaction, baselines, patches, products, references
from sarqa.store.patches import Pair
from sarqa.store.products import Product

_PASSES_BACK = 4
_SECOND_OPINIONS = 2
_CLEARLY_BETTER = 0.1


@dataclass(frozen=True)
class Owed:
    """The pair with this reference must be measured before the product can be judged."""

    reference: Product


@dataclass(frozen=True)
class Judged:
    pair: Pair | None
    judgement: Judgement
    sag: float | None = None

    @property
    def coherence(self) -> float:
        return self.pair.result.mean_coherence if self.pair and self.pair.result else 0.0

    @property
    def sound(self) -> bool:
        return self.judgement.agrees and not self.sag


@dataclass
class Pairing:
    """The choice for one product, given all that came before it."""

    tx: Transaction
    product: Product
    profile: RadarProfile
    fresh: Pair | None = None
    """One of the product's pairs that need not be looked up."""

    @cached_property
    def earlier_pairs(self) -> list[PairFigures]:
        return baselines.pairs_before(self.tx, self.product, self.profile.max_baseline_pairs)

    @cached_property
    def usual_pairs(self) -> list[PairFigures]:
        return usual(self.earlier_pairs, self.profile)

    @cached_property
    def baseline(self) -> Baseline | None:
        return Baseline.of(self.usual_pairs)

    def choose(self) -> Owed | Judged | None:
        """None if there is nothing to pair the product with."""
        stated = self.product.metadata
        if "coherence_path" in stated and self.product.kind != "raw":
            return self._own_ccd()
        if self.product.kind != "complex":
            return None
        if "reference_id" in stated:
            reference = references.named(self.tx, self.product, stated["reference_id"])
            reason = "reference_id names no usable, earlier product of this patch and mode."
            return (
                self._against(reference)
                if reference
                else Judged(None, Judgement("undecided", reason))
            )

        if (reference := self._first_choice()) is None:
            return None
        first = self._against(reference)
        if (
            isinstance(first, Owed)
            or first.sound
            or not first.coherence
            or self.product.scene_change
        ):
            return first
        best = first
        for other in self._second_opinions(reference, first):
            second = self._against(other)
            if isinstance(second, Owed) or second.sound:
                return second
            if second.judgement.agrees and not first.judgement.agrees:
                return second
            # A fault just after a ploughing is repaired only against the ploughed ground.
            repaired = other.may_show_new_ground and second.judgement.vouches
            closer = other.trusted and second.coherence > best.coherence + _CLEARLY_BETTER
            if (repaired or closer) and not best.judgement.vouches:
                best = second
        return best

    def _first_choice(self) -> Product | None:
        """The latest trusted image, unless an earlier or a doubted one was flown more alike."""
        latest = next(references.trusted(self.tx, self.product), None)
        if latest is None or self._on_track(latest):
            return latest
        others = islice(references.any_kind(self.tx, self.product), _PASSES_BACK)
        usable = (
            it for it in others if it.kind == "complex" and (it.trusted or it.cause == "geometry")
        )
        return next(filter(self._on_track, usable), latest)

    def _on_track(self, reference: Product) -> bool:
        geometry = compare_geometry(
            *(Metadata.parse(it.metadata) for it in (reference, self.product))
        )
        return geometry is None or geometry.within_tolerance

    def _second_opinions(self, reference: Product, first: Judged) -> Iterator[Product]:
        for doubted in islice(
            references.set_aside(self.tx, self.product, reference), _SECOND_OPINIONS
        ):
            if doubted.may_show_new_ground or not reference.proven:
                yield doubted
        # A reference whose own pair was poor, but not blamed, may be the bad image.
        earlier = reference
        for step in range(_PASSES_BACK):
            flawed = earlier.sag or earlier.cause not in (None, "unknown")
            unexplained = earlier.early and not step and not first.judgement.agrees
            if not ((flawed or unexplained) and (own := products.kept(self.tx, earlier.reference))):
                break
            earlier = own
        if earlier is not reference:
            yield earlier

    def _against(self, reference: Product) -> Owed | Judged:
        pair = self._pair_with(reference)
        return self._judged(pair) if pair else Owed(reference)

    def _pair_with(self, reference: Product) -> Pair | None:
        if self.fresh and self.fresh.reference.id == reference.id:
            return replace(self.fresh, reference=reference)  # It may have been judged since.
        return None if self.product.unread else patches.find_pair(self.tx, self.product, reference)

    def _own_ccd(self) -> Owed | Judged:
        """The radar chose the reference, so the one found here only keeps the books."""
        own = self._pair_with(self.product)
        if own is None:
            return Owed(self.product)
        stated = self.product.metadata.get("reference_id")
        earlier = references.any_kind(self.tx, self.product)
        reference = (
            references.named(self.tx, self.product, stated) if stated else next(earlier, None)
        )
        judged = self._judged(own.credited_to(self.product, reference) if reference else own)
        if reference and not (
            reference.trusted or judged.judgement.agrees or self.product.scene_change
        ):
            reason = "The radar's CCD image rests on an image that is in doubt."
            return Judged(judged.pair, Judgement("undecided", reason, judged.judgement.cause))
        return judged

    def _judged(self, pair: Pair) -> Judged:
        if pair.result is None:
            return Judged(
                pair, Judgement("undecided", f"The pair cannot be compared: {pair.error}.")
            )
        gap_h = (self.product.collected_at - pair.reference.collected_at) / timedelta(hours=1)
        judgement = judge_pair(pair.result, self.baseline, self.profile, gap_h=gap_h)
        if self.product.scene_change and judgement.verdict != "ok":
            return Judged(pair, as_scene_change(pair.result))
        if not judgement.in_baseline:
            return Judged(pair, judgement)
        return Judged(pair, judgement, sag(pair.result, self.usual_pairs, self.profile))
