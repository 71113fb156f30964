"""A radar's products as scenes, passes and patches. Lists of those are read from indexes alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from typing import Any

from sqlalchemy import ColumnElement, Row, bindparam, exists, func, select

from sarqa.health.product import Product
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, matching
from sarqa.store.products import ALL, filters_of, from_row, storable
from sarqa.store.series import IN_ORDER
from sarqa.store.tables import alert_products, products, radars

CURSOR_PATTERN = r"^([0-9a-f]{2})+_([0-9a-f]{2})+$"
"""A cursor holds the last scene's `radar_id` and `scene_id`, in hexadecimal UTF-8."""

_AT = products.c.collected_at
_CONFIRMED = products.c.finding["confirmed"].as_boolean()
_OF_RADAR = select(*products.c["scene_id", "pass_id", "collected_at"]).where(
    products.c.radar_id == bindparam("radar_id")
)
_FIRST_OF_NEXT_SCENE = (
    _OF_RADAR.where(products.c.scene_id > bindparam("scene_id"))
    .order_by(products.c.scene_id, _AT)
    .limit(1)
)
_LAST_OF_SCENE = (
    _OF_RADAR.where(products.c.scene_id == bindparam("scene_id")).order_by(_AT.desc()).limit(1)
)


@dataclass(frozen=True)
class Scope:
    """Some of a radar's products."""

    radar_id: str
    scene_id: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    flight_id: str | None = None

    @property
    def conditions(self) -> list[ColumnElement[bool]]:
        conditions = matching(products, radar_id=self.radar_id, scene_id=self.scene_id)
        conditions += self.of_flight
        if self.since:
            conditions.append(self.since <= _AT)
        if self.until:
            conditions.append(self.until > _AT)
        return conditions

    @property
    def of_flight(self) -> list[ColumnElement[bool]]:
        return [] if self.flight_id is None else [products.c.flight_id + "" == self.flight_id]

    @property
    def in_one_flight(self) -> list[ColumnElement[bool]]:
        """The conditions for one flight over one scene, in the form that their index serves."""
        return [*replace(self, flight_id=None).conditions, products.c.flight_id == self.flight_id]


@dataclass(frozen=True)
class Span:
    """A scene or a pass."""

    name: str
    products: int
    first_at: datetime
    last_at: datetime


@dataclass(frozen=True)
class FlownScene:
    """A scene of which one radar has stored products, whatever their status."""

    radar_id: str
    """The radar that has flown the scene."""
    scene_id: str
    """The scene's id."""
    first_collected_at: datetime
    """When the earliest product was collected, or when it arrived if it has no usable time."""
    last_collected_at: datetime
    """The same time for the latest product."""
    last_pass_id: str
    """The pass that the latest product belongs to."""


def search(
    tx: Transaction, *, radar_id: str | None, cursor: str | None, limit: int
) -> Page[FlownScene]:
    """List scenes by radar and id. Each takes two index look-ups, however many products it has."""
    after_radar = after_scene = ""
    if cursor:
        after_radar, after_scene = map(_from_hex, cursor.split("_"))
    radar_ids = (
        select(radars.c.radar_id)
        .where(radars.c.radar_id >= after_radar, *matching(radars, radar_id=radar_id))
        .order_by(radars.c.radar_id)
    )
    remaining = (
        scene
        for name in tx.scalars(radar_ids).all()
        for scene in _scenes_after(tx, name, after_scene if name == after_radar else "")
    )
    found = list(islice(remaining, limit + 1))
    if len(found) <= limit:
        return Page(found, None)
    last = found[limit - 1]
    return Page(found[:limit], f"{last.radar_id.encode().hex()}_{last.scene_id.encode().hex()}")


def _scenes_after(tx: Transaction, radar_id: str, scene_id: str) -> Iterator[FlownScene]:
    place = {"radar_id": radar_id, "scene_id": scene_id}
    while first := tx.execute(_FIRST_OF_NEXT_SCENE, place).first():
        place["scene_id"] = first.scene_id
        last = tx.execute(_LAST_OF_SCENE, place).first() or first  # Retention may have run since.
        yield FlownScene(
            radar_id, first.scene_id, first.collected_at, last.collected_at, last.pass_id
        )


def _from_hex(text: str) -> str:
    return storable(bytes.fromhex(text).decode(errors="replace"))


def scenes(tx: Transaction, scope: Scope) -> list[Span]:
    """The scene that was flown last comes first."""
    return sorted(
        _spans(tx, "scene_id", scope.conditions), key=lambda span: span.last_at, reverse=True
    )


