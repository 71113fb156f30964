"""Looking at files again: that of a failed product, and one that was new when it was read.

The first may come back with its share. The second may have been read while its copy had stalled,
or before the files that describe it had arrived.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

from sarqa.health.product import Product
from sarqa.monitor.corrections import read_anew
from sarqa.monitor.files import digest_of, identify
from sarqa.products import Metadata, ProductError, read_sidecar, storage
from sarqa.products.identity import continues, version_of
from sarqa.products.paths import as_path
from sarqa.products.roots import ProductRoots
from sarqa.products.shares import each_unless_hung, unless_hung
from sarqa.products.source import Source
from sarqa.store import Database, Transaction, products, watched_files
from sarqa.store.clock import now
from sarqa.store.watched_files import WatchedFile

QUIET_S = 3.0
"""A file that has changed is left alone until nothing has been written to it for this long."""

_NEW_FOR = timedelta(minutes=15)
_AWAITED_FOR = timedelta(days=7)
_SHORTEST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=4), timedelta(minutes=5)
_AT_ONCE = 500

_Seen = Literal["as it was", "being written", "to be read", "of no use"]


@dataclass(frozen=True)
class Awaited:
    """A file of which a product awaits another version."""

    path: str
    version: int | None = None
    """This version has been tried. If it is None, any version will do that can be read."""
    absent: Sequence[str] = ()
    """If one of these files arrives, the version that has been tried will do too."""


def watch_for_retry(tx: Transaction, product: Product, awaited: Awaited) -> None:
    """The pauses grow from the product's arrival, so one that keeps failing is seldom tried."""
    since = product.received_at
    if now() - since < _AWAITED_FOR:
        _watch(tx, product, awaited, since, now() + _AWAITED_FOR)


def watch_if_new(tx: Transaction, product: Product, file: Source, absent: Sequence[str]) -> None:
    if abs(time.time() - file.status.st_ctime) < _NEW_FOR.total_seconds():
        awaited = Awaited(str(file.path), version_of(file.status), absent)
        _watch(tx, product, awaited, now(), now() + _NEW_FOR)


def _watch(
    tx: Transaction, product: Product, awaited: Awaited, since: datetime, until: datetime
) -> None:
    file = WatchedFile(
        product=product.id,
        radar_id=product.radar_id,
        path=products.storable(awaited.path),
        version=awaited.version,
        absent=awaited.absent,
        since=since,
        until=until,
    )
    watched_files.add(tx, file, _next_look_at(file))


def look_again(database: Database, roots: ProductRoots) -> bool:
    """Look at the files that are due. Return True if there may be more."""
    with database.read_autocommit() as tx:
        due = watched_files.due(tx, now() + 2 * _LONGEST_PAUSE, _AT_ONCE)
    if not due:
        return False
    paths = [as_path(file.path) for file in due]
    reads = [
        (path, partial(_glance, file, path, roots)) for file, path in zip(due, paths, strict=True)
    ]
    glances = zip(due, each_unless_hung(reads, roots), strict=True)
    seen = {file: _look_at(database, roots, file, glance) for file, glance in glances}

    to_read: dict[str, list[int]] = defaultdict(list)
    for file in due:
        if seen[file] == "to be read":
            to_read[file.radar_id].append(file.product)
    read_anew(database, to_read)

    ended = {
        file for file in due if seen[file] in ("to be read", "of no use") or file.until < now()
    }
    next_at = {
        file.product: _next_look_at(file, soon=seen[file] == "being written")
        for file in due
        if file not in ended
    }
    with database.write(durable=False) as tx:
        watched_files.drop(tx, ended)
        watched_files.postpone(tx, next_at)
    return len(due) == _AT_ONCE


def _next_look_at(file: WatchedFile, *, soon: bool = False) -> datetime:
    pause = min(max((now() - file.since) / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    return now() + (_SHORTEST_PAUSE if soon else pause)


def _glance(file: WatchedFile, path: Path, roots: ProductRoots) -> list[storage.Status]:
    """Return the status of the file and of each absent one that has arrived, if any is news."""
    status = storage.status_of(path) if roots.may_look_at(path) else None
    if status is None:
        return []
    arrived = list(filter(None, (storage.status_of(as_path(absent)) for absent in file.absent)))
    is_news = arrived or version_of(status) != file.version
    return [status, *arrived] if is_news and storage.is_readable(path) else []


def _look_at(
    database: Database, roots: ProductRoots, file: WatchedFile, glance: Future[list[storage.Status]]
) -> _Seen:
    try:
        statuses = glance.result()
    except (ProductError, OSError, ValueError):
        return "as it was"
    if not statuses:
        return "as it was"
    if any(abs(time.time() - status.st_ctime) < QUIET_S for status in statuses):
        return "being written"
    with database.read_autocommit() as tx:
        product = products.get_or_none(tx, file.product)
        if product is None or product.status == "withdrawn" or products.successor_id(tx, product):
            return "of no use"
    if product.status not in ("done", "failed"):
        return "being written"
    if version_of(statuses[0]) == file.version:
        return "to be read"
    with suppress(ProductError):
        path = as_path(file.path)
        is_same = unless_hung(path, roots, lambda: _is_the_same_product(product, roots))
        return "to be read" if is_same else "of no use"
    return "as it was"


def _is_the_same_product(product: Product, roots: ProductRoots) -> bool:
    """Whether a file that has changed has only come back, or been finished. Names are reused."""
    pair = product.results.ccd
    if pair and pair.result and pair.result.duplicate:
        return True  # It was posted before its file had replaced that of the pass before.
    if product.fingerprint:
        _, fingerprint = identify(product, roots)
        return continues(product.fingerprint, fingerprint)
    sidecar = read_sidecar(product.path, roots=roots)
    return product.sidecar_digest in (digest_of(sidecar), digest_of(Metadata()))
