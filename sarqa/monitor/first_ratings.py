"""Rating the products that were checked before schema 0011. Their verdicts stay as they are."""

from collections import defaultdict

from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile
from sarqa.health.quality import Rating
from sarqa.health.rating import rate
from sarqa.health.reading import Judged
from sarqa.store import Database, Transaction, products, radars, readings
from sarqa.store.series import Mode

_AT_ONCE = 200
_TOO_LITTLE = Rating("unknown", "Too little of its first check is stored. A recheck will rate it.")


def rate_stored(database: Database) -> bool:
    """Rate some of them, the latest first. Return whether there were any."""
    with database.read() as tx:
        unrated = products.latest_unrated(tx, _AT_ONCE)
        if not unrated:
            return False
        judged = readings.of_products(tx, [product.id for product in unrated])
        profiles = {radar.radar_id: radar.profile for radar in radars.list_all(tx)}
        rated = defaultdict(list)
        for product in unrated:
            rating = _rate(tx, product, judged.get(product.id), profiles[product.radar_id])
            rated[product.radar_id].append(product.rated(rating))
    for radar_id, of_radar in rated.items():
        with database.write() as tx:
            radars.lock(tx, radar_id)
            products.save_first_ratings(tx, of_radar)
    return True


def _rate(
    tx: Transaction, product: Product, judged: Judged | None, profile: RadarProfile
) -> Rating:
    """A product whose reading is frozen can still show a flaw, but not that it has none."""
    series = readings.whole_patch(tx, Mode(product.radar_id, product.mode), product)
    if judged:
        return rate(product.results, judged, series, product.metadata, profile)
    pair = product.results.ccd
    if pair and product.blamed:
        return Rating("spoiled", pair.reason, pair.cause or "unknown")
    alone = Judged(**product.place, finding=product.finding)
    rating = rate(product.results, alone, series, product.metadata, profile)
    return rating if rating.quality == "spoiled" else _TOO_LITTLE
