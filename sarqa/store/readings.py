"""The table of readings, as the fold reads and writes it. A row that has changed is *due*."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import (
    ColumnElement,
    bindparam,
    case,
    delete,
    false,
    func,
    null,
    or_,
    select,
    text,
    true,
    tuple_,
    update,
)

from sarqa.health.episodes import Episode
from sarqa.health.history import PatchState
from sarqa.health.product import Product
from sarqa.health.reading import EARLIEST, LATEST, Judged, Place, Position
from sarqa.store.clock import now
from sarqa.store.database import Database, Transaction, insert_or_replace, with_limit
from sarqa.store.series import Mode, position, same, same_series, the
from sarqa.store.tables import (
    UtcTime,
    alert_products,
    baseline_resets,
    maintenance,
    products,
    readings,
)

Cursor = tuple[datetime, str, int]
"""A row's place in the order flown. A product that has moved has two rows for a while."""
START: Cursor = (EARLIEST, "", 0)
END: Cursor = (LATEST, "", 0)

_JUDGED, _STEPS = TypeAdapter(Judged), TypeAdapter(list[Episode])
_OWN_COLUMNS = ("noise", "indicators", "improvements")
_FIRST_PAGE, _FURTHER_PAGE = 24, 500
"""A series' state is loaded in pages. The first has all that a healthy series usually needs."""

ORDER = readings.c["collected_at", "product_id", "id"]
LATEST_FIRST = [column.desc() for column in ORDER]
CURSOR = tuple_(the(readings, "collected_at"), the(readings, "product_id"), the(readings, "id"))
IN_MODE = same(readings, "radar_id", "mode")
STANDING = readings.c.judged.is_not(None) & ~readings.c.void
JUDGED = select(*readings.c["judged", *_OWN_COLUMNS, "product", "id", "confirmed_by"])

_DUE = readings.c.due_at.is_not(None)
_POSITION = tuple_(*ORDER[:2])
_ROWS = JUDGED.add_columns(
    *readings.c["collected_at", "product_id", "due_at", "void", "frozen", "steps"],
    readings.c.checkpoint.is_not(None).label("has_checkpoint"),
)
_FOLLOWING = _ROWS.where(
    IN_MODE, tuple_(*ORDER) > CURSOR, readings.c.collected_at < bindparam("until", type_=UtcTime)
).order_by(*ORDER)
_FIRST_DUE = with_limit(
    select(*ORDER, readings.c.due_at)
    .where(IN_MODE, _DUE, tuple_(*ORDER) > CURSOR)
    .order_by(*ORDER),
    1,
)
_MODES_DUE = (
    select(*readings.c["radar_id", "mode"]).where(_DUE).distinct().order_by("radar_id", "mode")
)
_EARLIER = JUDGED.where(same_series(readings), STANDING, position(readings) > _POSITION)
_EARLIER_LATEST_FIRST = _EARLIER.order_by(*LATEST_FIRST)
_SAVE = (
    update(readings)
    .where(readings.c.id == bindparam("row"))
    # A worker may have made the row due again since the fold read it.
    .values(
        due_at=case(
            (readings.c.due_at == bindparam("seen_due_at", type_=UtcTime), null()),
            else_=readings.c.due_at,
        )
    )
)


def _patch_query(*conditions: ColumnElement[bool]) -> Any:
    earlier = _EARLIER.where(*conditions)
    latest = with_limit(earlier.order_by(*LATEST_FIRST), _FIRST_PAGE).subquery()
    lasting = earlier.where(text("readings.lasts"))  # SQLite needs the index's very words.
    return select(latest, false().label("for_lasting")).union_all(lasting.add_columns(true()))


def _latest_time(column: Any, *conditions: ColumnElement[bool]) -> ColumnElement[datetime]:
    found = select(func.max(column)).where(column <= the(readings, "collected_at"), *conditions)
    return func.coalesce(found.scalar_subquery(), bindparam("start", EARLIEST, UtcTime))


