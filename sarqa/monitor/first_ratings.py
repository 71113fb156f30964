"""Rating the products that were checked before schema 0011. Their verdicts stay as they are."""

from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile
from sarqa.health.quality import Rating
from sarqa.health.rating import rate
from sarqa.health.reading import Judged
from sarqa.store import Database, products, radars, readings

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
    for radar_id in {product.radar_id for product in unrated}:
        rated = [
            product.rated(_rate(product, judged.get(product.id), profiles[radar_id]))
            for product in unrated
            if product.radar_id == radar_id
        ]
        with database.write() as tx:
            radars.lock(tx, radar_id)
            products.save_first_ratings(tx, rated)
    return True


def _rate(product: Product, judged: Judged | None, profile: RadarProfile) -> Rating:
    """A product whose reading is frozen can still show a flaw, but not that it has none."""
    if judged:
        return rate(product.results, judged, product.metadata, profile)
    pair = product.results.ccd
    if pair and product.blamed:
        return Rating("spoiled", pair.reason, pair.cause or "unknown")
    alone = Judged(**product.place, finding=product.finding)
    rating = rate(product.results, alone, product.metadata, profile)
    return rating if rating.quality == "spoiled" else _TOO_LITTLE
