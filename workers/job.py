"""How a job is done, on either runner: claim, measure under a lease, record."""

import errno
import logging
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TypeVar, TypeVarTuple

from sarqa.monitor import record
from sarqa.monitor.measure import measure
from sarqa.monitor.measurement import Measurement, Stopwatch, UnusableFileError
from sarqa.monitor.record import ClaimNext
from sarqa.monitor.second_looks import Awaited
from sarqa.products import ProductError, storage
from sarqa.products.identity import version_at
from sarqa.products.paths import as_path, in_bucket
from sarqa.store import OUTAGE_ERRORS, Database, Transaction, describe_error, jobs
from sarqa.store.clock import now
from sarqa.store.database import OtherSchemaError
from sarqa.store.jobs import Claim
from workers.file_access import FileAccess
from workers.limits import JobLimits
from workers.logs import with_product_ids
from workers.loop import in_background
from workers.watchdog import HUNG, Watchdog

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=15)
MAX_LOSSES = 4
"""A product fails once this many workers have died or hung over it."""

_OUTAGE_PAUSE_S = 1.0
_SHORTEST_FILE_PAUSE_S = 0.5
_LONGEST_FILE_PAUSE_S = 4.0

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


def run_job(
    database: Database,
    limits: JobLimits,
    *,
    access: FileAccess | None = None,
    lease: timedelta = LEASE,
    keep_going: Callable[[], bool] = lambda: False,
    queue: str = "",
    radar_ids: Sequence[str] | None = None,
) -> bool:
    """Claim a job, measure outside any transaction, and commit. Return False if there was no job.

    For as long as `keep_going` says so, each commit claims the next job. A worker of a broker's
    `queue` may take only the jobs of some radars.
    """
    access = access or FileAccess()
    if not access.may_claim(database):
        return False

    def claim_in_turn(tx: Transaction) -> Claim | None:
        return jobs.claim(
            tx, lease, access.worker, queue=queue, last_radar=access.last_radar, radar_ids=radar_ids
        )

    def claim_next(tx: Transaction) -> Claim | None:
        return claim_in_turn(tx) if keep_going() else None

    stopwatch = Stopwatch()
    with stopwatch("sql"), database.write(durable=False) as tx:
        first = claim = claim_in_turn(tx)
    while claim:
        access.last_radar = claim.product.radar_id
        claim = _Job(database, claim, limits, access, lease, stopwatch).run(claim_next)
        stopwatch = Stopwatch()
    return first is not None


def run_named_job(
    database: Database,
    limits: JobLimits,
    access: FileAccess,
    job_id: int,
    queue: str,
    *,
    lease: timedelta = LEASE,
) -> Claim | None:
    """Do one job that has come through a queue of the broker. Return None if it is not waiting."""
    stopwatch = Stopwatch()
    with stopwatch("sql"), database.write(durable=False) as tx:
        claim = jobs.claim(tx, lease, access.worker, job_id, queue)
    if claim:
        _Job(database, claim, limits, access, lease, stopwatch).run()
    return claim


def take_back(database: Database, claim: Claim, how: str) -> None:
    """Queue a job again because its worker has died or hung, unless that keeps happening."""
    with with_product_ids(claim.product):
        if claim.losses + 1 >= MAX_LOSSES:
            # A hang is a share's doing, and may pass. A crash may be the product's own.
            awaited = Awaited(claim.product.path) if how.startswith(HUNG) else None
            error = f"it was tried {MAX_LOSSES} times, and the last worker {how}"
            _fail(database, claim, error, awaited)
            return
        with database.write() as tx:
            if jobs.requeue(tx, claim, lost=True):
                log.warning("is queued again, because its worker %s", how)


