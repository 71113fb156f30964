"""An alert's page: what it says first, and the one picture that proves it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from sarqa.features import FEATURES
from sarqa.health.alerts import CHECK_KINDS, Alert, AlertEvent, Subject
from sarqa.health.product import Product
from sarqa.health.telemetry import LEAD
from sarqa.monitor.status import radar_health
from sarqa.store import Transaction
from sarqa.store.scenes import Scope
from service.web.indicators import IndicatorChart, indicator_charts
from service.web.noise import NoiseChart, noise_charts
from service.web.telemetry import TelemetryCharts, telemetry_charts

_NOISE_READINGS = 500
_CHARTED_AFTERWARDS = timedelta(days=1)
"""The charts of a resolved alert end this long after its last product."""
_ADVICE = re.compile(r"(?<=\.) (?=Check |If it should be imaging, check )")
_DOUBT = re.compile(r"(?<=\.) (?=The cause may be |No sign points to the radar)")


@dataclass(frozen=True)
class Briefing:
    """An alert's summary, taken apart."""

    problem: str
    doubt: str | None
    """This says why a warning does not blame the radar."""
    advice: str | None
    telemetry: str = ""
    """This says which of the radar's telemetry has moved with the fault, if any has."""


def briefing(alert: Alert, history: Sequence[AlertEvent]) -> Briefing:
    """A resolved alert's summary says only how it ended, so its last one before that is used."""
    fired = [event for event in history if event.type in ("alert.firing", "alert.updated")]
    summary = fired[-1].summary if fired and alert.state == "resolved" else alert.summary
    summary, _, moved = summary.partition(f" {LEAD} ")
    problem, advice = _split_at_last(_ADVICE, summary)
    problem, doubt = _split_at_last(_DOUBT, problem)
    problem = problem.removesuffix(f" Cause: {alert.cause}.")
    problem = problem.removeprefix(Subject(alert.kind, alert.radar_id, alert.mode or "").says(""))
    return Briefing(problem[:1].upper() + problem[1:], doubt, alert.advice or advice, moved)


def _split_at_last(separator: re.Pattern[str], text: str) -> tuple[str, str | None]:
    *before, last = separator.split(text)
    if not before:
        return text, None
    return " ".join(before), last


def pictured(alert: Alert, cited: Sequence[Product], latest: Product | None) -> Product | None:
    """Return the first product that shows the alert's cause, since its pictures were kept.

    A warning's cause can change, and then its earliest products show something else.
    """
    for product in (*cited, latest):
        if product and product.finding and product.finding.cause == alert.cause:
            return product
    return cited[0] if cited else None


def is_about_noise(alert: Alert) -> bool:
    return alert.kind not in CHECK_KINDS and alert.cause in ("noise", "gain")


def noise_charts_of(tx: Transaction, alert: Alert, last: Product | None) -> list[NoiseChart]:
    """Chart the noise in the alert's mode. The polarization of its last product comes first."""
    if last is None or not is_about_noise(alert):
        return []
    reports = radar_health(tx, last.radar_id).noise_histories
    in_mode = [report for report in reports if report.mode == alert.mode]
    in_mode.sort(key=lambda report: (report.polarization or "") != last.polarization)
    return noise_charts(tx, _charted_scope(alert, last), in_mode, _NOISE_READINGS)


def indicator_charts_of(
    tx: Transaction, alert: Alert, last: Product | None
) -> list[IndicatorChart]:
    """Chart the indicators that raised the alert of a check."""
    if last is None or alert.kind not in CHECK_KINDS:
        return []
    names = {figure.name for figure in alert.evidence}
    states = radar_health(tx, last.radar_id).indicators
    raised = [state for state in states if state.indicator in names and state.mode == alert.mode]
    charts = indicator_charts(tx, _charted_scope(alert, last), raised)
    return sorted(charts, key=lambda chart: not chart.state.out_of_tolerance)


def telemetry_charts_of(
    tx: Transaction, alert: Alert, last: Product | None, beside: Sequence[NoiseChart]
) -> TelemetryCharts:
    """Chart the telemetry that the alert quotes. Beside the noise, other names follow."""
    quoted = [figure.name for figure in alert.evidence if FEATURES[figure.name].is_telemetry]
    if last is None or not (quoted or is_about_noise(alert)):
        return TelemetryCharts([], [])
    return telemetry_charts(tx, _charted_scope(alert, last), beside, quoted)


def _charted_scope(alert: Alert, last: Product) -> Scope:
    if alert.state == "firing":
        return Scope(last.radar_id)
    return Scope(last.radar_id, until=last.collected_at + _CHARTED_AFTERWARDS)
