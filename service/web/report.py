"""The report of a flight or of a period: one HTML page that holds its own styles and pictures."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from sarqa.analysis.inputs import file_name
from sarqa.analysis.ner import noise_advice
from sarqa.health import RadarProfile
from sarqa.health.alerts import CHECK_KINDS, FINDING_KINDS, Alert
from sarqa.health.product import Product
from sarqa.health.status import RadarHealth, State
from sarqa.monitor.period import period_of
from sarqa.monitor.status import radar_health
from sarqa.pictures.drawings import Panel
from sarqa.products import ProductError
from sarqa.products.fields import IsoTime, Label, StrictModel
from sarqa.store import Database, Transaction, alerts, products, radars, scenes
from sarqa.store.scenes import Scope, Span
from service.gallery import Gallery
from service.web.indicators import IndicatorChart, indicator_charts
from service.web.noise import NoiseChart, noise_charts
from service.web.render import TEMPLATES
from service.web.scene import (
    MAP_COLUMNS,
    MAP_ROWS,
    QualityMap,
    in_natural_order,
    pairs_of_pass,
    quality_map,
)
from service.web.signs import SignChart, sign_charts

MAX_SCENES = 20
MAX_MAPS_PER_SCENE = 4
MAX_CHARTED_PASSES = 3
MAX_PICTURED_PAIRS = 12
MAX_LISTED = 100
MAX_WARNINGS = 10
MAX_PRODUCT_ROWS = 500
MAX_WHOLLY_PICTURED = 24
"""If a radar has no more products than this, each one gets its evidence, flagged or not."""
_MAX_READINGS = 45_000


def _require_month(text: str) -> str:
    if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text):
        raise ValueError("must be a year and a month, such as 2026-03")
    return text


class Selection(StrictModel):
    radar_id: Label | None = None
    scene_id: Label | None = None
    flight_id: Label | None = None
    since: IsoTime | None = None
    until: IsoTime | None = None
    month: Annotated[str, AfterValidator(_require_month)] | None = None
    """This gives the period report of a month in UTC, such as 2026-03."""
    period: bool = False
    """The period report has statistics in place of single products."""

    @model_validator(mode="after")
    def _require_one_span(self) -> Self:
        if self.month and (self.since or self.until):
            raise ValueError("give month, or since and until, but not both")
        return self

    @property
    def is_period(self) -> bool:
        return self.period or self.month is not None

    def scope(self, radar_id: str) -> Scope:
        since, until = self.since, self.until
        if self.month:
            since = datetime.fromisoformat(f"{self.month}-01T00:00Z")
            until = (since + timedelta(days=31)).replace(day=1)
        return Scope(radar_id, self.scene_id, since, until, self.flight_id)


@dataclass(frozen=True)
class _SceneSection:
    span: Span
    flight_ids: list[str]
    pass_count: int
    patch_count: int
    maps: list[QualityMap]
    charts: dict[str, list[Product | None]]
    """For each charted pass, this holds the pairs of the first map's patches."""


@dataclass(frozen=True, kw_only=True)
class _RadarSection:
    health: RadarHealth
    profile: RadarProfile
    scene_spans: list[Span]
    counts: dict[str, int]
    alerts: list[Alert]
    noise_charts: list[NoiseChart]
    indicator_charts: list[IndicatorChart]
    scenes: list[_SceneSection]
    listed: list[Product]
    """These are the first products that were checked. Each gets a row."""
    has_more: bool
    pictured: list[Product]
    sign_charts: dict[int, list[SignChart]]
    """These are the charts of each pictured product, by its key."""
    failed: list[Product]

    @property
    def faults(self) -> int:
        return sum(alert.severity == "critical" for alert in self.alerts)

    @property
    def state(self) -> State:
        if self.faults or self.counts.get("radar_issue"):
            return "degraded"
        has_passed = self.counts.get("ok") or self.health.noise == "ok"
        is_cleared = any(item.state == "clear" for item in self.health.coverage)
        return "ok" if has_passed and is_cleared and not self.health.doubts else "unknown"


