"""Accepting products: check them, then store each with its job. No image is read here."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sarqa.health.product import Product
from sarqa.products import Metadata, ProductError, ProductRoots, read_sidecar
from sarqa.products.coherence_file import resolve_coherence_path
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.store import Database, jobs, products

MAX_BACKLOG = 200_000


class BacklogError(Exception):
    """The workers are too far behind. Nothing of the request was stored."""


@dataclass(frozen=True)
class Accepted:
    product: Product
    new: bool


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
    """Return an outcome for each item, in order. All that are accepted commit together."""
    checked = [_check(item, roots) for item in posted]
    arrivals = [item for item in checked if not isinstance(item, Refused)]
    with database.write() as tx:
        # A batch may overshoot the limit, or one that is larger than it could never get in.
        full = jobs.more_than(tx, max_backlog - 1)
        added = [] if full else products.add(tx, arrivals)
        jobs.add(tx, added)
        stored = {product.product_id: product for product in added}
        new = set(stored)
        known = {str(metadata.product_id) for _, metadata in arrivals} - new
        if known:
            stored |= products.find(tx, list(known))
    if full and not known.issubset(stored):
        raise BacklogError(
            f"the backlog is at its limit of {max_backlog:,} products; send this again later"
        )

    outcomes: list[Accepted | Refused] = []
    for item in checked:
        if isinstance(item, Refused):
            outcomes.append(item)
            continue
        request, metadata = item
        product = stored[str(metadata.product_id)]
        outcomes.append(_conflict(product, request) or Accepted(product, product.product_id in new))
        new.discard(product.product_id)
    return outcomes


def _check(item: object, roots: ProductRoots) -> tuple[Metadata, Metadata] | Refused:
    """Return the request with its path made absolute, and the same merged over the sidecar."""
    try:
        request = Metadata.parse(item)
        (path,) = request.require("path", to="find the image")
        request = Metadata.parse(request.stated() | {"path": str(roots.locate(path))})
        metadata = request.over(_sidecar(request, roots))
        if metadata.coherence_path:
            roots.confine(resolve_coherence_path(Path(str(request.path)), metadata.coherence_path))
        ids = metadata.require(*SERVICE_KEYS, to="place the product")
    except ProductError as error:
        return Refused(str(error))
    # One file may hold several images.
    place = [*ids, request.path, *filter(None, (request.dataset, request.polarization))]
    digest = hashlib.sha256(json.dumps(place).encode()).hexdigest()
    return request, metadata.over(Metadata(product_id=f"product_{digest[:24]}"))


def _sidecar(request: Metadata, roots: ProductRoots) -> Metadata:
    try:
        return read_sidecar(str(request.path), roots=roots)
    except ProductError as error:
        if error.permanent or request.lacks(*SERVICE_KEYS):
            raise
        return Metadata()  # The request has all the ids, so the job can record the failure.


def _conflict(product: Product, request: Metadata) -> Refused | None:
    first, again = product.request, request.stated()
    differing = sorted(
        key for key in (first | again).keys() - {"product_id"} if first.get(key) != again.get(key)
    )
    if not differing:
        return None
    error = f"product {product.product_id!r} already exists with another {', '.join(differing)}"
    return Refused(error, conflict=True)
