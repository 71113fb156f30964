"""Pictures of products that are blamed, in doubt or out of tolerance. They outlive the files."""

from collections.abc import Collection, Sequence
from datetime import timedelta

from sqlalchemy import delete, func, select

from sarqa.health.product import Product
from sarqa.health.reading import EARLIEST, LATEST
from sarqa.pictures.drawings import Panel
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.tables import alert_products, alerts, pictured, pictures

_NO_REFERENCE = 0
_FIRST_OF_AN_ALERT = 3


def save(
    tx: Transaction,
    product: Product,
    reference: Product | None,
    topic: str,
    panels: Sequence[Panel],
) -> None:
    """A product may be paired several times before one reference is chosen."""
    place = {"product": product.id, "reference": _NO_REFERENCE}
    if reference and reference.id != product.id:
        place["reference"] = reference.id
    rows = [place | {"position": index} | vars(panel) for index, panel in enumerate(panels)]
    tx.execute(insert_or_replace(tx, pictures), rows)
    size = select(func.sum(func.length(pictures.c.content))).where(pictures.c.product == product.id)
    entry = {"product": product.id, "radar_id": product.radar_id, "topic": topic}
    entry |= {"collected_at": product.collected_at, "size": tx.scalar(size)}
    tx.execute(insert_or_replace(tx, pictured), entry)


def count_near(tx: Transaction, product: Product, topic: str, within: timedelta) -> int:
    """Count the radar's other products that have pictures on a topic, and were flown near one."""
    at = min(max(product.collected_at, EARLIEST + within), LATEST - within)
    query = select(func.count()).where(
        pictured.c.radar_id == product.radar_id,
        pictured.c.topic == topic,
        pictured.c.collected_at.between(at - within, at + within),
        pictured.c.product != product.id,
    )
    return tx.execute(query).scalar_one()


def get(tx: Transaction, product: Product) -> list[Panel]:
    """Return the pictures of the pair that was judged, or else those of the product alone."""
    own = select(*pictures.c["title", "caption", "content"]).where(pictures.c.product == product.id)
    for reference in (product.reference or _NO_REFERENCE, _NO_REFERENCE):
        query = own.where(pictures.c.reference == reference).order_by(pictures.c.position)
        if panels := [Panel(*row) for row in tx.execute(query)]:
            return panels
    return []


def drop(tx: Transaction, keys: Collection[int]) -> None:
    for table in (pictures, pictured):
        tx.execute(delete(table).where(table.c.product.in_(keys)))


def total_size(tx: Transaction, radar_id: str) -> int:
    size = select(func.sum(pictured.c.size)).where(pictured.c.radar_id == radar_id)
    return int(tx.scalar(size) or 0)


def least_needed(tx: Transaction, radar_id: str, limit: int) -> dict[int, int]:
    """Return the sizes of a radar's pictures by their products, in the order in which they can go.

    An alert shows the pictures of its first products, so those go last.
    """
    cited = select(alert_products.c.alert).where(alert_products.c.product == pictured.c.product)
    firing = cited.join(alerts).where(alerts.c.state == "firing")
    rank = func.row_number().over(
        partition_by=cited.limit(1).scalar_subquery(), order_by=pictured.c.collected_at
    )
    is_first = cited.exists() & (rank <= _FIRST_OF_AN_ALERT)
    query = select(*pictured.c["product", "size"]).where(pictured.c.radar_id == radar_id)
    order = is_first & firing.exists(), is_first, pictured.c.collected_at
    return dict(tx.execute(query.order_by(*order).limit(limit)).all())
