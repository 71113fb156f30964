"""Drawing what was measured on a product, and where."""

from contextlib import suppress
from datetime import timedelta

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import PreparedPair, prepare_pair
from sarqa.checks.registry import draw_checks, each_result
from sarqa.health import RadarProfile
from sarqa.health.product import Product
from sarqa.monitor.files import context_of, open_own_ccd, read_again
from sarqa.monitor.references import read_reference
from sarqa.pictures.drawings import Drawing, Panel
from sarqa.pictures.maps import image_map, pair_maps
from sarqa.pictures.proofs import proof_charts
from sarqa.products import ProductError
from sarqa.products.raster import Raster
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, Transaction, pictures, products, radars

_MOST_PICTURED = 25
_NEAR = timedelta(minutes=30)
"""A fault may show on thousands of patches, whose pictures would all say the same."""


def topic_to_draw(tx: Transaction, product: Product, profile: RadarProfile) -> str | None:
    """Say what a product's pictures would show, unless that is nothing, or enough others show it.

    Findings that the ground often gives must not use up the pictures of a fault with their cause.
    """
    checked = each_result(product.results.checks)
    topics = [check.name for check, result in checked if result.verdict == "fault"]
    if finding := product.finding:
        topics.insert(0, f"{finding.cause}, {finding.strength}")
    wanted = (
        topic for topic in topics if pictures.count_near(tx, product, topic, _NEAR) < _MOST_PICTURED
    )
    return next(wanted, None) if profile.max_pictures_gb else None


def draw(
    product: Product,
    image: Raster,
    profile: RadarProfile,
    roots: ProductRoots,
    pair: PreparedPair | None = None,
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
    image = read_again(product, roots)
    meter = CoherenceEstimator("guarded", profile)
    with suppress(ProductError):  # The reference may be gone, or be of no use.
        pair = None
        if product.kind != "raw" and "coherence_path" in product.metadata:
            pair = prepare_pair(image, image, meter, open_own_ccd(product, roots))
        elif reference:
            pair = prepare_pair(read_reference(database, reference, roots), image, meter)
        if pair:
            pair.measure()
            return draw(product, image, profile, roots, pair)
    return draw(product, image, profile, roots)
