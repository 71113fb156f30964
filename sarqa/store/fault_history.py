"""The answers that the rules need about a radar's alerts on faults."""

from dataclasses import dataclass
from operator import attrgetter

from sqlalchemy import select

from sarqa.health.alerts import Subject
from sarqa.health.fault_alerts import FaultHistory
from sarqa.health.pooling import RECENT_READINGS, Reading
from sarqa.health.product import Product
from sarqa.store import sign_readings
from sarqa.store.database import Transaction
from sarqa.store.products import ALL, from_row
from sarqa.store.series import same
from sarqa.store.tables import alert_products, alerts, products

_LAST_ARRIVALS = 50
"""The latest product that an alert cites is sought among this many of the last to arrive."""

_FIRING = select(*alerts.c["kind", "radar_id", "mode", "cause", "alert_id"]).where(
    same(alerts, "radar_id"), alerts.c.state == "firing"
)


@dataclass(frozen=True)
class StoredFaultHistory(FaultHistory):
    tx: Transaction
    radar_id: str

    def firing(self, mode: str | None = None) -> list[Subject]:
        rows = self.tx.execute(_FIRING, {"the_radar_id": self.radar_id})
        return [Subject(*row) for row in rows if mode in (None, row.mode)]

    def last_cited(self, alert: Subject) -> list[Product]:
        key = select(alerts.c.id).where(alerts.c.alert_id == alert.alert_id).scalar_subquery()
        places = select(*products.c["id", "polarization", "collected_at", "product_id"])
        cited = places.join(alert_products).where(alert_products.c.alert == key)
        rows = self.tx.execute(
            cited.order_by(alert_products.c.product.desc()).limit(_LAST_ARRIVALS)
        )
        in_order = sorted(rows, key=attrgetter("collected_at", "product_id"))
        keys = {row.polarization: row.id for row in in_order}.values()
        return list(map(from_row, self.tx.execute(ALL.where(products.c.id.in_(keys)))))

    def recent(self, product: Product, *, only_later: bool = False) -> list[Reading]:
        return sign_readings.latest(self.tx, product, RECENT_READINGS, only_later=only_later)