def render_report(
    database: Database,
    gallery: Gallery,
    selection: Selection,
    refused: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    if selection.radar_id:
        radar_ids = [selection.radar_id]
    else:
        with database.read() as tx:
            radar_ids = [radar.radar_id for radar in radars.list_in_service(tx)]
    scopes = [selection.scope(radar_id) for radar_id in radar_ids]
    periods = {scope.radar_id: period_of(database, scope) for scope in scopes}
    common = {"refused": refused, "remarks": remarks, "max_listed": MAX_LISTED}
    common |= dict.fromkeys(("with_links", "admin", "crew"), False)
    if selection.is_period:
        found = list(filter(None, periods.values()))
        return TEMPLATES.get_template("period.html").render(common, periods=found)
    sections = []
    for scope in scopes:
        with database.read() as tx:
            if spans := scenes.scenes(tx, scope):
                sections.append(_radar_section(tx, scope, spans))

    def panels(product: Product) -> list[Panel]:
        try:
            return gallery.get(product)
        except ProductError:
            return []

    values = {
        "radars": sections,
        "periods": periods,
        "warnings": _products_by_warning(sections),
        "max_warnings": MAX_WARNINGS,
        "panels": panels,
        "file_name": lambda product: file_name(Path(product.path)),
        "noise_advice": noise_advice,
        "max_wholly_pictured": MAX_WHOLLY_PICTURED,
    }
    return TEMPLATES.get_template("report.html").render(common | values)


def _products_by_warning(sections: list[_RadarSection]) -> list[tuple[str, list[Product]]]:
    """Return each warning with the listed products that have it, the most common first."""
    warned = defaultdict(list)
    for section in sections:
        for product in section.listed:
            for warning in product.warnings:
                warned[warning].append(product)
    return sorted(warned.items(), key=lambda item: -len(item[1]))


def _radar_section(tx: Transaction, scope: Scope, spans: list[Span]) -> _RadarSection:
    def search(limit: int, **equal: str | tuple[str, ...]) -> list[Product]:
        filters: dict[str, Any] = vars(scope) | equal
        return products.search(tx, limit=limit, **filters).items

    if scope.flight_id:  # The charts know no flights, only times.
        until = max(span.last_at for span in spans) + timedelta(microseconds=1)
        scope = replace(scope, since=min(span.first_at for span in spans), until=until)
    health = radar_health(tx, scope.radar_id)
    raised = alerts.citing(tx, *scope.conditions, limit=MAX_LISTED)
    latest_of_each_fault = {
        (alert.kind, alert.cause): alert.alert_id
        for alert in raised[::-1]
        if alert.kind in (*CHECK_KINDS, *FINDING_KINDS)
    }
    keys = filter(None, (alerts.key_of(tx, alert_id) for alert_id in latest_of_each_fault.values()))
    findings = [
        *(scenes.first_cited(tx, scope, key) for key in keys),
        search(MAX_PICTURED_PAIRS, quality="spoiled", status=("done",)),
        *(search(2, ner_verdict=verdict, status=("done",)) for verdict in ("high", "low")),
    ]
    checked = search(MAX_PRODUCT_ROWS + 1, status=("done",))
    listed = checked[:MAX_PRODUCT_ROWS]
    if len(listed) <= MAX_WHOLLY_PICTURED:
        findings.append(listed)
    pictured = list({product.id: product for found in findings for product in found}.values())
    return _RadarSection(
        health=health,
        profile=radars.profile(tx, scope.radar_id),
        scene_spans=spans,
        counts=scenes.count_outcomes(tx, scope),
        alerts=raised,
        noise_charts=noise_charts(tx, scope, health.noise_histories, _MAX_READINGS),
        indicator_charts=indicator_charts(tx, scope, health.indicators),
        scenes=[
            _scene_section(tx, replace(scope, scene_id=span.name), span)
            for span in spans[:MAX_SCENES]
        ],
        listed=listed,
        has_more=len(checked) > len(listed),
        pictured=pictured,
        sign_charts={product.id: sign_charts(tx, product) for product in pictured},
        failed=search(MAX_LISTED, status=("failed",)),
    )


def _scene_section(tx: Transaction, scope: Scope, span: Span) -> _SceneSection:
    """Lay out a scene. If one map cannot hold every patch, the spoiled ones come first.

    The map is of the last flight, since the passes of several may have the same ids.
    """
    flight_ids = scenes.flight_ids(tx, scope)
    scope = replace(scope, flight_id=flight_ids[-1])
    passes = scenes.passes(tx, scope)
    patch_ids = in_natural_order(scenes.patch_ids(tx, scope))
    shown = passes[-3 * MAP_ROWS :]
    pass_ids = [pass_span.name for pass_span in shown]
    if len(patch_ids) > MAP_COLUMNS:
        spoiled, unknown = (
            scenes.patches_with(tx, scope, shown, quality=name) for name in ("spoiled", "unknown")
        )
        patch_ids.sort(key=lambda patch_id: (patch_id not in spoiled, patch_id not in unknown))
    maps = [
        quality_map(tx, scope, shown, patch_ids[start : start + MAP_COLUMNS])
        for start in range(0, len(patch_ids), MAP_COLUMNS)[:MAX_MAPS_PER_SCENE]
    ]
    flawed = [pass_id for pass_id in pass_ids if maps[0].causes_of(pass_id)]
    charted = flawed[:MAX_CHARTED_PASSES] or pass_ids[-1:]
    charts = {pass_id: pairs_of_pass(tx, maps[0], pass_id) for pass_id in charted}
    return _SceneSection(span, flight_ids, len(passes), len(patch_ids), maps, charts)
