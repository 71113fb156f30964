"""The page of a radar."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from sarqa.features import FEATURES
from sarqa.health import RadarProfile
from sarqa.monitor import performance
from sarqa.monitor.status import current_states, radar_health
from sarqa.products.fields import Label
from sarqa.store import (
    Transaction,
    alerts,
    events,
    radars,
    scenes,
)
from sarqa.store.scenes import Scope
from service.api.context import Service
from service.api.radars import require_radar
from service.web.indicators import indicator_charts
from service.web.noise import noise_charts
from service.web.render import render
from service.web.telemetry import telemetry_charts

router = APIRouter()


@router.get("/radars/{radar_id:path}")
def radar_page(
    radar_id: Label,
    request: Request,
    service: Service,
    readings: Annotated[int, Query(ge=1, le=50_000)] = 2000,
    telemetry: Annotated[str, Query(max_length=200)] = "",
) -> HTMLResponse:
    with service.database.read() as tx:
        require_radar(tx, radar_id)
        health, profile = radar_health(tx, radar_id), radars.profile(tx, radar_id)
        noise = noise_charts(tx, Scope(radar_id), health.noise_histories, readings)
        values: dict[str, Any] = {
            "health": health,
            "noise_charts": noise,
            "telemetry": telemetry_charts(tx, Scope(radar_id), noise, [telemetry]),
            "outcomes": _outcomes_by_cause(tx, radar_id),
            "allowed": [
                (state.mode, item)
                for state in current_states(tx, radar_id)
                for item in state.allowed
            ],
            "indicator_charts": indicator_charts(tx, Scope(radar_id), health.indicators),
            "scenes": scenes.scenes(tx, Scope(radar_id)),
            "alerts": alerts.search(tx, radar_id=radar_id, limit=10, with_products=False),
            "maintenance_log": events.search_maintenance(tx, radar_id, cursor=None, limit=10).items,
        }
    flight = performance.latest_flight(service.database, radar_id) if profile.requirements else []
    acceptance = performance.acceptance(service.database, radar_id, flight) if flight else None
    values |= {"profile": profile, "profile_rows": _profile_rows(profile)}
    values |= {"flight": flight, "acceptance": acceptance}
    return render(request, "radar.html", readings=readings, **values)


def _outcomes_by_cause(tx: Transaction, radar_id: str) -> dict[str, dict[str, int]]:
    counts: dict[str, dict[str, int]] = {}
    for (_, cause, outcome), count in events.count_outcomes(tx, radar_id).items():
        counts.setdefault(cause, {})[outcome] = count
    return counts


def _profile_rows(profile: RadarProfile) -> list[tuple[str, object]]:
    """Return the keys that are stated, with the long ones in short."""
    stated = profile.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    short = {
        "sites": ", ".join(dict.fromkeys(site.name for site in profile.sites)),
        "requirements": "; ".join(
            f"{name} {limits.text(FEATURES[name])}" for name, limits in profile.requirements.items()
        ),
    }
    return [(key, short.get(key, value)) for key, value in stated.items()]