_PATCH = _patch_query()
_PATCH_SINCE_RESTART = _patch_query(
    readings.c.collected_at
    >= _latest_time(baseline_resets.c.collected_at, same_series(baseline_resets)),
    readings.c.collected_at
    > _latest_time(
        maintenance.c.history_after, same(maintenance, "radar_id"), maintenance.c.accepted == true()
    ),
)


@dataclass(frozen=True, kw_only=True)
class Row:
    id: int
    collected_at: datetime
    product_id: str
    product: int | None
    """This is the product's key, unless retention has deleted it."""
    due_at: datetime | None
    void: bool
    """Its product was withdrawn, or has moved to another place."""
    frozen: bool
    judged: Judged | None
    steps: list[Episode]
    confirmed_by: int | None
    has_checkpoint: bool

    @property
    def cursor(self) -> Cursor:
        return self.collected_at, self.product_id, self.id


def at(cursor: Cursor) -> dict[str, Any]:
    """Return the values of `CURSOR`, as keywords for `Mode.parameters`."""
    return dict(zip(("collected_at", "product_id", "id"), cursor, strict=True))


def load_judged(row: Any) -> Judged:
    """Make a judged reading of a row that `JUDGED` has selected. Its finding is not confirmed."""
    own = {"noise": row.noise, "indicators": row.indicators or (), "improvements": row.improvements}
    return _JUDGED.validate_python(row.judged | own | {"has_product": row.product is not None})


def put(tx: Transaction, product: Product) -> None:
    """Add the row of a product that has been measured, and make it due."""
    key = "product_id", "radar_id", "scene_id", "patch_id", "mode", "collected_at"
    changes = {"product": product.id, "due_at": now(), "void": False, "frozen": False}
    changes["polarization"] = product.polarization
    statement = insert_or_replace(tx, readings, *key, only=tuple(changes))
    tx.execute(statement, {name: getattr(product, name) for name in key} | changes)


def has_row(tx: Transaction, key: int) -> bool:
    return tx.scalar(select(readings.c.id).where(readings.c.product == key)) is not None


def make_void(tx: Transaction, keys: Sequence[int]) -> None:
    """Leave the rows of some products for the fold to delete."""
    _make_void(tx, readings.c.product.in_(keys))


def make_row_void(tx: Transaction, row: Row) -> None:
    _make_void(tx, readings.c.id == row.id)


def _make_void(tx: Transaction, chosen: ColumnElement[bool]) -> None:
    tx.execute(update(readings).where(chosen), {"void": True, "product": None, "due_at": now()})


def make_due(tx: Transaction, *conditions: ColumnElement[bool], parameters: Any = None) -> None:
    """A row that is due already keeps its time, which says how long it has waited."""
    tx.execute(update(readings).where(*conditions, ~_DUE).values(due_at=now()), parameters)


def make_series_due(tx: Transaction, mode: Mode, after: Iterable[Place]) -> None:
    """Make the rows due that follow each of some places in its series."""
    if places := [mode.parameters(place) for place in after]:
        make_due(tx, same_series(readings), position(readings) < _POSITION, parameters=places)


def make_next_due(tx: Transaction, mode: Mode, after: Cursor, until: Cursor, count: int) -> None:
    within = IN_MODE, tuple_(*ORDER) > CURSOR, tuple_(*ORDER) <= until
    following = select(readings.c.id).where(*within).order_by(*ORDER).limit(count).correlate(None)
    make_due(tx, readings.c.id.in_(following), parameters=mode.parameters(**at(after)))


def make_due_from(tx: Transaction, mode: Mode, after: datetime) -> None:
    """Make the rows after a time due, and the last one before it, whose episodes may end there."""
    last = select(readings.c.id).where(IN_MODE, readings.c.collected_at <= after)
    last = last.order_by(*LATEST_FIRST).limit(1).correlate(None)
    make_due(tx, readings.c.id.in_(last), parameters=mode.parameters())
    make_due(tx, IN_MODE, readings.c.collected_at > after, parameters=mode.parameters())