def flight_ids(tx: Transaction, scene: Scope) -> list[str]:
    """List a scene's flights in the order flown. The products that name none count as one flight.

    Each takes one look-up, so any one product dates it. That of the latest product comes last.
    """
    flight_id = products.c.flight_id
    flown = select(flight_id, _AT).where(*scene.conditions).limit(1)
    latest = tx.scalar(flown.order_by(_AT.desc()))
    first = flown.order_by(flight_id)
    following = first.where(flight_id > bindparam("after"))
    flown_at: dict[str, datetime] = {}
    row = tx.execute(first).first()
    while row:
        flown_at[row.flight_id] = row.collected_at
        row = tx.execute(following, {"after": row.flight_id}).first()
    return sorted(flown_at, key=lambda name: (name == latest, flown_at[name]))


def passes(tx: Transaction, flight: Scope) -> list[Span]:
    """List the passes in the order flown."""
    spans = _spans(tx, "pass_id", flight.in_one_flight)
    return sorted(spans, key=lambda span: (span.first_at, span.name))


def has_pass(tx: Transaction, flight: Scope, pass_id: str) -> bool:
    return bool(tx.scalar(select(exists().where(*in_pass(flight, pass_id)))))


def in_pass(flight: Scope, pass_id: str) -> list[ColumnElement[bool]]:
    return [*flight.in_one_flight, products.c.pass_id == pass_id]


def patch_ids(tx: Transaction, flight: Scope) -> list[str]:
    # The index of passes gives these in order, which is quicker than to hash every product's patch.
    flown = select(*products.c["pass_id", "patch_id"]).where(*flight.in_one_flight).distinct()
    return list(tx.scalars(select(flown.subquery().c.patch_id).distinct()).all())


def patches_with(
    tx: Transaction, flight: Scope, shown: Sequence[Span], **equal: str | None
) -> set[str]:
    """Return the patches that have a matching product on one of some passes."""
    filters = filters_of(equal | {"radar_id": flight.radar_id, "scene_id": flight.scene_id})
    # The narrowest filter's index is read, for the time of those passes.
    narrowest, *others = ((column, value) for column, value in filters.items() if value)
    chosen = (
        narrowest[0] == narrowest[1],
        *(column + "" == value for column, value in others),
        *flight.of_flight,
        (products.c.pass_id + "").in_([span.name for span in shown]),
        _AT.between(min(span.first_at for span in shown), max(span.last_at for span in shown)),
    )
    return set(tx.scalars(select(products.c.patch_id + "").where(*chosen).distinct()))


def outcomes(
    tx: Transaction, flight: Scope, pass_ids: Sequence[str], patches: Sequence[str] | None
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Group products by pass, patch, status, quality and cause: of some patches, or else of all.

    Each row also has the number of `frames` in its group, and the first's `key` and `product_id`.
    """
    groups = products.c["pass_id", "patch_id", "status", "quality", "cause"]
    query = select(*groups, func.count().label("frames"), func.min(products.c.id).label("key"))
    query = query.where(*flight.in_one_flight, products.c.pass_id.in_(pass_ids))
    if patches is not None:
        query = query.where(products.c.patch_id.in_(patches))
    found = query.group_by(*groups).subquery()
    first_id = select(products.c.product_id).where(products.c.id == found.c.key)
    return tx.execute(select(found, first_id.scalar_subquery().label("product_id"))).all()


def first_cited(tx: Transaction, scope: Scope, alert: int) -> list[Product]:
    """Return the first product in a scope that an alert cites, if there is one."""
    cited = ALL.join(alert_products).where(alert_products.c.alert == alert, *scope.conditions)
    return list(map(from_row, tx.execute(cited.order_by(*IN_ORDER).limit(1))))


def _spans(tx: Transaction, column: str, conditions: Sequence[ColumnElement[bool]]) -> list[Span]:
    query = select(products.c[column], func.count(), func.min(_AT), func.max(_AT))
    return [Span(*row) for row in tx.execute(query.where(*conditions).group_by(column))]


def count_outcomes(tx: Transaction, scope: Scope) -> dict[str, int]:
    """Count the checked products by their quality, and the others by their status.

    Checked products also count by their pair's verdict, or as `radar_issue` if a finding is
    confirmed.
    """
    groups = (*products.c["status", "quality", "ccd_verdict"], _CONFIRMED.label("confirmed"))
    counts: Counter[str] = Counter()
    query = select(*groups, func.count().label("n")).where(*scope.conditions).group_by(*groups)
    for row in tx.execute(query):
        if row.status == "done":
            verdict = "radar_issue" if row.confirmed else row.ccd_verdict
            counts.update(dict.fromkeys(filter(None, (row.quality, verdict)), row.n))
        else:
            counts[row.status] += row.n
    return counts
