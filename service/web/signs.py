"""Signs and evidence, laid out for their tables and for their charts against passes."""

from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.checks.figure import format_number
from sarqa.checks.registry import GAUGES
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.evidence.usual import usual_of
from sarqa.health.product import Product
from sarqa.signs.sign import SIGNS, SignType
from sarqa.store import Transaction, sign_history, sign_readings
from sarqa.store.sign_history import PassReading
from service.api.views import all_signs
from service.web import axes
from service.web.axes import Axis

_OTHER_FIGURES = {
    "mean_coherence": SignType("the mean coherence", "", 2),
    "restored_coherence": SignType("the mean coherence after correction in software", "", 2),
    "ner_db": SignType("the noise floor (NER)", "dB"),
    "ner_trend": SignType("the trend of the noise floor", "dB/h", 2),
}
_PASSES_BEFORE, _PASSES_AFTER = 80, 20
_LEAST_SPANS = {"dB": 6.0, "%": 20.0, "rad": 0.5, "": 0.3}
"""A chart spans at least this much of a unit, so that healthy scatter looks small."""
_MOST_LABEL_CHARACTERS = 12


@dataclass(frozen=True)
class FigureRow:
    """One row of a table, as text."""

    name: str
    title: str
    value: str
    usual: str


@dataclass(frozen=True)
class SignPoint:
    reading: PassReading
    x: float
    y: float
    text: str
    mark: str
    """It is `high` or `low` if the product has the same finding, or else `unknown`."""


@dataclass(frozen=True, kw_only=True)
class SignChart:
    title: str
    patch_id: str
    y: Axis
    x_ticks: list[tuple[float, str]]
    points: list[SignPoint]
    usual: float | None
    usual_text: str
    confirmed: bool


def evidence_rows(evidence: Sequence[Evidence]) -> list[FigureRow]:
    return [_row(figure.name, _type_of(figure), figure.value, figure.usual) for figure in evidence]


def sign_rows(tx: Transaction, product: Product) -> list[FigureRow]:
    """List the signs of a product and of its pair, beside their usual values on its patch."""
    signs = all_signs(product)
    healthy = sign_readings.healthy_before(tx, product)
    rows = []
    for name, sign_type in SIGNS.items():
        if name in signs:
            usual = usual_of(healthy, name)
            rows.append(_row(name, sign_type, signs[name].value, usual.value if usual else None))
    return rows


def sign_charts(tx: Transaction, product: Product) -> list[SignChart]:
    """Chart each figure of a product's finding against the passes over its patch."""
    finding = product.finding
    if finding is None:
        return []
    readings = sign_history.around(tx, product, before=_PASSES_BEFORE, after=_PASSES_AFTER)
    return [
        _chart(product, figure, readings)
        for figure in finding.evidence
        if any(figure.name in reading.values for reading in readings)
    ]


def _chart(product: Product, figure: Evidence, readings: Sequence[PassReading]) -> SignChart:
    sign_type = _type_of(figure)
    values = [reading.values[figure.name] for reading in readings if figure.name in reading.values]
    usual = values[0] if figure.usual is None else figure.usual
    y = axes.vertical([*values, usual], _LEAST_SPANS.get(figure.unit, 0))
    step = (axes.RIGHT - axes.LEFT) / len(readings)
    xs = [round(axes.LEFT + step * (index + 0.5), 2) for index in range(len(readings))]

    points = []
    for x, reading in zip(xs, readings, strict=True):
        value = reading.values.get(figure.name)
        if value is None:
            continue
        mark = "unknown"
        if _shows_the_same(reading.finding, product.finding):
            mark = "high" if value > usual else "low"
        points.append(SignPoint(reading, x, y(value), _text(sign_type, value), mark))

    labels = [_shortened(reading.pass_id) for reading in readings]
    title = _capitalized(sign_type.title)
    if figure.unit:
        title += f", in {figure.unit}"
    return SignChart(
        title=title,
        patch_id=product.patch_id,
        y=y,
        x_ticks=list(zip(xs, labels, strict=True)),
        points=points,
        usual=figure.usual,
        confirmed=product.finding is not None and product.finding.confirmed,
        usual_text=_text(sign_type, figure.usual),
    )


def _shows_the_same(other: Finding | None, finding: Finding | None) -> bool:
    if other is None or finding is None or other.cause != finding.cause:
        return False
    return other.confirmed or other.rule == finding.rule


def _type_of(figure: Evidence) -> SignType:
    if figure.name in GAUGES:
        return SignType(GAUGES[figure.name].quantity.title, figure.unit)
    return (SIGNS | _OTHER_FIGURES).get(figure.name, SignType(figure.name, figure.unit, 2))


def _row(name: str, sign_type: SignType, value: float, usual: float | None) -> FigureRow:
    title = _capitalized(sign_type.title)
    return FigureRow(name, title, _text(sign_type, value), _text(sign_type, usual))


def _text(sign_type: SignType, value: float | None) -> str:
    unit = sign_type.unit
    if unit and not unit.startswith(("%", "°")):
        unit = f" {unit}"
    return format_number(value, sign_type.digits, unit)


def _capitalized(title: str) -> str:
    title = title.removeprefix("the ")
    return title[0].upper() + title[1:]


def _shortened(label: str) -> str:
    if len(label) <= _MOST_LABEL_CHARACTERS:
        return label
    return label[: _MOST_LABEL_CHARACTERS - 1] + "…"
