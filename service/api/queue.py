"""The route that counts products by status."""

from fastapi import APIRouter
from pydantic import BaseModel

from sarqa.store import Transaction, products, radars, readings
from service.api.context import Service
from service.api.views import STATUSES

router = APIRouter(tags=["products"])


class Queue(BaseModel):
    """The number of products with each status."""

    queued: int
    """These products wait for a worker."""
    running: int
    """These are being measured or judged. One that is being judged again also counts as done."""
    done: int
    """These have their results."""
    failed: int
    """These could not be checked."""


@router.get("/queue")
def get_queue(service: Service) -> Queue:
    """Count the products by status.

    When `queued` and `running` are both 0, every verdict, baseline and alert is current.
    """
    with service.database.read() as tx:
        return queue_counts(tx)


def queue_counts(tx: Transaction) -> Queue:
    counts = products.count_by_status(tx)
    public = {name: sum(counts.get(item, 0) for item in group) for name, group in STATUSES.items()}
    public["running"] += readings.count_due_again(tx)
    if not public["queued"] + public["running"]:
        public["running"] = len(radars.being_corrected(tx))  # Each has its last step to take.
    return Queue.model_validate(public)
