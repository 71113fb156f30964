"""The route that counts products by status."""

from fastapi import APIRouter
from pydantic import BaseModel

from sarqa.store import Transaction, products
from service.api.context import Service
from service.api.views import STATUSES

router = APIRouter(tags=["products"])


class Queue(BaseModel):
    queued: int
    running: int
    done: int
    failed: int


@router.get("/queue")
def get_queue(service: Service) -> Queue:
    """Count the products by status.

    When `queued` and `running` are both 0, every verdict, baseline and alert is current.
    """
    with service.database.read() as tx:
        return queue_counts(tx)


def queue_counts(tx: Transaction) -> Queue:
    counts = products.count_by_status(tx)
    return Queue.model_validate(
        {name: sum(counts.get(status, 0) for status in group) for name, group in STATUSES.items()}
    )
