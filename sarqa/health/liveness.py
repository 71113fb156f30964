"""Alerts that say that a radar is not being watched, because its products fail or do not come."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sarqa.health.alerts import Alert, AlertChange, Fire, Resolve, Subject, describe_duration
from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile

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
        summary = subject.says("its products can be read again.")
        return FailureRun(), [Resolve(subject, summary)]

    run = FailureRun(before.failures + 1)
    if not run.alarming:
        return run, []
    cited: Sequence[str] = []
    if not before.alarming:
        cited = latest_failed(run.failures)
    elif run.failures <= _MOST_CITED:
        cited = [product.product_id]
    summary = subject.says(
        f"{run.failures} products have failed in a run, so the radar is "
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
    return [Resolve(subject, subject.says("the products that failed have been read or withdrawn."))]


def silence_change(radar_id: str, silent_s: float, profile: RadarProfile) -> AlertChange:
    """`silent_s` counts from the radar's last product, or from when its profile was set."""
    subject = Subject("radar_silent", radar_id)
    if profile.max_silence_s is None or silent_s <= profile.max_silence_s:
        return Resolve(subject, subject.says("it is no longer overdue."))
    summary = subject.says(
        f"no product has arrived for {describe_duration(silent_s / 3600)}. If it should be "
        "imaging, check the data link and the ground station's sender."
    )
    return Fire(subject, summary)
