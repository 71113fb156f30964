"""Alerts that say that a radar is not being watched: failing products, silence, a stalled queue."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sarqa.health.alerts import Alert, AlertChange, Fire, Resolve, Subject
from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile
from sarqa.health.wording import describe_duration, name_subject

_FAILURES_TO_FIRE = 10
_SUCCESSES_TO_END = 3
_MOST_CITED = 100


@dataclass(frozen=True)
class FailureRun:
    """A stray success does not end a run, so a sender that is mostly broken gives one alert."""

    failures: int = 0
    successes: int = 0
    """This many products have been read since the last failure."""

    @property
    def alarming(self) -> bool:
        return self.failures >= _FAILURES_TO_FIRE


def follow_failures(
    before: FailureRun,
    product: Product,
    error: str | None,
    latest_failed: Callable[[int], Sequence[str]],
) -> tuple[FailureRun, list[AlertChange]]:
    """Take in that a product has been read, or has failed with an error.

    `latest_failed` returns the ids of some number of the radar's latest failed products.
    """
    subject = Subject("product_failures", product.radar_id)
    if error is None:
        if before.failures and before.successes + 1 < _SUCCESSES_TO_END:
            return FailureRun(before.failures, before.successes + 1), []
        if not before.alarming:
            return FailureRun(), []
        summary = f"{name_subject(subject)}: its products can be read again."
        return FailureRun(), [Resolve(subject, summary)]

    run = FailureRun(before.failures + 1)
    if not run.alarming:
        return run, []
    cited: Sequence[str] = []
    if not before.alarming:
        cited = latest_failed(run.failures)
    elif run.failures <= _MOST_CITED:
        cited = [product.product_id]
    summary = (
        f"{name_subject(subject)}: {run.failures} products have failed in a run, so the radar is "
        f"not being watched. The latest: {error.rstrip('.')}. Check the sender, its metadata and "
        "the product folder, and then retry the failed products."
    )
    return run, [Fire(subject, summary, cited)]


def failures_mended(warning: Alert, latest_failed: Product | None) -> list[AlertChange]:
    """End the warning if every product of its run has since been read or withdrawn."""
    if latest_failed and latest_failed.finished_at:
        is_cited = latest_failed.product_id in warning.product_ids
        if is_cited or latest_failed.finished_at >= warning.fired_at:
            return []
    subject = Subject("product_failures", warning.radar_id)
    ending = "the products that failed have been read or withdrawn"
    return [Resolve(subject, f"{name_subject(subject)}: {ending}.")]


def silence_changes(
    radar_id: str, silent_s: float, profile: RadarProfile, *, firing: bool
) -> list[AlertChange]:
    """`silent_s` counts from the radar's last product, or from when its profile was set."""
    overdue = profile.max_silence_s is not None and silent_s > profile.max_silence_s
    if overdue == firing:
        return []
    subject = Subject("radar_silent", radar_id)
    if firing:
        return [Resolve(subject, f"{name_subject(subject)}: it is no longer overdue.")]
    duration = describe_duration(silent_s / 3600)
    summary = (
        f"{name_subject(subject)}: no product has arrived for {duration}. If it should be imaging, "
        "check the data link and the ground station's sender."
    )
    return [Fire(subject, summary)]


def worker_changes(host: str, unreadable_path: str | None, *, firing: bool) -> list[AlertChange]:
    subject = Subject("worker_cannot_read", None, component=host)
    who = f"A worker on host {host}"
    if unreadable_path is None:
        return [Resolve(subject, f"{who} can read the products again.")] if firing else []
    summary = (
        f"{who} cannot open {unreadable_path}, which another worker has read, so it takes no "
        "jobs until it can. Check that host's mounts and its permissions."
    )
    return [] if firing else [Fire(subject, summary)]


def stall_changes(
    queue: str,
    stalled_s: float | None,
    limit_s: float,
    count_waiting: Callable[[], int],
    *,
    firing: bool,
) -> list[AlertChange]:
    """`stalled_s` is how long jobs have waited with none worked on, or None if the queue moves.

    If the service has only one queue, its name is empty.
    """
    subject = Subject("queue_stalled", None, component=queue)
    if stalled_s is None:
        name = f"The queue {queue}" if queue else "The queue"
        return [Resolve(subject, f"{name} is moving again.")] if firing else []
    if firing or stalled_s <= limit_s:
        return []
    products, unwatched = "product", "no radar is"
    if queue:
        products, unwatched = f"product of the queue {queue}", "its radars are not"
    summary = (
        f"No {products} has been checked for {describe_duration(stalled_s / 3600)}, and "
        f"{count_waiting():,} are waiting, so {unwatched} being watched. Check the workers and the "
        "broker."
    )
    return [Fire(subject, summary)]
