"""Accepting products: check them, then store each with its job."""

import hashlib
import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from sarqa.health.product import Product
from sarqa.monitor.corrections import read_anew
from sarqa.monitor.derived_ids import IdDeriver, Part, read_outlines
from sarqa.monitor.files import digest_of, identify
from sarqa.products import HungShareError, Metadata, ProductError, read_sidecar
from sarqa.products.coherence_file import resolve_coherence_path
from sarqa.products.identity import as_number, continues, version_at
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.outline import Outline
from sarqa.products.paths import as_path
from sarqa.products.roots import ProductRoots
from sarqa.products.shares import each_unless_hung, locate, unless_hung
from sarqa.store import Database, Transaction, jobs, products, telemetry
from sarqa.store.clock import now
from sarqa.store.database import lock_service
from sarqa.store.radar_clocks import place_in_time

MAX_BACKLOG = 200_000
_FOUND_AT_ONCE = 10_000
"""A database limits how many values one statement may hold."""

_Result = TypeVar("_Result")


class BacklogError(Exception):
    """The workers are too far behind. Nothing of the request was stored."""


@dataclass(frozen=True)
class Accepted:
    product: Product
    new: bool
    sidecar_changed: bool = False
    """The product was posted before, and its sidecar has been changed since it was read."""
    retried: bool = False
    """It had failed, or its file has changed, and it is now queued again."""
    parts: Sequence[str] = ()
    """If the request has given several products, these are their ids. `product` is the first."""


@dataclass(frozen=True)
class Refused:
    error: str
    conflict: bool = False
    """Another product has the same id."""
    for_now: bool = False
    """Its share does not answer, so it is to be sent again later."""


@dataclass(frozen=True)
class Checked:
    request: Metadata
    """Its path has been made absolute."""
    stated: Metadata
    """This is the request over its sidecar."""
    sidecar_digest: str
    file_version: int | None
    outlines: Sequence[Outline]
    """These are read only if ids are missing."""


class _Located(NamedTuple):
    request: Metadata
    path: Path


def ingest(
    database: Database,
    roots: ProductRoots,
    posted: Sequence[object],
    max_backlog: int = MAX_BACKLOG,
) -> list[Accepted | Refused]:
    return accept(database, roots, check(roots, posted), max_backlog)


def check(roots: ProductRoots, posted: Sequence[object]) -> list[Checked | Refused]:
    """Check what can be checked without the database. This may wait for a share."""
    located = [_or_refused(partial(_locate, item, roots)) for item in posted]
    reads = [
        (item.path, partial(_check_files, *item, roots))
        for item in located
        if isinstance(item, _Located)
    ]
    outcomes = iter(each_unless_hung(reads, roots))
    return [
        item if isinstance(item, Refused) else _or_refused(next(outcomes).result)
        for item in located
    ]


def accept(
    database: Database,
    roots: ProductRoots,
    checked: Sequence[Checked | Refused],
    max_backlog: int = MAX_BACKLOG,
) -> list[Accepted | Refused]:
    """Return an outcome for each item, in order. All that are new commit together.

    A product that is posted again is queued again if it has failed, or if its file has changed.
    """
    with database.write() as tx:
        expanded = _as_products(tx, checked)
        arrived = [product for item in expanded if isinstance(item, list) for product in item]
        # A batch may overshoot the limit, or one that is larger than it could never get in.
        full = jobs.more_than(tx, max_backlog - 1)
        added = [] if full else products.add(tx, place_in_time(tx, arrived))
        jobs.add(tx, added)
        stored = {product.product_id: product for product in added}
        new = set(stored)
        known = {product.product_id for product in arrived} - new
        for start in range(0, len(known), _FOUND_AT_ONCE):
            stored |= products.find(tx, sorted(known)[start : start + _FOUND_AT_ONCE])
    if full and not known.issubset(stored):
        raise BacklogError(
            f"the backlog is at its limit of {max_backlog:,} products; send this again later"
        )

    outcomes: list[Accepted | Refused] = []
    for sent in arrived:
        product = stored[sent.product_id]
        is_new = product.product_id in new
        outcome = Accepted(product, new=True) if is_new else _resent(product, sent, roots)
        if isinstance(outcome, Checked):
            (outcome,) = accept(database, roots, [outcome], max_backlog)
        outcomes.append(outcome)
        new.discard(product.product_id)
    each = iter(_queue_again(database, outcomes))
    return [
        item if isinstance(item, Refused) else _as_one([next(each) for _ in item])
        for item in expanded
    ]


def _as_products(
    tx: Transaction, checked: Sequence[Checked | Refused]
) -> list[list[Product] | Refused]:
    """Return the products that each item gives. They arrive a microsecond apart."""
    if any(isinstance(item, Checked) and item.outlines for item in checked):
        lock_service(tx)  # Two passes that arrive together must find each other.
    deriver, start = IdDeriver(tx), now()
    times = (start + timedelta(microseconds=count) for count in itertools.count())

    def expand(item: Checked) -> list[Product] | Refused:
        try:
            parts = [
                part
                for outline in item.outlines
                for part in deriver.parts(item.request, item.stated, outline)
            ] or [Part(item.request, _with_product_id(item.stated, item.request))]
            # A request and its sidecar may have too many names only together.
            reported = Metadata.parse({"telemetry": item.stated.telemetry}).telemetry
            telemetry.admit(tx, str(parts[0].metadata.radar_id), reported or ())
        except ProductError as error:
            return Refused(str(error))
        return [
            replace(
                products.new(
                    part.request, part.metadata, item.sidecar_digest, item.file_version, next(times)
                ),
                derived=part.derived or None,
            )
            for part in parts
        ]

    return [item if isinstance(item, Refused) else expand(item) for item in checked]


