"""The answers that the rules need about a product's scene and its alerts."""

from dataclasses import dataclass

from sqlalchemy import bindparam, distinct, false, func, select

from sarqa.health.alerts import Subject
from sarqa.health.blame import AwaitedRecovery, BlameHistory, OthersBlamed, blame_subject
from sarqa.health.product import Product
from sarqa.health.sag import Sag, SagHistory
from sarqa.store import alerts, baselines, evidence, histories
from sarqa.store.database import Transaction
from sarqa.store.products import ALL, from_row
from sarqa.store.series import AFTER, BEFORE, IN_ORDER, IN_SERIES, OTHER_PASS, parameters_of, same
from sarqa.store.tables import alert_products, products
from sarqa.store.tables import alerts as alert_table

_MOST_SAGS = 2000

# Joined to '', a column has no index that could mislead the planner.
_FIRING = select(alert_table.c.id, alert_table.c.pass_id).where(
    same(alert_table, "radar_id"),
    alert_table.c.state == "firing",
    alert_table.c.kind == bindparam("kind"),
    alert_table.c.scene_id + "" == bindparam("the_scene_id"),
)
_OF_ALERT = alert_products.c.alert == bindparam("alert")
_UNRECOVERED = alert_products.c.recovered == false()
_CITED_PRODUCT_ID = (
    select(products.c.product_id)
    .where(products.c.id == alert_products.c.product, IN_SERIES, BEFORE)
    .scalar_subquery()
)
_AWAITED = select(_CITED_PRODUCT_ID).where(
    _OF_ALERT, _UNRECOVERED, same(alert_products, "patch_id"), _CITED_PRODUCT_ID.is_not(None)
)
_SOME_UNRECOVERED = select(alert_products.c.product).where(_OF_ALERT, _UNRECOVERED)
_IS_CITED = select(alert_products.c.product).where(
    _OF_ALERT, alert_products.c.product == bindparam("the_id")
)
_OTHERS = _OF_ALERT, alert_products.c.product != bindparam("the_id")
_FIRST_OTHERS = ALL.join(alert_products).where(*_OTHERS).order_by(*IN_ORDER)
_COUNT_OTHERS = select(
    func.count(distinct(alert_products.c.patch_id)).label("patches"),
    func.count().filter(same(alert_products, "patch_id")).label("in_its_patch"),
    func.count().filter(_UNRECOVERED).label("unrecovered"),
).where(*_OTHERS)
_HEALTHY_LATER = (
    select(products.c.id)
    .where(products.c.vouches, IN_SERIES, AFTER, OTHER_PASS, products.c.in_baseline)
    .limit(1)
)
_SAGS = (
    select(products.c.product_id, products.c.patch_id, products.c.sag)
    .where(same(products, "radar_id", "scene_id", "pass_id"), products.c.sag.is_not(None))
    .limit(_MOST_SAGS)
)


@dataclass(frozen=True)
class StoredBlameHistory(BlameHistory):
    tx: Transaction
    product: Product

    def is_cited(self) -> bool:
        return self.tx.scalar(_IS_CITED, self._with_own_alert()) is not None

    def others_blamed(self, most_listed: int) -> OthersBlamed:
        parameters = self._with_own_alert()
        counts = self.tx.execute(_COUNT_OTHERS, parameters).one()
        rows = self.tx.execute(_FIRST_OTHERS.limit(most_listed), parameters)
        return OthersBlamed(
            first=list(map(from_row, rows)),
            patch_count=counts.patches,
            include_its_patch=counts.in_its_patch > 0,
            all_recovered=counts.unrecovered == 0,
        )

    def has_recovered(self) -> bool:
        return self.tx.scalar(_HEALTHY_LATER, parameters_of(self.product)) is not None

    def awaited_recoveries(self) -> list[AwaitedRecovery]:
        parameters = parameters_of(self.product)
        awaited = []
        for key, pass_id in self.tx.execute(_FIRING, parameters | {"kind": "ccd_deviation"}).all():
            if pass_id == self.product.pass_id:
                continue
            product_ids = self.tx.scalars(_AWAITED, parameters | {"alert": key}).all()
            if product_ids:
                beyond_these = _SOME_UNRECOVERED.offset(len(product_ids)).limit(1)
                waits = self.tx.scalar(beyond_these, {"alert": key}) is not None
                awaited.append(
                    AwaitedRecovery(
                        pass_id=pass_id, product_ids=product_ids, waits_for_others=waits
                    )
                )
        return awaited

    def _with_own_alert(self) -> dict[str, object]:
        alert = alerts.latest(self.tx, blame_subject(self.product))
        return parameters_of(self.product) | {"alert": alert}


@dataclass(frozen=True)
class StoredSagHistory(SagHistory):
    tx: Transaction
    product: Product

    def firing_pass_id(self) -> str | None:
        row = self.tx.execute(_FIRING, parameters_of(self.product) | {"kind": "ccd_sag"}).first()
        return row.pass_id if row else None

    def first_cited(self, subject: Subject) -> Product:
        alert = alerts.latest(self.tx, subject)
        assert alert is not None
        return evidence.earliest(self.tx, alert, 1)[0]

    def has_warned(self, subject: Subject) -> bool:
        return alerts.latest(self.tx, subject) is not None

    def sags_of_pass(self) -> list[Sag]:
        return list(map(Sag._make, self.tx.execute(_SAGS, parameters_of(self.product))))

    def count_good_patches(self, least_coherence: float) -> int:
        product = self.product
        return baselines.count_good(self.tx, product.radar_id, product.scene_id, least_coherence)

    def noise_is_high(self) -> bool:
        known = histories.noise(self.tx, self.product.radar_id, self.product.mode)
        return any(history.state == "high" for history in known.values())
