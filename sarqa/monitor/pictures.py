"""Drawing what was measured on a product, and where."""

from contextlib import suppress

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.checks.registry import draw_checks
from sarqa.health import RadarProfile
from sarqa.health.product import Product
from sarqa.monitor.files import context_of, open_file, open_own_ccd
from sarqa.pictures.drawings import Drawing, Panel
from sarqa.pictures.maps import image_map, pair_maps
from sarqa.pictures.proofs import proof_charts
from sarqa.products import ProductError
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, products, radars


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