def make_rechecked_due(tx: Transaction, radar_id: str) -> None:
    rechecked = products.c.status == "rechecked", products.c.radar_id + "" == radar_id
    make_due(tx, readings.c.product.in_(select(products.c.id).where(*rechecked)))
    tx.execute(update(products).where(*rechecked), {"status": "measured"})


def thaw(tx: Transaction, key: int) -> None:
    tx.execute(update(readings).where(readings.c.product == key), {"frozen": False})


def modes_due(tx: Transaction) -> list[Mode]:
    return [Mode(*row) for row in tx.execute(_MODES_DUE)]


def first_due(tx: Transaction, mode: Mode, after: Cursor = START) -> tuple[Cursor, datetime] | None:
    """Return the first due row's place, and the time since which it has waited."""
    row = tx.execute(_FIRST_DUE, mode.parameters(**at(after))).first()
    return None if row is None else ((row.collected_at, row.product_id, row.id), row.due_at)


def count_due_again(tx: Transaction, radar_id: str | None = None) -> int:
    """Count the due rows whose products do not themselves count as unfinished."""
    finished = or_(readings.c.product.is_(None), products.c.finished_at.is_not(None))
    query = select(func.count()).select_from(readings.outerjoin(products)).where(_DUE, finished)
    if radar_id is not None:
        query = query.where(readings.c.radar_id == radar_id)
    return tx.execute(query).scalar_one()


def following(tx: Transaction, mode: Mode, after: Cursor, until: datetime, limit: int) -> list[Row]:
    parameters = mode.parameters(**at(after)) | {"until": until}
    return list(map(_row, tx.execute(with_limit(_FOLLOWING, limit), parameters).all()))


def of_products(tx: Transaction, keys: Collection[int]) -> dict[int, Judged]:
    """Return some products' judged readings, with their findings as confirmed. None is frozen."""
    rows = tx.execute(JUDGED.where(readings.c.product.in_(keys), STANDING, ~readings.c.frozen))
    return {row.product: load_judged(row).confirmed(row.confirmed_by is not None) for row in rows}


def cited_by(tx: Transaction, alert: int, limit: int) -> list[Judged]:
    """Return the readings of an alert's latest products, in the order flown."""
    cited = select(alert_products.c.product).where(alert_products.c.alert == alert)
    query = JUDGED.where(readings.c.product.in_(cited), STANDING).order_by(*LATEST_FIRST)
    return [load_judged(row) for row in tx.execute(query.limit(limit)).all()[::-1]]


def flown_beside(tx: Transaction, mode: Mode, some: Sequence[Judged], limit: int) -> list[Judged]:
    """Return the latest readings of other polarizations from the time that some readings span."""
    if not some:
        return []
    query = JUDGED.where(
        IN_MODE,
        STANDING,
        readings.c.collected_at.between(some[0].collected_at, some[-1].collected_at),
        readings.c.polarization.not_in({item.polarization for item in some}),
    )
    rows = tx.execute(query.order_by(*LATEST_FIRST).limit(limit), mode.parameters()).all()
    return [load_judged(row) for row in rows[::-1]]


def patch_before(database: Database, mode: Mode, place: Place) -> PatchState:
    """Each page is read by itself, so that on SQLite no writer waits for the fold."""

    def load_before(before: Position | None) -> list[Judged]:
        with database.read_autocommit() as tx:
            return _page_before(tx, mode, place, before or place.position)

    with database.read_autocommit() as tx:
        state = _patch(tx, _PATCH, mode, place)
    return replace(state, load_before=load_before) if len(state.latest) == _FIRST_PAGE else state


def patch_since_restart(tx: Transaction, mode: Mode, place: Place) -> PatchState:
    """Return only the latest and the lasting readings since the last reset or acceptance."""
    return _patch(tx, _PATCH_SINCE_RESTART, mode, place)


