"""What the fold is likely to make of a product, as a worker can tell before it is judged.

No verdict rests on this. It says what to draw while the files are at hand, and which image the next
pass should be paired with first.
"""

from dataclasses import dataclass, replace

from sarqa.ccd import CcdResult
from sarqa.ccd.measure import PreparedPair
from sarqa.health import RadarProfile
from sarqa.health.evidence.finding import Finding
from sarqa.health.patch import Outcome, step_patch
from sarqa.health.product import Product
from sarqa.health.reading import Judged, Pair
from sarqa.health.state import ChannelState
from sarqa.store import Transaction, checkpoints, events, readings
from sarqa.store.series import Mode


@dataclass(frozen=True)
class Paired:
    reference: Product
    result: CcdResult
    images: PreparedPair


@dataclass(frozen=True)
class Foreseen:
    trusted: bool = True
    new_finding: Finding | None = None
    """The patch's image before it has not shown this."""


def foresee(
    tx: Transaction, product: Product, paired: Paired | None, profile: RadarProfile
) -> Foreseen:
    if product.kind == "raw":
        return Foreseen()
    mode = Mode(product.radar_id, product.mode)
    patch = readings.patch_since_restart(tx, mode, product)
    before = patch.latest[-1].finding if patch.latest else None
    # No image but the reference is on offer, so that no other pair is asked for.
    images = {item.product_id: replace(item, has_product=False) for item in patch.latest}
    pairs = {}
    if paired:
        reference = paired.reference
        pairs[reference.product_id] = Pair(paired.result)
        if reference.id != product.id:
            signs = {name: sign.value for name, sign in (reference.results.signs or {}).items()}
            judged = images.get(reference.product_id) or Judged(**reference.place, values=signs)
            images[reference.product_id] = replace(judged, has_product=True)
    patch = replace(patch, latest=sorted(images.values(), key=lambda item: item.position))

    def judge(channel: ChannelState) -> Judged | None:
        outcome = step_patch(patch, product.reading(pairs), channel, (), profile)
        return outcome.judged if isinstance(outcome, Outcome) else None

    def is_news(finding: Finding | None) -> bool:
        return finding is not None and not (before and finding.cause == before.cause)

    # Most products are healthy, and it takes nothing of the radar's state to see that.
    ner, foreseen = product.results.ner, judge(ChannelState())
    needs_learned_ner = ner is not None and ner.box is not None and ner.expected_ner_db is None
    if foreseen and (needs_learned_ner or is_news(foreseen.finding)):
        checkpoint = checkpoints.last(tx, mode)
        if is_news(foreseen.finding):
            checkpoints.reload_lists(tx, checkpoint, events.of_mode(tx, mode))
        foreseen = judge(checkpoint.state.channel_before(product, ()))
    if foreseen is None:
        return Foreseen()
    finding = foreseen.shown_finding
    return Foreseen(foreseen.trusted, finding if is_news(finding) else None)
