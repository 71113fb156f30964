"""Raw echoes: the balance of I and Q, saturation, and Doppler."""

from collections.abc import Mapping

from sarqa.checks.check import (
    AlertType,
    Check,
    Figure,
    FiringRule,
    Gauge,
    deviation_value,
    format_number,
    read_deviation,
)
from sarqa.pictures.charts import echo_charts
from sarqa.processor import RawResult, measure_raw
from sarqa.processor.deviation import Indicator

_IMBALANCE = AlertType(
    "iq_imbalance",
    "critical",
    "I and Q out of balance",
    "Check the I/Q demodulator, its video amplifiers and the converters.",
    "iq_imbalance",
)
_SATURATION = AlertType(
    "adc_saturation",
    "warning",
    "Converter saturating",
    "Check the receiver's gain setting, and for interference.",
    "saturation",
)
_DOPPLER = AlertType(
    "doppler_error",
    "critical",
    "Doppler not as stated",
    "Check the antenna's pointing, and the attitude and velocity that the processor is given.",
    "pointing",
)

_ONE_OF_THREE = FiringRule(needed=1, among=3, resolves_at=0)
_TWO_OF_THREE = FiringRule(needed=2, among=3, resolves_at=0)
_THREE_OF_FOUR = FiringRule(needed=3, among=4, resolves_at=1)


def _gauge(indicator: Indicator, alert: AlertType, rule: FiringRule) -> Gauge[RawResult]:
    return Gauge(
        indicator=indicator,
        read=lambda raw: read_deviation(raw.deviations, indicator),
        alert=alert,
        rule=rule,
    )


def _by_method(estimates: Mapping[str, float], unit: str) -> str | None:
    clauses = [
        f"{format_number(value, 1, unit)} by {method.replace('_', ' ')}"
        for method, value in estimates.items()
    ]
    return "; ".join(clauses) or None


RAW = Check[RawResult](
    name="raw",
    title="Raw echoes",
    description="Raw echoes have this result, and neither `ner` nor `ccd`.",
    result=RawResult,
    for_raw_echoes=True,
    measure=lambda context: [measure_raw(context.image, context.profile)],
    draw=lambda context, raw: echo_charts(context.image, raw),
    gauges=(
        _gauge("iq_gain", _IMBALANCE, _ONE_OF_THREE),
        _gauge("iq_phase", _IMBALANCE, _ONE_OF_THREE),
        _gauge("iq_bias", _IMBALANCE, _ONE_OF_THREE),
        _gauge("saturation", _SATURATION, _THREE_OF_FOUR),
        _gauge("doppler_centroid", _DOPPLER, _TWO_OF_THREE),
        _gauge("doppler_rate", _DOPPLER, _TWO_OF_THREE),
    ),
    figures=(
        Figure("Bias of I", lambda raw: raw.bias_i, digits=3, column="bias_i"),
        Figure("Bias of Q", lambda raw: raw.bias_q, digits=3, column="bias_q"),
        Figure("Standard deviation of I", lambda raw: raw.std_i, digits=3),
        Figure("Standard deviation of Q", lambda raw: raw.std_q, digits=3),
        Figure("Gain imbalance", lambda raw: raw.gain_imbalance, digits=4, column="gain_imbalance"),
        Figure(
            "Non-orthogonality",
            lambda raw: raw.non_orthogonality_deg,
            unit="°",
            digits=2,
            column="non_orthogonality_deg",
        ),
        Figure("Saturation", lambda raw: raw.saturation_pct, unit="%", column="saturation_pct"),
        Figure("Doppler centroid", lambda raw: _by_method(raw.doppler_centroid_hz, " Hz")),
        Figure(
            "Error of the centroid",
            lambda raw: deviation_value(raw.deviations, "doppler_centroid"),
            unit="% of the PRF",
            column="doppler_error_pct",
        ),
        Figure("Doppler rate", lambda raw: _by_method(raw.doppler_rate_hz_per_s, " Hz/s")),
    ),
)
