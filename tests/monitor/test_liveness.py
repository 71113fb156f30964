"""Alerts that tell that a radar is not being watched, and retrying what failed."""

from datetime import timedelta
from pathlib import Path

from sarqa.health.alerts import NOBODY
from sarqa.monitor import ingest, liveness, status
from sarqa.monitor.corrections import retry, withdraw
from sarqa.monitor.liveness import QueueWatch, check_silence
from sarqa.store.clock import now
from tests.support.station import DEFOCUS, FIELD, on_sqlite, product_id


def hide(*requests):
    """Take the files away, and return a function that puts them back."""
    paths = [Path(request["path"]) for request in requests]
    for path in paths:
        path.rename(path.with_suffix(".away"))
    return lambda: [path.with_suffix(".away").rename(path) for path in paths]


def alert_states(station):
    return [(alert.kind, alert.state) for alert in station.alerts()]


def retry_all(station):
    return retry(station.database, {"sim-1": [product.id for product in station.listed()]}, NOBODY)


def test_a_run_of_failures_fires_once_and_a_retry_resolves_it(station):
    requests = list(station.write([FIELD] * 8, 2).values())
    station.run(*requests[:2])
    put_back = hide(*requests[2:11], *requests[12:])
    station.run(*requests[2:12])
    assert alert_states(station) == []

    station.run(*requests[12:])
    (alert,) = station.alerts()
    assert (alert.kind, alert.state, len(alert.product_ids)) == ("product_failures", "firing", 13)
    assert "no such file" in alert.summary
    assert station.health().state == "unknown"

    put_back()
    assert retry_all(station) == 13
    station.work()
    assert alert_states(station) == [("product_failures", "resolved")]
    assert [station.verdicts(patch) for patch in range(1, 9)] == [[None, "ok"]] * 8


@on_sqlite
def test_the_warning_of_failures_ends_when_the_last_of_them_is_read_or_withdrawn(station):
    requests = list(station.write([FIELD] * 11, 1).values())
    put_back = hide(*requests)
    station.run(*requests)
    *others, last = (product.id for product in station.listed())
    withdraw(station.database, {"sim-1": others}, NOBODY)
    assert alert_states(station) == [("product_failures", "firing")]

    put_back()
    retry(station.database, {"sim-1": [last]}, NOBODY)
    station.work()
    assert alert_states(station) == [("product_failures", "resolved")]


def test_a_retried_product_takes_its_place_among_the_passes(station):
    flight = station.write([FIELD], 6, {(5, 1): DEFOCUS})
    put_back = hide(flight[2, 1], flight[3, 1])
    station.run(*flight.values())
    assert station.verdicts() == [None, None, None, "ok", "radar_issue", "ok"]

    put_back()
    retry_all(station)
    station.work()
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue", "ok"]
    assert alert_states(station) == [("ccd_deviation", "resolved")]
    assert station.products()[4, 1].results.ccd.reference_id == product_id(3)
    assert [baseline.pairs for baseline in station.baselines()] == [4]


def test_a_queue_stalls_only_while_jobs_wait_and_none_runs(station):
    watch = QueueWatch(station.database, stall_s=0)

    def states_after_checks():
        watch.check()  # This one may still see that a job has finished since the last check.
        watch.check()
        return alert_states(station)

    assert states_after_checks() == []
    station.post(*station.write([FIELD], 2).values())
    claim = station.claim()
    assert states_after_checks() == []
    station.finish(claim)
    assert states_after_checks() == [("queue_stalled", "firing")]
    assert station.alerts()[0].radar_id is None
    station.work()
    assert states_after_checks() == [("queue_stalled", "resolved")]


def test_silence_fires_only_when_asked_for_and_a_product_ends_it(station, monkeypatch):
    first, second = station.write([FIELD], 2).values()
    station.run(first)
    check_silence(station.database)
    assert alert_states(station) == []

    station.set_profile(max_silence_s=3600)
    check_silence(station.database)
    assert alert_states(station) == []
    for module in (liveness, ingest):
        monkeypatch.setattr(module, "now", lambda: now() + timedelta(hours=2))
    check_silence(station.database)
    check_silence(station.database)
    assert alert_states(station) == [("radar_silent", "firing")]

    station.post(second)
    check_silence(station.database)
    assert alert_states(station) == [("radar_silent", "resolved")]


def test_a_silence_states_how_long_it_has_lasted_and_that_is_no_news(station, monkeypatch):
    station.run(*station.write([FIELD], 1).values())
    station.set_profile(max_silence_s=3600)
    summaries = []
    for hours in (2, 5):
        monkeypatch.setattr(liveness, "now", lambda hours=hours: now() + timedelta(hours=hours))
        check_silence(station.database)
        (alert,) = station.alerts()
        summaries.append(alert.summary)
    assert "for about 2 h" in summaries[0]
    assert "for about 5 h" in summaries[1]
    assert station.events(alert) == ["alert.firing"]


@on_sqlite
def test_a_radar_whose_last_product_is_long_past_is_not_ok(station, monkeypatch):
    def health_after(days):
        monkeypatch.setattr(status, "now", lambda: now() + timedelta(days=days))
        return station.health()

    station.run(*station.write([FIELD] * 2, 5).values())
    recent, old = health_after(13), health_after(90)
    assert (recent.state, old.state, old.coherence) == ("ok", "unknown", "unknown")
    assert "clear" in {item.state for item in recent.coverage}
    assert {item.state for item in old.coverage} == {"not_checked"}
    assert old.reasons[0].startswith("Its latest product arrived about 90 days ago")
