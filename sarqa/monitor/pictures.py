"""Drawing what was measured on a product, and where."""

from contextlib import suppress
from dataclasses import dataclass, replace

from sarqa.ccd import CcdResult
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.checks.registry import draw_checks
from sarqa.health import RadarProfile
from sarqa.health.evidence.finding import Finding
from sarqa.health.noise.channel import NoiseState
from sarqa.health.patch import Outcome, step_patch
from sarqa.health.product import Product
from sarqa.health.reading import Judged, Pair
from sarqa.monitor.files import context_of, open_file, open_own_ccd
from sarqa.pictures.drawings import Drawing, Panel
from sarqa.pictures.maps import image_map, pair_maps
from sarqa.pictures.proofs import proof_charts
from sarqa.products import ProductError
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, Transaction, checkpoints, products, radars, readings
from sarqa.store.series import Mode


@dataclass(frozen=True)
class Paired:
    reference: Product
    result: CcdResult
    images: ImagePair | TiledPair


def finding_to_draw(
    tx: Transaction, product: Product, paired: Paired | None, profile: RadarProfile
) -> Finding | None:
    """Foresee what the fold will find with a pair, unless the patch has just shown the same."""
    if product.kind == "raw":
        return None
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

    ner, noise = product.results.ner, NoiseState()
    if ner and ner.box and ner.expected_ner_db is None:
        noise = checkpoints.last(tx, mode).state.noise_before(product, ())
    outcome = step_patch(patch, product.reading(pairs), noise, (), profile)
    finding = outcome.judged.finding if isinstance(outcome, Outcome) else None
    return None if finding and before and finding.cause == before.cause else finding


def draw(
    product: Product,
    image: Raster,
    profile: RadarProfile,
    roots: ProductRoots,
    pair: ImagePair | TiledPair | None = None,
) -> list[Panel]:
    """Draw the proof of a product's finding, then its image or measured pair, then its checks."""
    ner, finding = product.results.ner, product.finding
    drawings: list[Drawing] = []
    if finding:
        drawings += proof_charts(finding.rule, finding.evidence[0].name, image, pair)
    if ner:
        drawings += pair_maps(pair, image, ner.box) if pair else [image_map(image, ner.box)]
    drawings += draw_checks(context_of(product, image, profile, roots), product.results.checks)
    return [drawing.panel() for drawing in drawings]


def draw_from_files(
    database: Database, roots: ProductRoots, key: int, reference_key: int | None
) -> list[Panel]:
    """Draw a product whose pictures were not kept. Raise `ProductError` if its file is gone."""
    with database.read() as tx:
        product = products.get(tx, key)
        reference = products.get_or_none(tx, reference_key)
        profile = radars.profile(tx, product.radar_id)
    file = open_file(product, roots)
    if product.kind == "raw":
        return draw(product, file, profile, roots)
    image = load_if_small(file)
    meter = CoherenceEstimator("guarded", profile)
    with suppress(ProductError):  # The reference may be gone, or be of no use.
        pair = None
        if "coherence_path" in product.metadata:
            pair = prepare_pair(image, image, meter, open_own_ccd(product, roots))
        elif reference:
            pair = prepare_pair(open_file(reference, roots), image, meter)
        if pair:
            pair.measure()
            return draw(product, image, profile, roots, pair)
    return draw(product, image, profile, roots)
