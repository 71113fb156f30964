"""Deleting what is old, a little at a time. Baselines, and what they rest on, are kept."""

from collections import Counter
from datetime import datetime

from sqlalchemy import ColumnElement, delete, exists, func, or_, select, tuple_

from sarqa.health import pooling
from sarqa.health.fault_alerts import PAGE_KINDS
from sarqa.health.indicators import RECENT_READINGS
from sarqa.health.noise.learning import EARLY_READINGS
from sarqa.health.noise.reading import SEPARATION_READINGS
from sarqa.store import histories, indicators, radars
from sarqa.store.database import Transaction
from sarqa.store.paging import LATEST, matching
from sarqa.store.radars import Radar
from sarqa.store.readings import StoredReadings
from sarqa.store.series import SERIES_KEYS
from sarqa.store.tables import (
    alert_products,
    alerts,
    baseline_pairs,
    indicator_readings,
    noise_readings,
    outbox,
    products,
    sign_readings,
)

_BATCH = 200


def drop_products(tx: Transaction, radar: Radar, before: datetime) -> int:
    """Delete some products that were finished before a time. The caller holds the radar's lock."""
    old = select(products.c.id, products.c.status, *products.c[SERIES_KEYS]).where(
        products.c.radar_id == radar.radar_id,
        products.c.received_at < before,
        products.c.finished_at < before,
        ~_is_needed_by_an_alert(),
    )
    rows = tx.execute(old.order_by(products.c.received_at).limit(_BATCH)).all()
    tx.execute(delete(products).where(products.c.id.in_([row.id for row in rows])))
    gone = Counter(row.status for row in rows)
    radars.add_finished(tx, radar.radar_id, done=-gone["done"], failed=-gone["failed"])
    for series in {tuple(row[2:]) for row in rows}:
        _trim_pairs(
            tx, dict(zip(SERIES_KEYS, series, strict=True)), radar.profile.max_baseline_pairs
        )
    return len(rows)


def drop_readings(tx: Transaction, radar_id: str) -> int:
    """Delete some readings from before the radar's earliest product, unless a rule uses them."""
    own = products.c.radar_id == radar_id
    earliest_product = tx.scalar(select(func.min(products.c.collected_at)).where(own))
    dropped = 0
    for channel in histories.noise(tx, radar_id):
        stored = StoredReadings(tx, channel)
        in_use = stored.earliest_since_acceptance(EARLY_READINGS) + stored.earliest(EARLY_READINGS)
        in_use += stored.latest(SEPARATION_READINGS)
        spare = select(noise_readings.c.product_id).where(
            *matching(noise_readings, **vars(channel)),
            noise_readings.c.product_id.not_in([reading.product_id for reading in in_use]),
        )
        if earliest_product:
            spare = spare.where(noise_readings.c.collected_at < earliest_product)
        some = noise_readings.c.product_id.in_(spare.limit(10 * _BATCH))
        dropped += tx.execute(delete(noise_readings).where(some)).rowcount
    dropped += _drop_sign_readings(tx, radar_id, earliest_product or LATEST)
    return dropped + _drop_indicator_readings(tx, radar_id, earliest_product or LATEST)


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
    paired = products.alias()
    is_evidence = cited.where(alert_products.c.product == products.c.id).exists()
    is_reference = (
        cited.join(paired, paired.c.id == alert_products.c.product)
        .where(paired.c.reference == products.c.id)
        .exists()
    )
    return or_(is_evidence, is_reference)


def _drop_sign_readings(tx: Transaction, radar_id: str, before: datetime) -> int:
    table = sign_readings
    own = table.c.radar_id == radar_id
    dropped = 0
    for channel in tx.execute(
        select(table.c.mode, table.c.polarization).where(own).distinct()
    ).all():
        of_channel = own, table.c.mode == channel.mode, table.c.polarization == channel.polarization
        times = (
            select(table.c.collected_at).where(*of_channel).order_by(table.c.collected_at.desc())
        )
        if in_use_from := tx.scalar(times.offset(pooling.RECENT_READINGS).limit(1)):
            spare = select(table.c.product_id).where(
                *of_channel, table.c.collected_at < min(before, in_use_from), ~table.c.in_baseline
            )
            some = table.c.product_id.in_(spare.limit(10 * _BATCH))
            dropped += tx.execute(delete(table).where(some)).rowcount
    return dropped


def _drop_indicator_readings(tx: Transaction, radar_id: str, before: datetime) -> int:
    table = indicator_readings
    dropped = 0
    for state in indicators.states(tx, radar_id):
        channel = state.channel(radar_id)
        in_use = indicators.latest(tx, channel, state.indicator, RECENT_READINGS)
        spare = select(*table.primary_key).where(
            *matching(table, **vars(channel), indicator=state.indicator),
            table.c.collected_at < min([before, *(reading.collected_at for reading in in_use)]),
            ~table.c.first,
        )
        some = tuple_(*table.primary_key).in_(spare.limit(10 * _BATCH))
        dropped += tx.execute(delete(table).where(some)).rowcount
    return dropped


def _trim_pairs(tx: Transaction, series: dict[str, str], kept: int) -> None:
    """Delete the pairs of deleted products that are too far back to count in the baseline."""
    own = matching(baseline_pairs, **series)
    order = baseline_pairs.c["collected_at", "product_id"]
    latest_first = select(*order).where(*own).order_by(*(column.desc() for column in order))
    if last_spare := tx.execute(latest_first.offset(kept).limit(1)).first():
        orphan = ~exists().where(products.c.product_id == baseline_pairs.c.product_id)
        tx.execute(delete(baseline_pairs).where(*own, tuple_(*order) <= tuple(last_spare), orphan))
