"""What operators do to alerts, baselines and radars. Each change enters the audit log."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from sarqa.health import RadarProfile
from sarqa.health.alerts import Alert, Author, Subject
from sarqa.health.product import Product
from sarqa.health.wording import name_subject
from sarqa.monitor import alerts
from sarqa.monitor.judge import judge_patch
from sarqa.monitor.noise import forget_trends
from sarqa.store import Database, Transaction, audit, baselines, patches, products, radars
from sarqa.store import alerts as stored_alerts
from sarqa.store.clock import now
from sarqa.store.fault_history import StoredFaultHistory

_PRODUCTS_A_TRANSACTION = 50


def acknowledge(database: Database, key: int, author: Author) -> None:
    with database.write() as tx:
        _audit_alert(tx, author, "alert.acknowledge", key, "acknowledged_at")
        alerts.acknowledge(tx, key, author.comment, author.by)


def silence(database: Database, key: int, duration: timedelta, author: Author) -> None:
    with database.write() as tx:
        after = {"duration_s": duration.total_seconds()}
        _audit_alert(tx, author, "alert.silence", key, "silenced_until", after)
        alerts.silence(tx, key, duration, author.comment, author.by)


def dismiss(database: Database, key: int, alert: Alert, author: Author) -> None:
    """Resolve an alert. It fires anew if a later product shows its trouble."""
    summary = "An operator has resolved the alert."
    with database.write() as tx:
        if alert.radar_id:
            radars.lock(tx, alert.radar_id)
            subject = Subject(alert.kind, alert.radar_id, alert.mode or "")
            summary = f"{name_subject(subject)}: an operator has resolved the alert."
            if alert.kind == "ner_trend":
                forget_trends(tx, alert.radar_id, subject.mode)
        _audit_alert(tx, author, "alert.resolve", key, "summary")
        alerts.resolve(tx, key, summary, author.comment, author.by, dismissed=True)


def mark_scene_change(
    database: Database, alert: int, blamed: Sequence[Product], comment: str | None, by: str | None
) -> None:
    """Restart each product's baseline with that product, and judge it and later passes again."""
    patch_ids = list(dict.fromkeys(product.patch_id for product in blamed))
    for start in range(0, len(blamed), _PRODUCTS_A_TRANSACTION):
        with database.write() as tx:
            profile = radars.lock(tx, blamed[0].radar_id).profile
            if start == 0:
                after = {"patch_ids": patch_ids}
                _audit_alert(tx, Author(by, comment), "alert.scene_change", alert, "summary", after)
                alerts.note_scene_change(tx, alert, patch_ids, comment, by)
            for product in blamed[start : start + _PRODUCTS_A_TRANSACTION]:
                if products.mark_scene_change(tx, product):
                    baselines.restart_at(tx, product)
                    patches.reopen_after(tx, product)
                    judge_patch(tx, product, profile)


def reset_baselines(
    database: Database, radar_id: str, by: str | None = None, **equal: str | None
) -> int:
    """Forget how some of a radar's patches have behaved. Return how many baselines that ends."""
    with database.write() as tx:
        if not radars.exists(tx, radar_id):
            return 0
        radars.lock(tx, radar_id)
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
        old = radars.lock(tx, radar_id).profile
        new = change(old)
        radars.set_profile(tx, radar_id, new)
        before, after = (item.model_dump(mode="json", exclude_unset=True) for item in (old, new))
        audit.add(
            tx, author, "radar.profile", radar_id, radar_id=radar_id, before=before, after=after
        )
    return new


def retire(tx: Transaction, radar_id: str, author: Author) -> None:
    """Take a radar out of the lists, and end its alerts. Its data stay."""
    if radars.lock(tx, radar_id).retired_at:
        return
    for alert in StoredFaultHistory(tx, radar_id).firing():
        alerts.end(tx, alert, f"{name_subject(alert)}: the radar was retired.", author)
    radars.set_retired(tx, radar_id, now())
    audit.add(tx, author, "radar.retire", radar_id, radar_id=radar_id, before={"retired_at": None})


def reinstate(tx: Transaction, radar_id: str, author: Author) -> None:
    """Put a retired radar back in service. Any fault that it still shows fires again."""
    if retired_at := radars.lock(tx, radar_id).retired_at:
        radars.set_retired(tx, radar_id, None)
        radars.begin_correction(tx, radar_id, author)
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