def _as_one(outcomes: Sequence[Accepted | Refused]) -> Accepted | Refused:
    """Return the outcome of a request, given those of the products that it has given."""
    accepted = [outcome for outcome in outcomes if isinstance(outcome, Accepted)]
    if len(outcomes) == 1 or len(accepted) < len(outcomes):
        return next((outcome for outcome in outcomes if isinstance(outcome, Refused)), outcomes[0])
    return Accepted(
        accepted[0].product,
        new=any(part.new for part in accepted),
        sidecar_changed=any(part.sidecar_changed for part in accepted),
        retried=any(part.retried for part in accepted),
        parts=[part.product.product_id for part in accepted],
    )


def _queue_again(
    database: Database, outcomes: Sequence[Accepted | Refused]
) -> list[Accepted | Refused]:
    keys: dict[str, list[int]] = {}
    updated = list(outcomes)
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, Accepted) and outcome.retried:
            keys.setdefault(outcome.product.radar_id, []).append(outcome.product.id)
            queued = replace(outcome.product, status="queued", error=None, finished_at=None)
            updated[index] = replace(outcome, product=queued)
    read_anew(database, keys)
    return updated


def _or_refused(step: Callable[[], _Result]) -> _Result | Refused:
    try:
        return step()
    except ProductError as error:
        return Refused(str(error), for_now=isinstance(error, HungShareError))


def _locate(item: object, roots: ProductRoots) -> _Located:
    request = Metadata.parse(item)
    (name,) = request.require("path", to="find the image")
    return _Located(request, locate(name, roots))


def _check_files(request: Metadata, path: Path, roots: ProductRoots) -> Checked:
    roots.confine(path)
    request = Metadata.parse({"path": str(path)}).over(request)
    sidecar = _sidecar(request, roots)
    stated = request.over(sidecar)
    if stated.coherence_path:
        roots.confine(resolve_coherence_path(path, stated.coherence_path))
    outlines = read_outlines(request, stated, roots) if stated.lacks(*SERVICE_KEYS) else []
    return Checked(request, stated, digest_of(sidecar), version_at(path), outlines)


def _with_product_id(stated: Metadata, request: Metadata) -> Metadata:
    # One file may hold several images.
    place = [getattr(stated, key) for key in (*SERVICE_KEYS, "path")]
    place += filter(None, (request.dataset, request.polarization, stated.flight_id, request.region))
    digest = hashlib.sha256(json.dumps(place).encode()).hexdigest()
    return stated.over(Metadata(product_id=f"product_{digest[:24]}"))


def _sidecar(request: Metadata, roots: ProductRoots) -> Metadata:
    try:
        return read_sidecar(str(request.path), roots=roots)
    except ProductError as error:
        if error.permanent or isinstance(error, HungShareError) or request.lacks(*SERVICE_KEYS):
            raise
        return Metadata()  # The request has all the ids, so the job can record the failure.


def _resent(stored: Product, resent: Product, roots: ProductRoots) -> Accepted | Refused | Checked:
    """Say what becomes of a product whose id is taken. It may be a new one, under another id."""
    conflict = _conflict(stored, resent)
    read_again = conflict or Accepted(stored, new=False, retried=True)
    if stored.status == "failed":
        return read_again
    sidecar_changed = _sidecar_has_changed(stored, resent)
    known = conflict or Accepted(stored, new=False, sidecar_changed=sidecar_changed)
    may_differ = resent.file_version not in (None, stored.file_version)
    if not (may_differ and stored.fingerprint and stored.status == "done"):
        return known
    try:
        path = as_path(resent.path)
        metadata, fingerprint = unless_hung(path, roots, partial(identify, resent, roots))
    except HungShareError as hung:
        return Refused(str(hung), for_now=True)
    except ProductError:
        return known
    if fingerprint == stored.fingerprint or stored.path != resent.path:
        return known

    flown_at = metadata.stated().get("collected_at")
    is_reprocessed = flown_at is not None and flown_at == stored.metadata.get("collected_at")
    if is_reprocessed or continues(stored.fingerprint, fingerprint):
        return read_again
    if metadata.product_id:
        error = f"product {stored.product_id!r} already exists with another image in its file"
        return conflict or Refused(error, conflict=True)
    # The name has been used again, by a sender that leaves the id to the service.
    new_id = {"product_id": f"product_{as_number(stored.product_id, fingerprint):014x}"}
    request, stated = (Metadata.parse(item | new_id) for item in (resent.request, resent.metadata))
    return Checked(request, stated, resent.sidecar_digest or "", resent.file_version, [])


def _sidecar_has_changed(stored: Product, resent: Product) -> bool:
    if stored.unread or stored.status == "withdrawn" or stored.path != resent.path:
        return False
    return stored.sidecar_digest not in (None, resent.sidecar_digest)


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
