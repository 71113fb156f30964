"""A flight's report: one page that needs nothing beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sarqa.health import RadarProfile
from sarqa.health.alerts import Alert
from sarqa.health.product import Product
from sarqa.health.status import CHECK_KINDS, RadarHealth
from sarqa.monitor.status import radar_health
from sarqa.pictures import Panel
from sarqa.products import ProductError
from sarqa.products.fields import IsoTime, Label, StrictModel
from sarqa.store import Database, Transaction, alerts, evidence, products, radars, scenes
from sarqa.store.scenes import Scope, Span
from service.gallery import Gallery
from service.web.indicators import IndicatorChart, indicator_charts
from service.web.noise import NoiseChart, noise_charts
from service.web.render import TEMPLATES
from service.web.scene import (
    PASSES_DOWN,
    PATCHES_ACROSS,
    VerdictMap,
    in_natural_order,
    pairs_of_pass,
    verdict_map,
)

MOST_SCENES = 20
MOST_MAPS = 4
MOST_CHARTED = 3
MOST_PICTURED = 12
MOST_LISTED = 100
_MOST_READINGS = 45_000


class Selection(StrictModel):
    radar_id: Label | None = None
    scene_id: Label | None = None
    since: IsoTime | None = None
    until: IsoTime | None = None


@dataclass(frozen=True)
class _Scene:
    span: Span
    passes: int
    patches: int
    maps: list[VerdictMap]
    charts: dict[str, list[Product | None]]
    """Each charted pass has the pairs of the first map's patches."""


@dataclass(frozen=True, kw_only=True)
class _Radar:
    health: RadarHealth
    profile: RadarProfile
    spans: list[Span]
    counts: dict[str, int]
    alerts: list[Alert]
    noise: list[NoiseChart]
    histories: list[IndicatorChart]
    scenes: list[_Scene]
    flagged: list[Product]
    failed: list[Product]


def render_report(
    database: Database, gallery: Gallery, selection: Selection, refused: Sequence[str] = ()
) -> str:
    if selection.radar_id:
        ids = [selection.radar_id]
    else:
        with database.read() as tx:
            ids = [radar.radar_id for radar in radars.list_all(tx)]
    parts = []
    for radar_id in ids:
        scope = Scope(radar_id, selection.scene_id, selection.since, selection.until)
        with database.read() as tx:
            if spans := scenes.scenes(tx, scope):
                parts.append(_radar(tx, scope, spans))

    def panels(product: Product) -> list[Panel]:
        try:
            return gallery.get(product)
        except ProductError:
            return []

    values = {"radars": parts, "panels": panels, "refused": refused, "most_listed": MOST_LISTED}
    return TEMPLATES.get_template("report.html").render(values, linked=False, admin=False)


def _radar(tx: Transaction, scope: Scope, spans: list[Span]) -> _Radar:
    def listed(limit: int, **equal: str | tuple[str, ...]) -> list[Product]:
        filters: dict[str, Any] = vars(scope) | equal
        return products.search(tx, limit=limit, **filters).items

    health = radar_health(tx, scope.radar_id)
    raised = alerts.citing(tx, *scope.conditions, limit=MOST_LISTED)
    latest = {alert.kind: alert.alert_id for alert in raised[::-1] if alert.kind in CHECK_KINDS}
    keys = filter(None, (alerts.key_of(tx, alert_id) for alert_id in latest.values()))
    findings = [
        *(evidence.earliest(tx, key, 1) for key in keys),
        listed(MOST_PICTURED, ccd_verdict="radar_issue", status=("done",)),
        *(listed(2, ner_verdict=verdict, status=("done",)) for verdict in ("high", "low")),
    ]
    return _Radar(
        health=health,
        profile=radars.profile(tx, scope.radar_id),
        spans=spans,
        counts=scenes.count_outcomes(tx, scope),
        alerts=raised,
        noise=noise_charts(tx, scope, health.noise_histories, _MOST_READINGS),
        histories=indicator_charts(tx, scope, health.indicators),
        scenes=[
            _scene(tx, replace(scope, scene_id=span.name), span) for span in spans[:MOST_SCENES]
        ],
        flagged=list({product.id: product for found in findings for product in found}.values()),
        failed=listed(MOST_LISTED, status=("failed",)),
    )


def _scene(tx: Transaction, scope: Scope, span: Span) -> _Scene:
    """If there is no room for every patch, those with findings come first."""
    passes = scenes.passes(tx, scope)
    patch_ids = in_natural_order(scenes.patch_ids(tx, scope))
    shown = passes[-3 * PASSES_DOWN :]
    pass_ids = [flown.name for flown in shown]
    if len(patch_ids) > PATCHES_ACROSS:
        with_findings = scenes.patches_with_findings(tx, scope, pass_ids)
        patch_ids.sort(key=lambda patch_id: patch_id not in with_findings)
    maps = [
        verdict_map(tx, scope, shown, patch_ids[start : start + PATCHES_ACROSS])
        for start in range(0, len(patch_ids), PATCHES_ACROSS)[:MOST_MAPS]
    ]
    blamed = [pass_id for pass_id in pass_ids if "radar_issue" in maps[0].marks_of(pass_id)]
    charted = blamed[:MOST_CHARTED] or pass_ids[-1:]
    charts = {pass_id: pairs_of_pass(tx, maps[0], pass_id) for pass_id in charted}
    return _Scene(span, len(passes), len(patch_ids), maps, charts)
