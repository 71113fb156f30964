"""Routes for supervisors and load balancers."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from sarqa.store import radars
from service.api import problems
from service.api.context import Service

router = APIRouter(tags=["probes"])


class Up(BaseModel):
    """The answer of a probe that has passed."""

    status: Literal["ok"] = "ok"
    """This is always `ok`."""


@router.get("/healthz")
async def alive() -> Up:
    """Check that the process is running."""
    return Up()


@router.get("/readyz", responses=problems.documented(503))
def ready(service: Service) -> Up:
    """Check that the database answers and has this version's schema. No broker is needed."""
    with service.database.read() as tx:
        radars.count_finished(tx)
    return Up()
