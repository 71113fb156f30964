"""Accepting products: check them, then store each with its job. No image is read here."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from sarqa.health.product import Product
from sarqa.monitor.corrections import retry
from sarqa.monitor.dating import place_in_time
from sarqa.monitor.files import digest_of
from sarqa.products import Metadata, ProductError, ProductRoots, read_sidecar
from sarqa.products.coherence_file import resolve_coherence_path
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.store import Database, jobs, products
from sarqa.store.clock import now

MAX_BACKLOG = 200_000


class BacklogError(Exception):
    """The workers are too far behind. Nothing of the request was stored."""


@dataclass(frozen=True)
class Accepted:
    product: Product
    new: bool
    sidecar_changed: bool = False
    """The product was posted before, and its sidecar has been changed since it was read."""
    retried: bool = False
    """It had failed, and is now queued again."""


@dataclass(frozen=True)
class Refused:
    error: str
    conflict: bool = False
    """Another product has the same id."""


def ingest(
    database: Database,
    roots: ProductRoots,
    posted: Sequence[object],
    max_backlog: int = MAX_BACKLOG,
) -> list[Accepted | Refused]:
    """Return an outcome for each item, in order. All that are accepted commit together.

    A product that has failed is queued again when it is posted again.
    """
    checked = [_check(item, roots) for item in posted]
    with database.write() as tx:
        start = now()
        arrived = {
            index: products.new(*item, start + timedelta(microseconds=index))
            for index, item in enumerate(checked)
            if not isinstance(item, Refused)
        }
        # A batch may overshoot the limit, or one that is larger than it could never get in.
        full = jobs.more_than(tx, max_backlog - 1)
        added = [] if full else products.add(tx, place_in_time(tx, list(arrived.values())))
        jobs.add(tx, added)
        stored = {product.product_id: product for product in added}
        new = set(stored)
        known = {product.product_id for product in arrived.values()} - new
        if known:
            stored |= products.find(tx, list(known))
    if full and not known.issubset(stored):
        raise BacklogError(
            f"the backlog is at its limit of {max_backlog:,} products; send this again later"
        )

    outcomes: list[Accepted | Refused] = []
    for index, item in enumerate(checked):
        if isinstance(item, Refused):
            outcomes.append(item)
            continue
        product = stored[arrived[index].product_id]
        is_new = product.product_id in new
        changed = not is_new and _sidecar_has_changed(product, arrived[index])
        outcomes.append(_conflict(product, arrived[index]) or Accepted(product, is_new, changed))
        new.discard(product.product_id)
    return _retry_the_failed(database, outcomes)


def _retry_the_failed(
    database: Database, outcomes: Sequence[Accepted | Refused]
) -> list[Accepted | Refused]:
    failed: dict[str, list[int]] = {}
    retried = list(outcomes)
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, Accepted) and outcome.product.status == "failed":
            failed.setdefault(outcome.product.radar_id, []).append(outcome.product.id)
            queued = replace(outcome.product, status="queued", error=None, finished_at=None)
            retried[index] = Accepted(queued, new=False, retried=True)
    retry(database, failed)
    return retried


def _check(item: object, roots: ProductRoots) -> tuple[Metadata, Metadata, str] | Refused:
    """Return the request with an absolute path, that over its sidecar, and the sidecar's digest."""
    try:
        request = Metadata.parse(item)
        (path,) = request.require("path", to="find the image")
        request = Metadata.parse(request.stated() | {"path": str(roots.locate(path))})
        sidecar = _sidecar(request, roots)
        metadata = request.over(sidecar)
        if metadata.coherence_path:
            roots.confine(resolve_coherence_path(Path(str(request.path)), metadata.coherence_path))
        ids = metadata.require(*SERVICE_KEYS, to="place the product")
    except ProductError as error:
        return Refused(str(error))
    # One file may hold several images.
    place = [*ids, request.path, *filter(None, (request.dataset, request.polarization))]
    if metadata.flight_id:
        place.append(metadata.flight_id)
    digest = hashlib.sha256(json.dumps(place).encode()).hexdigest()
    return request, metadata.over(Metadata(product_id=f"product_{digest[:24]}")), digest_of(sidecar)


def _sidecar(request: Metadata, roots: ProductRoots) -> Metadata:
    try:
        return read_sidecar(str(request.path), roots=roots)
    except ProductError as error:
        if error.permanent or request.lacks(*SERVICE_KEYS):
            raise
        return Metadata()  # The request has all the ids, so the job can record the failure.


def _sidecar_has_changed(stored: Product, resent: Product) -> bool:
    if stored.unread or stored.status == "withdrawn" or stored.path != resent.path:
        return False
    if stored.sidecar_digest:
        return stored.sidecar_digest != resent.sidecar_digest
    # An earlier version kept no digest, so a key that was taken out of the sidecar goes unnoticed.
    return any(stored.metadata.get(key) != value for key, value in resent.metadata.items())


def _conflict(product: Product, resent: Product) -> Refused | None:
    first, again = product.request, resent.request
    if again == product.corrected_request:
        return None
    differing = sorted(
        key for key in (first | again).keys() - {"product_id"} if first.get(key) != again.get(key)
    )
    if not differing:
        return None
    error = f"product {product.product_id!r} already exists with another {', '.join(differing)}"
    return Refused(error, conflict=True)
