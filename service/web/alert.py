"""What an alert's page says first, and which products it takes its proof from."""

from collections.abc import Sequence

from sarqa.health import fault_alerts
from sarqa.health.alerts import Alert, AlertEvent, Subject
from sarqa.health.product import Product
from sarqa.store import Transaction
from sarqa.store.fault_history import StoredFaultHistory


def problem_and_advice(alert: Alert, history: Sequence[AlertEvent]) -> tuple[str, str | None]:
    """Split an alert's summary into what is wrong, and what to check.

    A resolved alert's summary says only how it ended, so its last one before that is used.
    """
    fired = [event for event in history if event.type in ("alert.firing", "alert.updated")]
    summary = fired[-1].summary if fired else alert.summary
    advice = alert.advice
    if advice and summary.endswith(advice):
        summary = summary.removesuffix(advice).rstrip()
    elif ". Check " in summary:
        summary, _, what = summary.rpartition(" Check ")
        advice = f"Check {what}"
    return summary.removesuffix(f" Cause: {alert.cause}."), advice


def latest_cited(tx: Transaction, alert: Alert) -> Product | None:
    """Return the product that is charted. If it can, this is the one that gave the evidence."""
    if alert.radar_id is None or alert.kind not in fault_alerts.KINDS:
        return None
    subject = Subject(alert.kind, alert.radar_id, alert_id=alert.alert_id)
    latest = StoredFaultHistory(tx, alert.radar_id).last_cited(subject)
    for product in latest:
        if product.finding and list(product.finding.evidence) == alert.evidence:
            return product
    return latest[-1] if latest else None


def pictured(alert: Alert, cited: Sequence[Product], latest: Product | None) -> Product | None:
    """Return the first product that shows the alert's cause, since its pictures were kept.

    A warning's cause can change, and then its earliest products show something else.
    """
    for product in (*cited, latest):
        if product and product.finding and product.finding.cause == alert.cause:
            return product
    return cited[0] if cited else None
