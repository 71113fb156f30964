"""The route that lists the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query

from sarqa.products.fields import Label
from sarqa.store import audit
from sarqa.store.audit import Action, AuditEntry
from sarqa.store.paging import Page
from service.api.context import Paging, Service

router = APIRouter(tags=["audit"])


class AuditQuery(Paging):
    radar_id: Label | None = None
    """Only changes that concern this radar match."""
    action: Action | None = None
    """Only changes of this kind match."""


@router.get("/audit")
def list_audit(query: Annotated[AuditQuery, Query()], service: Service) -> Page[AuditEntry]:
    """List who changed what, when, and what it was before. The latest change comes first."""
    with service.database.read() as tx:
        return audit.search(tx, **query.model_dump())
