"""A database of each released format opens whole, and goes on working."""

from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import fmean

import pytest

from sarqa.monitor import status
from sarqa.monitor.first_ratings import rate_stored
from sarqa.monitor.storage import summarize
from sarqa.store import Database, migrate
from sarqa.store.backup import restore
from sarqa.store.database import sqlite_url
from tests.release import recording
from tests.release.flight import BLURRED, COHERENCE, DISMISSED, NOISY, PROCESSOR, SPARE, answers
from tests.support.in_process import serving_here
from tests.support.outbox import send_what_is_due
from tests.support.scenes import write_product
from tests.support.station import work_off

SCHEMAS = sorted(folder.name for folder in recording.FOLDER.iterdir())
WORKED_OUT_ANEW = ("title", "advice", "reasons")
"""These words are not stored."""
FOLLOW_THE_GROUND = ("contrast", "entropy", "homogeneity", "looks", "brightness")
"""Only schema 0001 held these indicators to a tolerance."""

on_sqlite = pytest.mark.parametrize("engine", ["sqlite"])


@pytest.fixture(params=SCHEMAS)
def schema(request):
    return request.param


@pytest.fixture(params=["sqlite", "postgresql"])
def engine(request):
    return request.param


@pytest.fixture
def upgraded(request, schema, engine, tmp_path, root):
    """The service on a release's database, as it was left or as restored into PostgreSQL."""
    file = tmp_path / "release.db"
    recording.unpack_database(schema, file, root)
    url = sqlite_url(file)
    if engine == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(url)) as database:
        migrate(database)
        if engine == "postgresql":
            restore(file, database)
        with serving_here(database, root) as service:
            yield service


@pytest.fixture
def service(upgraded, receiver):
    """The same, with its webhook moved to a receiver of this test."""
    (webhook,) = upgraded.read("/v1/webhooks")["items"]
    route = f"/v1/webhooks/{webhook['webhook_id']}"
    with upgraded.database.read() as tx:
        receiver.secret = tx.exec_driver_sql("SELECT secret FROM webhooks").scalar_one()
    upgraded.send_json("PATCH", route, url=receiver.url, disabled=False)
    return upgraded


