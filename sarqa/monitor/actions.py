"""What operators do to alerts, baselines and radars. Each change enters the audit log."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from sarqa.health import RadarProfile
from sarqa.health.alerts import EPISODE_KINDS, KINDS, Alert, Author
from sarqa.health.product import Product
from sarqa.health.reading import LATEST, Dismissed
from sarqa.monitor import alerts
from sarqa.monitor.judge import catch_up
from sarqa.store import (
    Database,
    Transaction,
    audit,
    baselines,
    checkpoints,
    events,
    products,
    radars,
    readings,
)
from sarqa.store import alerts as stored_alerts
from sarqa.store.clock import now
from sarqa.store.series import Mode

_PRODUCTS_A_TRANSACTION = 50


def acknowledge(database: Database, key: int, author: Author) -> None:
    with database.write() as tx:
        _audit_alert(tx, author, "alert.acknowledge", key, "acknowledged_at")
        alerts.acknowledge(tx, key, author)


def silence(database: Database, key: int, duration: timedelta, author: Author) -> None:
    with database.write() as tx:
        after = {"duration_s": duration.total_seconds()}
        _audit_alert(tx, author, "alert.silence", key, "silenced_until", after)
        alerts.silence(tx, key, duration, author)


def dismiss(database: Database, key: int, alert: Alert, author: Author) -> None:
    """Resolve an alert. It fires anew if a later product shows its trouble."""
    summary = "An operator has resolved the alert."
    with database.write() as tx:
        if alert.radar_id:
            radars.revise(tx, alert.radar_id)
            subject = stored_alerts.subject_of(alert)
            summary = subject.says("an operator has resolved the alert.")
            if alert.kind in EPISODE_KINDS and stored_alerts.lock(tx, key).firing:
                known_until = checkpoints.last(tx, Mode(alert.radar_id, subject.mode)).state.at
                events.add_dismissal(tx, Dismissed(known_until, subject))
        _audit_alert(tx, author, "alert.resolve", key, "summary")
        alerts.resolve(tx, key, summary, author)


def mark_scene_change(
    database: Database, alert: int, blamed: Sequence[Product], author: Author
) -> None:
    """Restart each product's baselines with that product, and judge it and later passes again."""
    patch_ids, radar_id = list(dict.fromkeys(item.patch_id for item in blamed)), blamed[0].radar_id
    for start in range(0, len(blamed), _PRODUCTS_A_TRANSACTION):
        with database.write() as tx:
            radars.revise(tx, radar_id)
            radars.begin_correction(tx, radar_id, author)
            if start == 0:
                after = {"patch_ids": patch_ids}
                _audit_alert(tx, author, "alert.scene_change", alert, "summary", after)
                alerts.note_scene_change(tx, alert, patch_ids, author)
            for product in blamed[start : start + _PRODUCTS_A_TRANSACTION]:
                if products.mark_scene_change(tx, product):
                    events.add_reset(tx, product)
                    readings.put(tx, product)
                    readings.make_series_due(tx, Mode(radar_id, product.mode), [product])
    catch_up(database, radar_id)


def reset_baselines(
    database: Database, radar_id: str, by: str | None = None, **equal: str | None
) -> int:
    """Forget how some of a radar's patches have behaved. Return how many baselines that ends."""
    with database.write() as tx:
        if not radars.exists(tx, radar_id):
            return 0
        radars.revise(tx, radar_id)
        count = baselines.reset(tx, radar_id=radar_id, **equal)
        subject = ", ".join(f"{key} {value}" for key, value in equal.items() if value) or radar_id
        before = {"baselines": count}
        audit.add(tx, Author(by), "baseline.reset", subject, radar_id=radar_id, before=before)
    return count


def change_profile(
    database: Database,
    radar_id: str,
    change: Callable[[RadarProfile], RadarProfile],
    author: Author,
) -> RadarProfile:
    """Give `change` the radar's profile, and store the one that it returns."""
    with database.write() as tx:
        radars.ensure(tx, [radar_id])
        old = radars.revise(tx, radar_id).profile
        new = change(old)
        radars.set_profile(tx, radar_id, new)
        before, after = (item.model_dump(mode="json", exclude_unset=True) for item in (old, new))
        audit.add(
            tx, author, "radar.profile", radar_id, radar_id=radar_id, before=before, after=after
        )
    return new


def retire(tx: Transaction, radar_id: str, author: Author) -> None:
    """Take a radar out of the lists, and end its alerts. Its data stay."""
    if radars.revise(tx, radar_id).retired_at:
        return
    for subject in stored_alerts.firing(tx, *KINDS, radar_id=radar_id):
        alerts.end(tx, subject, subject.says("the radar was retired."), author)
    radars.set_retired(tx, radar_id, now())
    audit.add(tx, author, "radar.retire", radar_id, radar_id=radar_id, before={"retired_at": None})


def reinstate(tx: Transaction, radar_id: str, author: Author) -> None:
    """Put a retired radar back in service. Any fault that it still shows fires again."""
    if retired_at := radars.revise(tx, radar_id).retired_at:
        radars.set_retired(tx, radar_id, None)
        radars.begin_correction(tx, radar_id, author)
        for mode in checkpoints.modes_of(tx, radar_id):
            readings.make_due_from(tx, mode, LATEST)
        before = {"retired_at": retired_at}
        audit.add(tx, author, "radar.reinstate", radar_id, radar_id=radar_id, before=before)


def _audit_alert(
    tx: Transaction,
    author: Author,
    action: audit.Action,
    key: int,
    changed: str,
    after: object = None,
) -> None:
    alert = stored_alerts.get(tx, key, with_products=False)
    before = {"state": alert.state, changed: getattr(alert, changed)}
    audit.add(
        tx, author, action, alert.alert_id, radar_id=alert.radar_id, before=before, after=after
    )
