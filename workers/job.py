"""The one job function, whichever runner calls it."""

import errno
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TypeVar, TypeVarTuple

from sarqa.products import ProductError
from sarqa.store import OUTAGES, Database, describe, jobs
from sarqa.store.jobs import Claim
from workers import outcome
from workers.limits import JobLimits
from workers.logs import about
from workers.loop import in_background
from workers.measure import Measurement, measure
from workers.stopwatch import Stopwatch
from workers.waiting import pause_before_retry
from workers.watchdog import Watchdog

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=15)

_OUTAGE_PAUSE_S = 1.0

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


def run_job(
    database: Database,
    limits: JobLimits,
    *,
    lease: timedelta = LEASE,
    go_on: Callable[[], bool] = lambda: False,
) -> bool:
    """Claim a job, measure outside any transaction, and commit. False if there was no job.

    For as long as `go_on` says so, each commit claims the next job.
    """
    stopwatch = Stopwatch()
    with stopwatch("sql"), database.write(durable=False) as tx:
        first = claim = jobs.claim(tx, lease)
    while claim:
        claim = _Job(database, claim, limits, lease, stopwatch).run(go_on)
        stopwatch = Stopwatch()
    return first is not None


@dataclass(frozen=True)
class _Job:
    database: Database
    claim: Claim
    limits: JobLimits
    lease: timedelta
    stopwatch: Stopwatch

    def run(self, go_on: Callable[[], bool]) -> Claim | None:
        """Returns the next claim, if there is one."""
        database, claim, beat_s = self.database, self.claim, self.lease.total_seconds() / 4
        watchdog = Watchdog(beat_s, self.limits.timeout_s, partial(outcome.lose, database, claim))

        def keep_lease() -> bool:
            watchdog.check()
            with database.write(durable=False) as tx:
                jobs.renew(tx, claim, self.lease)
            return False

        def watched() -> Measurement:
            with watchdog:
                return measure(database, claim, self.limits, self.stopwatch)

        with about(claim.product), in_background("lease", keep_lease, beat_s, wait_first=True):
            try:
                return self._commit(_through_outages(watched), go_on())
            except ProductError as error:
                self._wait_or_fail(error)
            except Exception as error:
                log.exception("met a bug")
                cause = f"internal error ({type(error).__name__}: {error})"
                _through_outages(outcome.fail, database, claim, cause)
        return None

    def _commit(self, measurement: Measurement, go_on: bool) -> Claim | None:
        with self.stopwatch("sql"):
            following = _through_outages(
                outcome.commit,
                self.database,
                self.claim,
                measurement,
                self.lease if go_on else None,
            )
        log.info("measured", extra={"fields": self.stopwatch.milliseconds()})
        return following

    def _wait_or_fail(self, error: ProductError) -> None:
        error.path = error.path or self.claim.product.request["path"]
        if pause_s := pause_before_retry(error, self.claim, self.limits):
            _through_outages(outcome.postpone, self.database, self.claim, str(error), pause_s)
        else:
            _through_outages(outcome.fail, self.database, self.claim, str(error))


def _through_outages(step: Callable[[*_Arguments], _Result], *arguments: *_Arguments) -> _Result:
    """A database that is away, or a disk that is full, is not the product's fault."""
    while True:
        try:
            return step(*arguments)
        except OUTAGES as error:
            log.warning("the database failed (%s); trying again", describe(error))
        except OSError as error:  # From numba, saving a kernel that it has compiled.
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            log.warning("the disk is full; trying again")
        time.sleep(_OUTAGE_PAUSE_S)