def changes(old, new, path=""):
    """List what `new` lacks or has otherwise. It may have more keys than `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - WORKED_OUT_ANEW:
            yield from changes(old[key], new.get(key, "absent"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, now) in enumerate(zip(old, new, strict=True)):
            yield from changes(before, now, f"{path}/{index}")
    elif old != new:
        yield f"{path}: {old!r} is now {new!r}"


def alerts_of(service, flight):
    return service.read("/v1/alerts", radar_id=flight.radar_id)["items"]


def states(service, flight):
    return [(alert["kind"], alert["state"]) for alert in alerts_of(service, flight)]


def without_radar(answers_by_route, radar_id):
    """The messages about a radar's alerts count among the webhook's, so that is left out too."""
    kept = {
        route: answer
        for route, answer in answers_by_route.items()
        if route != "/v1/webhooks" and answer.get("radar_id") != radar_id
    }
    for route in ("/v1/products", "/v1/alerts"):
        kept[route] = [item for item in kept[route]["items"] if item["radar_id"] != radar_id]
    return kept


def restore_files(service, flight, last_pass):
    for pass_number in range(1, last_pass + 1):
        service.write_pass(flight, pass_number)


def test_the_comparison_allows_only_new_keys():
    old = {"db": -35.0, "ids": [1], "text": "low"}
    assert list(changes(old, old | {"more": 1})) == []
    found = changes(old, {"db": -35.1, "ids": [1, 2]})
    assert sorted(change.partition(":")[0] for change in found) == ["/db", "/ids", "/text"]


def test_it_gives_the_same_answers_once_the_judge_has_looked_at_it(upgraded, schema, monkeypatch):
    recorded = recording.recorded_answers(schema, upgraded.root)
    # A radar's noise goes stale with time, so its health is asked for as of the recording.
    recorded_at = datetime.fromisoformat(recorded["/v1/alerts"]["items"][0]["updated_at"])
    monkeypatch.setattr(status, "now", lambda: recorded_at)
    if schema == "0001":
        _, maintained, processor, *_ = recorded["/v1/radars"]["items"]
        # It has sent nothing since its maintenance, so nothing shows that it is `ok`.
        maintained |= {"state": "unknown", "coherence": "unknown"}
        for indicator in processor["indicators"]:
            if indicator["indicator"] in FOLLOW_THE_GROUND:
                indicator |= {"state": "unknown", "value": None, "product_ids": []}
    if schema == "0006":
        untouched = answers(upgraded) | {"/v1/queue": recorded["/v1/queue"]}
        assert list(changes(recorded, untouched)) == []
    work_off(upgraded.database)
    found = answers(upgraded)
    if schema == "0006":
        # It was stopped during a correction of this radar, which today's rules finish.
        assert states(upgraded, COHERENCE).count(("ccd_deviation", "firing")) == 1
        recorded, found = (without_radar(each, COHERENCE.radar_id) for each in (recorded, found))
    assert list(changes(recorded, found)) == []


@on_sqlite
def test_the_console_shows_it(upgraded):
    for product_id in recording.PICTURED:
        assert upgraded.get(f"/v1/products/{product_id}/evidence.png").status_code == 200
    pages = ["/", "/report", "/products", "/v1/products.csv", "/metrics"]
    pages += [f"/radars/{radar['radar_id']}" for radar in upgraded.read("/v1/radars")["items"]]
    pages += [f"/alerts/{alert['alert_id']}" for alert in upgraded.read("/v1/alerts")["items"]]
    assert {page: upgraded.get(page).status_code for page in pages} == dict.fromkeys(pages, 200)


@on_sqlite
def test_its_products_get_a_quality(upgraded):
    while rate_stored(upgraded.database):
        pass
    done = upgraded.read("/v1/products", status="done", limit=1000)["items"]
    blamed = [item for item in done if item["ccd"] and item["ccd"]["verdict"] == "radar_issue"]
    assert {item["quality"] for item in blamed} == {"spoiled"}
    assert not [item for item in done if "will be rated" in item["quality_reason"]]


def test_its_products_count_in_the_statistics(upgraded):
    products = upgraded.read("/v1/products", status="done", limit=1000)["items"]
    levels_db = [product["ner"]["scene_mean_db"] for product in products if product["ner"]]
    while summarize(upgraded.database):
        pass
    (item,) = upgraded.read("/v1/statistics", feature="scene_mean_db", group_by="")["items"]
    assert (item["count"], item["mean"]) == (len(levels_db), pytest.approx(fmean(levels_db)))


def test_its_waiting_messages_are_delivered(service, receiver):
    (webhook,) = service.read("/v1/webhooks")["items"]
    assert webhook["undelivered"]
    send_what_is_due(service.database)
    first = receiver.messages[0]
    assert (first["type"], first["data"]["radar_id"]) == ("alert.firing", NOISY.radar_id)
    assert len(receiver.messages) == webhook["undelivered"]


def test_a_late_product_leaves_its_verdicts_and_alerts_and_healthy_passes_end_them(service):
    def verdicts():
        products = service.read("/v1/products", radar_id="coherence", limit=1000)["items"]
        pairs = {item["product_id"]: item["ccd"] for item in products if item["ccd"]}
        return {name: (pair["verdict"], pair["cause"]) for name, pair in pairs.items()}

    def alerts():
        """Schema 0001 raised one for each pass. Now one of them takes over from the others."""
        found = alerts_of(service, COHERENCE)
        firing = [alert for alert in found if alert["state"] == "firing"]
        blamed = {(alert["cause"], name) for alert in firing for name in alert["product_ids"]}
        return [(alert["alert_id"], alert["acknowledged_at"]) for alert in found], blamed

    restore_files(service, COHERENCE, 9)
    service.check([])
    before = verdicts(), alerts()
    assert ("ccd_deviation", "firing") in states(service, COHERENCE)

    # This pass was flown just after the third, so every later one is judged again.
    (folder := service.root / "late").mkdir()
    late = replace(COHERENCE, start=COHERENCE.start + timedelta(minutes=2), faults={})
    ids = {patch: f"late-{patch}" for patch in (1, 2)}
    service.check(
        [write_product(late, folder, 3, n, pass_id="late", product_id=ids[n]) for n in ids]
    )
    duplicates_of_the_third = dict.fromkeys(ids.values(), ("undecided", None))
    assert verdicts() == before[0] | duplicates_of_the_third
    assert alerts() == before[1]

    # The defocus came back after six passes, so it must stay away for three times as long.
    service.fly(COHERENCE, range(10, 31))
    healthy = service.read("/v1/products/coherence-survey-pass10-patch2")["ccd"]
    assert (healthy["verdict"], healthy["reference_id"]) == ("ok", "coherence-survey-pass7-patch2")
    assert {state for _, state in states(service, COHERENCE)} == {"resolved"}


def test_an_acknowledged_page_stays_one_alert_until_the_radar_is_healthy(service):
    restore_files(service, BLURRED, 5)
    (before,) = alerts_of(service, BLURRED)
    service.fly(BLURRED, [6, 7, 8])
    (after,) = alerts_of(service, BLURRED)
    assert (after["state"], len(after["product_ids"])) == ("firing", 4)
    assert after["acknowledged_at"] == before["acknowledged_at"] is not None
    service.fly(BLURRED, range(9, 13))
    assert states(service, BLURRED) == [("ccd_deviation", "resolved")]


@on_sqlite
def test_a_page_outlasts_its_files(service):
    service.fly(BLURRED, [6, 7, 8])
    assert ("ccd_deviation", "firing") in states(service, BLURRED)


@on_sqlite
@pytest.mark.parametrize("schema", SCHEMAS[1:])
def test_a_page_that_a_person_resolved_returns_only_with_new_evidence(service):
    restore_files(service, DISMISSED, 5)
    service.send_json("POST", "/v1/products/dismissed-survey-pass2-patch1/recheck")
    service.check([])
    assert states(service, DISMISSED) == [("ccd_deviation", "resolved")]
    service.fly(DISMISSED, [6])
    assert states(service, DISMISSED) == [
        ("ccd_deviation", "firing"),
        ("ccd_deviation", "resolved"),
    ]


@on_sqlite
def test_a_noise_alert_goes_on_firing_and_ends_when_the_noise_is_back(service):
    restore_files(service, NOISY, 12)
    service.fly(NOISY, [13])
    assert ("ner_drift", "firing") in states(service, NOISY)
    service.fly(NOISY, range(14, 23))
    assert {state for _, state in states(service, NOISY)} == {"resolved"}


@on_sqlite
def test_the_alerts_of_checks_end_with_healthy_products(service):
    assert ("texture_change", "firing") in states(service, PROCESSOR)
    restore_files(service, PROCESSOR, 7)
    service.fly(replace(PROCESSOR, passes=16), range(11, 17))
    assert {state for _, state in states(service, PROCESSOR)} == {"resolved"}


@on_sqlite
def test_a_baseline_that_maintenance_began_stays(service):
    restore_files(service, SPARE, 7)
    service.fly(SPARE, [8, 9, 10])
    assert (states(service, SPARE), service.read("/v1/radars/spare/health")["state"]) == ([], "ok")


def test_the_feed_starts_with_the_products_that_were_finished_before(upgraded):
    stored = upgraded.read("/v1/products", limit=1000)["items"]
    finished = [product for product in stored if product["finished_at"]]
    fed = upgraded.read("/v1/changes", limit=1000)
    times = [datetime.fromisoformat(product["finished_at"]) for product in fed["items"]]
    assert len(fed["items"]) == len(finished) > 0
    assert times == sorted(times)

    name = finished[0]["product_id"]
    upgraded.send_json("POST", f"/v1/products/{name}/withdraw")
    assert upgraded.read("/v1/changes", cursor=fed["next"])["items"][0]["product_id"] == name