@dataclass(frozen=True)
class _Job:
    database: Database
    claim: Claim
    limits: JobLimits
    access: FileAccess
    lease: timedelta
    stopwatch: Stopwatch

    def run(self, claim_next: ClaimNext | None = None) -> Claim | None:
        """Return the next claim, if there is one."""
        database, claim = self.database, self.claim
        beat_s = self.lease.total_seconds() / 4
        watchdog = Watchdog(beat_s, self.limits.timeout_s, partial(take_back, database, claim))

        def keep_lease() -> bool:
            watchdog.check()
            with database.write(durable=False) as tx:
                jobs.renew(tx, claim, self.lease)
            return False

        def measure_watched() -> Measurement:
            with watchdog:
                return measure(database, claim, self.limits.quiet_s, self.stopwatch)

        with (
            with_product_ids(claim.product),
            in_background("lease", keep_lease, beat_s, wait_first=True),
        ):
            try:
                return self._measure_and_record(measure_watched, claim_next)
            except OtherSchemaError:  # The lease runs out, and a newer worker does the job.
                raise
            except Exception as error:
                log.exception("met a bug")
                cause = f"internal error ({type(error).__name__}: {error})"
                _retry_through_outages(_fail, database, claim, cause)
        return None

    def _measure_and_record(
        self, measure_job: Callable[[], Measurement], claim_next: ClaimNext | None
    ) -> Claim | None:
        try:
            measurement = _retry_through_outages(measure_job)
        except UnusableFileError as error:
            self._wait_or_give_up(error)
            return None
        self.access.note_read()
        return self._commit(measurement, claim_next)

    def _commit(
        self, measurement: Measurement, claim_next: ClaimNext | None = None
    ) -> Claim | None:
        with self.stopwatch("sql"):
            next_claim = _retry_through_outages(
                record.commit, self.database, self.claim, measurement, claim_next
            )
        log.info("measured", extra={"fields": self.stopwatch.milliseconds()})
        return next_claim

    def _wait_or_give_up(self, error: UnusableFileError) -> None:
        if not error.permanent:
            self.access.note_missed(self.claim)
        if pause_s := _retry_through_outages(self._pause_before_retry_s, error):
            _retry_through_outages(record.postpone, self.database, self.claim, str(error), pause_s)
            log.info("waits for a file: %s", error)
        elif error.without_it:
            self._commit(error.without_it)
        elif error.only_fill and self.claim.product.is_outer_cell:
            _retry_through_outages(record.leave_out, self.database, self.claim)
        elif error.permanent:
            _retry_through_outages(_fail, self.database, self.claim, str(error))
        else:
            path = self._path_to_await(error)
            is_faulty = not (error.is_unreadable or error.still_written)
            awaited = Awaited(path, version_at(path) if is_faulty else None)
            cause = f"{error} (on host {socket.gethostname()})"
            _retry_through_outages(_fail, self.database, self.claim, cause, awaited)

    def _path_to_await(self, error: UnusableFileError) -> str:
        """A bucket may fail when it is asked for a sidecar or a mask, which need never arrive."""
        own = self.claim.product.path
        path = str(as_path(error.path or own))
        is_optional = error.is_unreadable and in_bucket(path) and path.startswith(f"{own}.")
        return own if error.is_away or is_optional else path

    def _pause_before_retry_s(self, error: UnusableFileError) -> float | None:
        """Return None if waiting for the file will not help, or has not."""
        current = now()
        waited_s = abs(current - (self.claim.missed_since or current)).total_seconds()
        if error.permanent or waited_s > self.limits.longest_wait_s:
            return None
        if error.still_written:
            return self.limits.quiet_s
        if not error.is_unreadable:
            with suppress(ProductError):
                if status := storage.status_of(as_path(error.path or "")):
                    waited_s = min(waited_s, abs(time.time() - status.st_mtime))
        left_s = self.limits.file_wait_s - waited_s
        if left_s > 0:
            return min(max(waited_s / 2, _SHORTEST_FILE_PAUSE_S), _LONGEST_FILE_PAUSE_S, left_s)
        with self.database.read_autocommit() as tx:
            return _LONGEST_FILE_PAUSE_S if jobs.another_may_read(tx, self.claim) else None


def _fail(database: Database, claim: Claim, error: str, awaited: Awaited | None = None) -> None:
    if record.fail(database, claim, error, awaited):
        log.warning("failed: %s", error)


def _retry_through_outages(
    step: Callable[[*_Arguments], _Result], *arguments: *_Arguments
) -> _Result:
    """A database that is away, or a disk that is full, is not the product's fault."""
    while True:
        try:
            return step(*arguments)
        except OtherSchemaError:
            raise
        except OUTAGE_ERRORS as error:
            log.warning("the database failed (%s); trying again", describe_error(error))
        except OSError as error:  # Numba raises this when it cannot save a compiled kernel.
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            log.warning("the disk is full; trying again")
        time.sleep(_OUTAGE_PAUSE_S)
