"""Routes for statistics, for holding a flight to its requirements, and for comparisons."""

from http import HTTPStatus
from typing import Annotated, Self

from fastapi import APIRouter, HTTPException, Query
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sarqa.features import FEATURES, TELEMETRY_PREFIX
from sarqa.health.performance.acceptance import Acceptance
from sarqa.health.performance.comparison import Comparison
from sarqa.monitor import performance
from sarqa.monitor.performance import Group, GroupKey, Statistic
from sarqa.products.fields import IsoTime, Label, StrictModel
from sarqa.requirements import require_feature
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Context, Service
from service.api.ids import MaintenanceIdInPath, RadarIdInPath
from service.api.radars import require_radar

router = APIRouter(tags=["performance"])

_SHORT_KEYS = {"radar": "radar_id", "flight": "flight_id"}


def _split_at_commas(values: list[str]) -> list[str]:
    names = (name.strip() for value in values for name in value.split(","))
    return list(dict.fromkeys(_SHORT_KEYS.get(name, name) for name in names if name))


def _require_feature_of_products(name: str) -> str:
    if name.startswith(TELEMETRY_PREFIX):
        return name
    if FEATURES[require_feature(name)].source == "trend":
        raise ValueError(f"{name} is fitted to many products, so the period report gives it")
    return name


class Channels(StrictModel):
    radar_id: Label | None = None
    """Only this radar's products count."""
    mode: Label | None = None
    """Only products in this mode count."""
    polarization: Label | None = None
    """Only products in this polarization count."""


class Flown(Channels):
    flight_id: Label | None = None
    """Only this flight's products count."""
    since: IsoTime | None = None
    """Only products that were collected at or after this time count."""
    until: IsoTime | None = None
    """Only products that were collected before this time count."""

    @property
    def group(self) -> Group:
        return Group(**{name: getattr(self, name) for name in Flown.model_fields})


class StatisticsQuery(Flown):
    feature: Annotated[
        list[Annotated[str, AfterValidator(_require_feature_of_products)]],
        BeforeValidator(_split_at_commas),
    ] = Field(default_factory=list)
    """Name features with commas between them, or none for all. Telemetry is `telemetry.NAME`."""
    group_by: Annotated[list[GroupKey], BeforeValidator(_split_at_commas)] = Field(
        default=["radar_id", "mode", "polarization"]
    )
    """There is an item for each feature and each combination of these."""


class AcceptanceQuery(Flown):
    radar_id: Label
    """This radar is held to the requirements of its profile."""


class TwoGroups(Channels):
    """The filters without a prefix hold for both groups."""

    before_radar_id: Label | None = None
    """The first group is of this radar."""
    before_flight_id: Label | None = None
    """The first group is of this flight."""
    before_since: IsoTime | None = None
    """The first group begins at this time."""
    before_until: IsoTime | None = None
    """The first group ends before this time."""
    after_radar_id: Label | None = None
    """The second group is of this radar."""
    after_flight_id: Label | None = None
    """The second group is of this flight."""
    after_since: IsoTime | None = None
    """The second group begins at this time."""
    after_until: IsoTime | None = None
    """The second group ends before this time."""

    @property
    def problem(self) -> str | None:
        before, after = self.groups
        if before.radar_id is None or after.radar_id is None:
            return "give radar_id, or before_radar_id and after_radar_id"
        if before == after:
            return "the groups are the same: give each its radar, its flight or its times"
        return None

    @property
    def groups(self) -> tuple[Group, Group]:
        given = self.model_dump(exclude_none=True)

        def group(prefix: str) -> Group:
            keys = Flown.model_fields
            return Group(**{key: given.get(prefix + key, given.get(key)) for key in keys})

        return group("before_"), group("after_")


class ComparisonQuery(TwoGroups):
    @model_validator(mode="after")
    def _require_two_groups(self) -> Self:
        if self.problem:
            raise ValueError(self.problem)
        return self


@router.get("/statistics")
def get_statistics(query: Annotated[StatisticsQuery, Query()], service: Service) -> Page[Statistic]:
    """List the count, mean, spread and trend of features. Expired products still count."""
    found = performance.statistics(service.database, query.group, query.feature, query.group_by)
    return Page(found, None)


@router.get("/acceptance", responses=problems.documented(404))
def get_acceptance(query: Annotated[AcceptanceQuery, Query()], service: Service) -> Acceptance:
    """Hold a radar's products to the requirements that its profile has now."""
    with service.database.read() as tx:
        require_radar(tx, query.radar_id)
    return performance.acceptance(
        service.database, query.radar_id, query.group.summaries(service.database)
    )


@router.get("/comparison")
def get_comparison(query: Annotated[ComparisonQuery, Query()], service: Service) -> Comparison:
    """Set two groups of products side by side: two flights, two spans of time, or two radars."""
    return performance.comparison(service.database, *query.groups)


@router.get(
    "/radars/{radar_id:path}/maintenance/{maintenance_id}/comparison",
    responses=problems.documented(404),
)
def get_maintenance_comparison(
    radar_id: RadarIdInPath, maintenance_id: MaintenanceIdInPath, service: Service
) -> Comparison:
    """Compare the last day of flying before a maintenance entry with the first day after it."""
    groups = groups_around(service, radar_id, maintenance_id)
    return performance.comparison(service.database, *groups)


def groups_around(service: Context, radar_id: str, maintenance_id: str) -> tuple[Group, Group]:
    groups = performance.around_maintenance(service.database, radar_id, maintenance_id)
    if groups is None:
        detail = f"radar {radar_id!r} has no maintenance entry {maintenance_id!r}"
        raise HTTPException(HTTPStatus.NOT_FOUND, detail)
    return groups
