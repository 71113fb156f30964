"""What the fold is likely to make of a product, as a worker can tell before it is judged.

No verdict rests on this. It says what to draw while the files are at hand, and which image the next
pass should be paired with first.
"""

from dataclasses import dataclass, replace

from sarqa.ccd import CcdResult
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.health import RadarProfile
from sarqa.health.evidence.finding import Finding
from sarqa.health.patch import Outcome, step_patch
from sarqa.health.product import Product
from sarqa.health.reading import Judged, Pair
from sarqa.store import Transaction, checkpoints, readings
from sarqa.store.series import Mode


@dataclass(frozen=True)
class Paired:
    reference: Product
    result: CcdResult
    images: ImagePair | TiledPair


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
    patch.latest = sorted(images.values(), key=lambda item: item.position)

    # Its recent products are not loaded, so a finding that needs their support stays in doubt.
    channel = checkpoints.last(tx, mode).state.channel_before(product, ())
    outcome = step_patch(patch, product.reading(pairs), channel, (), profile)
    if not isinstance(outcome, Outcome):
        return Foreseen()
    finding = outcome.judged.finding
    is_known = finding and before and finding.cause == before.cause
    return Foreseen(outcome.judged.trusted, None if is_known else finding)
