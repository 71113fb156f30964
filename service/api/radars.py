"""A radar's profile, its health, and whether it is in service."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query
from pydantic import Field, ValidationError

from sarqa.health import RadarProfile
from sarqa.health.alerts import Author
from sarqa.health.status import RadarHealth
from sarqa.monitor import actions
from sarqa.monitor.judge import catch_up
from sarqa.monitor.status import radar_health
from sarqa.products.fields import Label, describe_validation_errors
from sarqa.store import Transaction, radars
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Caller, Context, Paging, Remark, Service
from service.api.ids import ProfileIdInPath, RadarIdInPath, require_usable_radar_id

router = APIRouter(tags=["radars"])

_NOT_SETTINGS = {"radar_id", "warnings"}


class Profile(RadarProfile):
    """Expectations, tolerances and thresholds. Every key has a default."""

    radar_id: Label | None = None
    """A request may leave this out."""
    warnings: list[str] = Field(default_factory=list)
    """An answer lists here the values that cannot be right. In a request this is ignored."""

    @classmethod
    def of(cls, radar_id: str, profile: RadarProfile) -> "Profile":
        warnings = profile.describe_impossible_values()
        return cls(radar_id=radar_id, warnings=warnings, **profile.model_dump())


class RadarQuery(Paging):
    retired: bool = False
    """List the retired radars, in place of those in service."""


@router.get("/radars")
def list_radars(query: Annotated[RadarQuery, Query()], service: Service) -> Page[RadarHealth]:
    """List the health of every radar that has a product or a profile, and is not retired."""
    with service.database.read() as tx:
        found = radars.search(tx, **query.model_dump())
        return Page([radar_health(tx, radar_id) for radar_id in found.items], found.next)


@router.get("/radars/{radar_id:path}/health")
def get_health(radar_id: RadarIdInPath, service: Service) -> RadarHealth:
    """Say whether the radar is healthy, and why."""
    with service.database.read() as tx:
        return radar_health(tx, radar_id)


@router.post("/radars/{radar_id:path}/retire", responses=problems.documented(404))
def retire_radar(
    radar_id: RadarIdInPath, service: Service, caller: Caller, remark: Remark | None = None
) -> RadarHealth:
    """Take a radar out of the lists, and end its alerts. Its data stay."""
    with service.database.write() as tx:
        require_radar(tx, radar_id)
        actions.retire(tx, radar_id, Remark.author(remark, caller))
    return get_health(radar_id, service)


@router.post("/radars/{radar_id:path}/reinstate", responses=problems.documented(404))
def reinstate_radar(
    radar_id: RadarIdInPath, service: Service, caller: Caller, remark: Remark | None = None
) -> RadarHealth:
    """Put a retired radar back in service, as a new product from it also does."""
    with service.database.write() as tx:
        require_radar(tx, radar_id)
        actions.reinstate(tx, radar_id, Remark.author(remark, caller))
    catch_up(service.database, radar_id)
    return get_health(radar_id, service)


@router.get("/radars/{radar_id:path}")
def get_profile(radar_id: RadarIdInPath, service: Service) -> Profile:
    """Return a radar's profile. A radar that has not been given one has the defaults."""
    with service.database.read() as tx:
        return Profile.of(radar_id, radars.profile(tx, radar_id))


@router.put("/radars/{radar_id:path}")
def put_profile(
    radar_id: ProfileIdInPath,
    profile: Annotated[Profile, Body(examples=[{"expected_ner_db": -35, "ner_tolerance_db": 3}])],
    service: Service,
    caller: Caller,
) -> Profile:
    """Replace the profile. It applies to products that are checked or rechecked from now on."""
    stated = profile.model_dump(exclude_unset=True)
    return _change_profile(service, radar_id, lambda _old: stated, caller)


@router.patch("/radars/{radar_id:path}")
def patch_profile(
    radar_id: ProfileIdInPath,
    changes: Annotated[dict[str, Any], Body(examples=[{"ner_tolerance_db": 2, "mnr_db": None}])],
    service: Service,
    caller: Caller,
) -> Profile:
    """Change some keys of the profile, as RFC 7396 merges them. Null restores a key's default."""
    if unknown := {key: 0 for key in changes if key not in Profile.model_fields}:
        _validated(unknown)  # Otherwise a mistyped key that is null would pass unnoticed.
    return _change_profile(service, radar_id, lambda old: _merged(old, changes), caller)


def require_radar(tx: Transaction, radar_id: str) -> None:
    if not radars.exists(tx, radar_id):
        raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no radar {radar_id!r}")


def _change_profile(
    service: Context,
    radar_id: str,
    change: Callable[[dict[str, Any]], dict[str, Any]],
    caller: str | None,
) -> Profile:
    def checked_change(old: RadarProfile) -> RadarProfile:
        new = _validated(change(old.model_dump(mode="json", exclude_unset=True)))
        if new.radar_id not in (None, radar_id):
            raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, "radar_id differs from the URL's")
        return RadarProfile(**new.model_dump(exclude_unset=True, exclude=_NOT_SETTINGS))

    require_usable_radar_id(radar_id)
    stored = actions.change_profile(service.database, radar_id, checked_change, Author(caller))
    return Profile.of(radar_id, stored)


def _validated(values: dict[str, Any]) -> Profile:
    try:
        return Profile.model_validate(values)
    except ValidationError as error:
        detail = describe_validation_errors(error.errors()[:20])
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail) from None


def _merged(old: object, changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(old) if isinstance(old, dict) else {}
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value) if isinstance(value, dict) else value
    return merged
