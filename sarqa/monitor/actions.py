"""What operators do to alerts, baselines and radars. Each change enters the audit log."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from sarqa.health import RadarProfile
from sarqa.health.alerts import (
    EPISODE_KINDS,
    KINDS,
    OUTCOMES,
    PAGE_KINDS,
    Alert,
    AlertOutcome,
    Author,
    Subject,
)
from sarqa.health.allowance import Allowance
from sarqa.health.allowed import allowance_for
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.product import Product
from sarqa.health.reading import LATEST, Dismissed
from sarqa.monitor import alerts
from sarqa.monitor.judge import catch_up
from sarqa.monitor.status import current_state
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
_OTHER_POLARIZATIONS = 3


def acknowledge(database: Database, key: int, author: Author) -> None:
    with database.write() as tx:
        _audit_alert(tx, author, "alert.acknowledge", key, "acknowledged_at")
        alerts.acknowledge(tx, key, author)


def silence(database: Database, key: int, duration: timedelta, author: Author) -> None:
    with database.write() as tx:
        after = {"duration_s": duration.total_seconds()}
        _audit_alert(tx, author, "alert.silence", key, "silenced_until", after)
        alerts.silence(tx, key, duration, author)


def dismiss(
    database: Database, key: int, alert: Alert, author: Author, outcome: AlertOutcome | None = None
) -> None:
    """Resolve an alert, or change the outcome of one that has ended.

    A later product that shows its trouble fires anew, unless the outcome allows that.
    """
    with database.write() as tx:
        if alert.radar_id:
            radars.revise(tx, alert.radar_id)
        is_firing = stored_alerts.lock(tx, key).firing
        alert = stored_alerts.get(tx, key, with_products=False)
        if not is_firing and outcome in (None, alert.outcome):
            return
        if alert.kind in EPISODE_KINDS:
            subject = stored_alerts.subject_of(alert)
            allowance = _allowance(tx, key, alert, outcome) if outcome else None
            event = Dismissed(
                _known_until(tx, subject), subject, alert.alert_id, allowance, not is_firing
            )
            events.add_dismissal(tx, event, alert.cause, outcome)
        after = {"outcome": outcome} if outcome else None
        if is_firing:
            _audit_alert(tx, author, "alert.resolve", key, "summary", after)
            alerts.resolve(tx, key, _describe_dismissal(alert, outcome), author, outcome)
        else:
            _audit_alert(tx, author, "alert.outcome", key, "outcome", after)
            alerts.change_outcome(tx, key, outcome, author)


def undo_outcome(database: Database, alert_id: str, author: Author) -> AlertOutcome | None:
    """Take back an alert's outcome, and return it. Its allowance may have outlived the alert."""
    with database.write() as tx:
        outcome, radar_id = None, None
        if dismissed := events.last_dismissal(tx, alert_id):
            (event, outcome), radar_id = dismissed, str(dismissed[0].subject.radar_id)
            radars.revise(tx, radar_id)
            if outcome:
                undone = Dismissed(
                    _known_until(tx, event.subject), event.subject, alert_id, None, True
                )
                events.add_dismissal(tx, undone, None, None)
        if key := stored_alerts.key_of(tx, alert_id):
            alert = stored_alerts.get(tx, key, with_products=False)
            outcome, radar_id = outcome or alert.outcome, alert.radar_id
            if alert.outcome:
                alerts.change_outcome(tx, key, None, author)
        if outcome:
            change = {"before": {"outcome": outcome}, "after": {"outcome": None}}
            audit.add(tx, author, "alert.outcome", alert_id, radar_id=radar_id, **change)
    return outcome


def _known_until(tx: Transaction, subject: Subject) -> datetime:
    return checkpoints.last(tx, Mode(str(subject.radar_id), subject.mode)).state.at


def _allowance(tx: Transaction, key: int, alert: Alert, outcome: AlertOutcome) -> Allowance | None:
    mode = Mode(str(alert.radar_id), alert.mode or "")
    cited = readings.cited_by(tx, key, POOL_SIZE)
    beside = readings.flown_beside(tx, mode, cited, _OTHER_POLARIZATIONS * POOL_SIZE)
    pages = stored_alerts.firing(tx, *PAGE_KINDS, radar_id=mode.radar_id)
    paged = [page.cause for page in pages if page.mode == mode.mode]
    paged += [item.allowance.cause for item in current_state(tx, mode).allowed if item.is_a_fault]
    return allowance_for(alert, outcome, cited, beside, radars.profile(tx, mode.radar_id), paged)


def _describe_dismissal(alert: Alert, outcome: AlertOutcome | None) -> str:
    how = f" as {OUTCOMES[outcome]}" if outcome else ""
    clause = f"operator has resolved the alert{how}."
    return (
        stored_alerts.subject_of(alert).says(f"an {clause}") if alert.radar_id else f"An {clause}"
    )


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