def whole_patch(tx: Transaction, mode: Mode, place: Place) -> PatchState:
    """Return a series up to its last reading, apart from `lasting`. It is read as it is used."""

    def load_before(before: Position | None) -> list[Judged]:
        size = _FURTHER_PAGE if before else _FIRST_PAGE
        return _page_before(tx, mode, place, before or (LATEST, ""), size)

    return PatchState(load_before=load_before)


def save(tx: Transaction, rows: Sequence[Row]) -> None:
    """Store what the fold has made of some rows, which are then no longer due."""
    if void := [{"row": row.id, "seen": row.due_at} for row in rows if row.void]:
        unchanged = readings.c.due_at == bindparam("seen", type_=UtcTime)
        tx.execute(delete(readings).where(readings.c.id == bindparam("row"), unchanged), void)
    if kept := [_columns(row) for row in rows if not row.void]:
        tx.execute(_SAVE, kept)


def confirmed_by(tx: Transaction, rows: Collection[int]) -> dict[str, int]:
    """Return the products whose findings some rows have confirmed, each with that row's id."""
    query = select(*readings.c["product_id", "confirmed_by"])
    found = tx.execute(query.where(readings.c.confirmed_by.in_(rows), ~readings.c.void))
    return dict(found.all())


def set_confirmed(tx: Transaction, mode: Mode, by: Mapping[str, int | None]) -> None:
    # Adding "" keeps the planner on the index that begins with the product's id.
    in_mode = (readings.c[key] + "" == the(readings, key) for key in ("radar_id", "mode"))
    statement = update(readings).where(same(readings, "product_id"), *in_mode, ~readings.c.void)
    if rows := [mode.parameters(product_id=name) | {"confirmed_by": by[name]} for name in by]:
        tx.execute(statement, rows)


def steps_since(tx: Transaction, mode: Mode, since: datetime) -> list[Episode]:
    has_steps = IN_MODE, readings.c.steps.is_not(None), readings.c.collected_at >= since
    query = select(readings.c.steps).where(*has_steps).order_by(*ORDER)
    stored = tx.scalars(query, mode.parameters())
    return [step for steps in stored for step in _STEPS.validate_python(steps)]


def _patch(tx: Transaction, query: Any, mode: Mode, place: Place) -> PatchState:
    rows = tx.execute(query, mode.parameters(place)).all()
    judged = {key: load_judged(row) for key, row in {row.id: row for row in rows}.items()}
    in_order = sorted(rows, key=lambda row: judged[row.id].position)
    return PatchState(
        latest=[judged[row.id] for row in in_order if not row.for_lasting],
        lasting=[judged[row.id] for row in in_order if row.for_lasting],
    )


def _page_before(
    tx: Transaction, mode: Mode, place: Place, before: Position, size: int = _FURTHER_PAGE
) -> list[Judged]:
    parameters = mode.parameters(place, collected_at=before[0], product_id=before[1])
    rows = tx.execute(with_limit(_EARLIER_LATEST_FIRST, size), parameters).all()
    return [load_judged(row) for row in reversed(rows)]


def _row(row: Any) -> Row:
    values = {field.name: getattr(row, field.name) for field in fields(Row)}
    values["judged"] = load_judged(row) if row.judged else None
    values["steps"] = _STEPS.validate_python(row.steps or [])
    return Row(**values)


def _columns(row: Row) -> dict[str, Any]:
    judged = (
        _JUDGED.dump_python(row.judged, mode="json", exclude={"has_product"}) if row.judged else {}
    )
    own = {name: judged.pop(name, None) for name in _OWN_COLUMNS}
    return own | {
        "row": row.id,
        "seen_due_at": row.due_at,
        "judged": judged or None,
        "indicators": own["indicators"] or None,
        "lasts": row.judged is not None and row.judged.lasts,
        "steps": _STEPS.dump_python(row.steps, mode="json") or None,
    }
