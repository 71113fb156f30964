"""Deleting what is old, a little at a time. Baselines, what they rest on and summaries stay."""

from collections import Counter
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, FromClause, delete, exists, func, or_, select, tuple_, update

from sarqa.health.alerts import PAGE_KINDS
from sarqa.store import checkpoints, events, radars, reflights, summaries
from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.paging import matching
from sarqa.store.radars import Radar
from sarqa.store.readings import END, ORDER
from sarqa.store.series import SERIES_KEYS, Mode
from sarqa.store.tables import alert_products, alerts, copies, outbox, products, readings

_BATCH = 200
_KEPT_OF_AN_ALERT = 100
"""An alert that nobody ends may cite every product, so only its first ones outlast retention."""
_LONGEST_GAP_H = 1e6


def too_old(radar: Radar) -> datetime:
    """A reference from before this time is too old for a pair with it to be blamed."""
    return now() - timedelta(hours=min(radar.profile.max_pair_gap_h, _LONGEST_GAP_H))


def drop_products(tx: Transaction, radar: Radar, before: datetime) -> int:
    """Delete some products that were finished before a time. The caller holds the radar's lock."""
    old = select(products.c.id, products.c.status).where(
        products.c.radar_id == radar.radar_id,
        products.c.received_at < before,
        products.c.finished_at < before,
        ~_is_needed_by_an_alert(),
        ~exists().where(copies.c.product == products.c.id, copies.c.kept_at > too_old(radar)),
    )
    rows = tx.execute(old.order_by(products.c.received_at).limit(_BATCH)).all()
    keys = [row.id for row in rows]
    summaries.keep(tx, keys)
    reflights.keep(tx, keys)
    tx.execute(delete(products).where(products.c.id.in_(keys)))
    gone = Counter(row.status for row in rows)
    radars.add_finished(tx, radar.radar_id, done=-gone["done"], failed=-gone["failed"])
    return len(rows)


def drop_readings(tx: Transaction, radar: Radar, before: datetime) -> int:
    """Delete some readings whose products have gone, unless the fold still needs them."""
    limit, modes = radar.profile.max_baseline_pairs, checkpoints.modes_of(tx, radar.radar_id)
    return sum(_drop_of_mode(tx, mode, before, limit) for mode in modes)


def drop_alerts(tx: Transaction, before: datetime) -> int:
    """Delete some alerts that were resolved before a time, unless a message is still to be sent."""
    unsent = exists().where(outbox.c.alert == alerts.c.id, outbox.c.due_at.is_not(None))
    old = select(alerts.c.id).where(alerts.c.resolved_at < before, ~unsent).limit(_BATCH)
    # The state is checked again for each row, because an alert may fire while this waits for it.
    still = alerts.c.id.in_(old), alerts.c.state == "resolved"
    tx.execute(delete(outbox).where(outbox.c.alert.is_(None), outbox.c.created_at < before))
    return tx.execute(delete(alerts).where(*still)).rowcount


def _is_needed_by_an_alert() -> ColumnElement[bool]:
    """An alert needs its evidence, and the healthy images that alone can show its fault has gone.

    A page needs them for as long as it is kept, because maintenance may not have mended the fault.
    """
    in_need = or_(alerts.c.state == "firing", alerts.c.kind.in_(PAGE_KINDS))
    cited = select(alert_products.c.product).join(alerts).where(in_need)
    paired, other = products.alias(), alert_products.alias()
    of_alert = select(other.c.cited_at).where(other.c.alert == alert_products.c.alert)
    last_kept = of_alert.order_by(other.c.cited_at).offset(_KEPT_OF_AN_ALERT - 1).limit(1)
    # An alert about the flow of products cites them with no time, and so keeps none.
    is_first = alert_products.c.cited_at <= func.coalesce(
        last_kept.correlate(alert_products).scalar_subquery(), alert_products.c.cited_at
    )
    is_evidence = cited.where(alert_products.c.product == products.c.id, is_first).exists()
    is_reference = (
        cited.join(paired, paired.c.id == alert_products.c.product)
        .where(paired.c.reference == products.c.id)
        .exists()
    )
    return or_(is_evidence, is_reference)


def _drop_of_mode(tx: Transaction, mode: Mode, expiry: datetime, baseline_pairs: int) -> int:
    """Keep what the fold needs to go on from the last checkpoint before the earliest product.

    A product that has expired does not count, even if it stays. Its verdict is frozen instead,
    because the readings that it rests on are going.
    """
    own = matching(readings, **vars(mode))
    is_current = func.coalesce(products.c.finished_at, expiry) >= expiry
    current = select(products.c.collected_at).where(*matching(products, **vars(mode)), is_current)
    first_at = tx.scalar(current.order_by(products.c.collected_at).limit(1))
    checkpoint = checkpoints.last(tx, mode, (first_at, "", 0) if first_at else END)
    checkpoints.reload_lists(tx, checkpoint, events.of_mode(tx, mode))
    remembered = {
        item.product_id
        for channel in checkpoint.state.channels.values()
        for each in channel.lists
        for item in each
    }
    before = *own, tuple_(*ORDER) < checkpoint.cursor
    tx.execute(
        update(readings).where(*before, readings.c.checkpoint.is_not(None)), {"checkpoint": None}
    )

    has_stayed = readings.c.product.is_not(None), readings.c.due_at.is_(None), ~readings.c.frozen
    tx.execute(update(readings).where(*before, *has_stayed), {"frozen": True})
    later = readings.alias()
    in_series = (later.c[key] == readings.c[key] for key in SERIES_KEYS[:3])
    in_channel = (later.c[key] + "" == readings.c[key] for key in SERIES_KEYS[3:])
    following = select(later.c.id).where(
        *in_series, *in_channel, later.c.collected_at > readings.c.collected_at, ~later.c.void
    )
    # A series' last reading says what is in doubt, and its latest pairs are its baseline.
    is_outdated = or_(
        ~_has_pair(readings) & following.exists(),
        following.where(_has_pair(later))
        .offset(baseline_pairs - 1)
        .limit(1)
        .scalar_subquery()
        .is_not(None),
    )
    spare = select(readings.c.id).where(
        *before,
        readings.c.product.is_(None),
        readings.c.due_at.is_(None),
        ~readings.c.lasts,
        readings.c.product_id.not_in(remembered),
        is_outdated,
    )
    some = tx.scalars(spare.limit(10 * _BATCH)).all()
    return tx.execute(delete(readings).where(readings.c.id.in_(some))).rowcount


def _has_pair(table: FromClause) -> ColumnElement[bool]:
    has_pair: ColumnElement[bool] = table.c.judged["baseline_pair"][0].as_float().is_not(None)
    return has_pair
