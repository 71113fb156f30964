"""Signs and evidence, laid out for their tables and for their charts against passes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sarqa.checks.check import format_number
from sarqa.features import FEATURES, Feature, features_of
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.evidence.usual import usual_of
from sarqa.health.history import PatchHistory
from sarqa.health.product import Product
from sarqa.health.reading import Judged
from sarqa.store import Transaction, history, readings
from sarqa.store.series import Mode
from service.web import axes
from service.web.axes import Axis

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
    reading: Judged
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
    return [_row(FEATURES[figure.name], figure.value, figure.usual) for figure in evidence]


def sign_rows(tx: Transaction, product: Product) -> list[FigureRow]:
    """List the signs of a product and of its pair, beside their usual values on its patch."""
    patch = readings.patch_since_restart(tx, Mode(product.radar_id, product.mode), product)
    healthy = PatchHistory(product.reading({}), patch, ()).healthy_signs
    rows = []
    for sign in features_of("image", "pair"):
        if (value := product.value_of(sign)) is not None:
            usual = usual_of(healthy, sign.name)
            row = _row(sign, value, usual.value if usual else None)
            if estimate := (product.results.signs or {}).get(sign.name):
                row = replace(row, value=estimate.qualify(row.value))
            rows.append(row)
    return rows


def sign_charts(tx: Transaction, product: Product) -> list[SignChart]:
    """Chart each figure of a product's finding against the passes over its patch."""
    finding = product.finding
    if finding is None:
        return []
    passes = history.around(tx, product, before=_PASSES_BEFORE, after=_PASSES_AFTER)
    return [
        _chart(product, figure, passes)
        for figure in finding.evidence
        if any(_value(judged, figure.name) is not None for judged in passes)
    ]


def _chart(product: Product, figure: Evidence, passes: Sequence[Judged]) -> SignChart:
    feature = FEATURES[figure.name]
    values = [value for judged in passes if (value := _value(judged, figure.name)) is not None]
    usual = values[0] if figure.usual is None else figure.usual
    y = axes.vertical([*values, usual], _LEAST_SPANS.get(figure.unit, 0))
    step = (axes.RIGHT - axes.LEFT) / len(passes)
    xs = [round(axes.LEFT + step * (index + 0.5), 2) for index in range(len(passes))]

    points = []
    for x, reading in zip(xs, passes, strict=True):
        value = _value(reading, figure.name)
        if value is None:
            continue
        mark = "unknown"
        if _shows_the_same(reading.finding, product.finding):
            mark = "high" if value > usual else "low"
        points.append(SignPoint(reading, x, y(value), _text(feature, value), mark))

    labels = [_shortened(reading.pass_id) for reading in passes]
    title = feature.label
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
        usual_text=_text(feature, figure.usual),
    )


def _shows_the_same(other: Finding | None, finding: Finding | None) -> bool:
    if other is None or finding is None or other.cause != finding.cause:
        return False
    return other.confirmed or other.rule == finding.rule


def _value(judged: Judged, name: str) -> float | None:
    return judged.noise.ner_db if name == "ner_db" and judged.noise else judged.values.get(name)


def _row(feature: Feature, value: float, usual: float | None) -> FigureRow:
    return FigureRow(feature.name, feature.label, _text(feature, value), _text(feature, usual))


def _text(feature: Feature, value: float | None) -> str:
    if feature.is_telemetry and value is not None:
        return feature.text(value)
    return format_number(value, feature.digits, feature.spaced_unit)


def _shortened(label: str) -> str:
    if len(label) <= _MOST_LABEL_CHARACTERS:
        return label
    return label[: _MOST_LABEL_CHARACTERS - 1] + "…"
