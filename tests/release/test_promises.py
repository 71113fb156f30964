"""A release's programs keep working, and its database opens whole."""

import csv
import re
from contextlib import closing

import pytest

from sarqa.store import Database, migrate
from sarqa.store.backup import restore
from sarqa.store.database import sqlite_url
from tests.release import recording, surface
from tests.release.flight import COHERENCE, answers, fly_all, serving_here

RELEASE = "0001"
NUMBER = re.compile(r"-?\d+\.\d+")


def changes(old, new, path=""):
    """List what `new` lacks or has otherwise. It may have more keys than `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from changes(value, new.get(key, "absent"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, now) in enumerate(zip(old, new, strict=True)):
            yield from changes(before, now, f"{path}/{index}")
    elif not alike(old, new):
        yield f"{path}: {old!r} is now {new!r}"


def alike(old, new):
    """Allow for another processor's rounding, which can move the last digit that is printed."""
    if isinstance(old, float):
        return new == pytest.approx(old, rel=1e-3, abs=1e-3)
    if not (isinstance(old, str) and isinstance(new, str)):
        return old == new
    return NUMBER.split(old) == NUMBER.split(new) and all(
        abs(float(before) - float(now)) <= max(1.5 * 0.1 ** len(before.partition(".")[2]), 1e-3)
        for before, now in zip(NUMBER.findall(old), NUMBER.findall(new), strict=True)
    )


def with_csv_cells(found):
    """Key each cell by its position, since a program may take columns by number."""
    rows = csv.reader(found["/v1/products.csv"].splitlines())
    return found | {"/v1/products.csv": [dict(enumerate(row)) for row in rows]}


def changed_answers(service):
    recorded = recording.read(RELEASE, "answers")
    current = recording.repeatable(answers(service), service.root)
    return list(changes(with_csv_cells(recorded), with_csv_cells(current)))


def by_alert(messages):
    """Keep each alert's messages in order. The order between alerts depends on timing."""
    keys = "radar_id", "kind", "pass_id"
    return sorted(messages, key=lambda message: [message["data"][key] or "" for key in keys])


def contract(schema):
    """Drop the prose from an OpenAPI document, and key its lists so that they may grow."""
    if isinstance(schema, list):
        return [contract(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {}
    for key, value in schema.items():
        if key in ("description", "summary", "version") and isinstance(value, str):
            continue
        if key == "enum":
            kept[key] = dict.fromkeys(value, True)
        elif key == "parameters":
            kept[key] = {parameter["name"]: contract(parameter) for parameter in value}
        else:
            kept[key] = contract(value)
    return kept


@pytest.fixture(params=["sqlite", "postgresql"])
def upgraded(request, tmp_path, root):
    """The service on the release's database, as it was left or as restored into PostgreSQL."""
    file = tmp_path / "release.db"
    recording.unpack_database(RELEASE, file, root)
    url = sqlite_url(file)
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(url)) as database:
        migrate(database)
        if request.param == "postgresql":
            restore(file, database)
        with serving_here(database, root) as service:
            yield service


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ({"db": -35.00001, "text": "0.38 dB", "ids": [1], "more": 1}, []),
        ({"db": -35.1, "text": "0.40 dB", "ids": [1, 2]}, ["/db", "/text", "/ids"]),
        ({"db": None, "text": "0.37 m"}, ["/db", "/text", "/ids"]),
    ],
)
def test_the_comparison_allows_only_rounding_and_new_keys(new, expected):
    old = {"db": -35.0, "text": "0.37 dB", "ids": [1]}
    assert [change.partition(":")[0] for change in changes(old, new)] == expected


def test_every_released_function_class_and_flag_is_still_there():
    recorded, current = recording.read(RELEASE, "names"), surface.library() | surface.commands()
    assert list(changes(recorded, current)) == []
    newly_required = [
        (name, parameter)
        for name, parameters in recorded.items()
        for parameter, use in (current[name] or {}).items()
        if parameter not in (parameters or {}) and str(use).endswith("required")
    ]
    assert newly_required == []


@pytest.mark.parametrize("upgraded", ["sqlite"], indirect=True)
def test_the_api_keeps_every_released_route_and_field(upgraded):
    recorded, current = recording.read(RELEASE, "openapi"), upgraded.read("/openapi.json")
    assert list(changes(contract(recorded), contract(current))) == []


def test_a_released_database_gives_the_same_answers_and_goes_on_judging(upgraded):
    assert changed_answers(upgraded) == []
    for product_id in recording.PICTURED:
        assert upgraded.get(f"/v1/products/{product_id}/evidence.png").status_code == 200
    for page in ("/", "/report", "/products", "/radars/noise", "/radars/processor"):
        assert upgraded.get(page).status_code == 200

    latest_alert = upgraded.read("/v1/alerts", radar_id="coherence")["items"][0]
    assert (latest_alert["pass_id"], latest_alert["state"]) == ("9", "firing")
    for pass_number in range(1, 10):
        upgraded.write_pass(COHERENCE, pass_number)
    (webhook,) = upgraded.read("/v1/webhooks")["items"]
    upgraded.delete(f"/v1/webhooks/{webhook['webhook_id']}")  # Its port is no longer ours.
    upgraded.fly(COHERENCE, [10])
    healthy = upgraded.read("/v1/products/coherence-survey-pass10-patch2")["ccd"]
    assert (healthy["verdict"], healthy["reference_id"]) == ("ok", "coherence-survey-pass7-patch2")
    assert upgraded.read(f"/v1/alerts/{latest_alert['alert_id']}")["state"] == "resolved"


def test_the_recorded_flight_gives_the_same_answers_and_messages(database, root, receiver):
    with serving_here(database, root) as service:
        fly_all(service, receiver)
        assert changed_answers(service) == []
    messages = recording.repeatable(receiver.messages, root)
    alert_schema = recording.read(RELEASE, "openapi")["components"]["schemas"]["Alert"]
    released_kinds = set(alert_schema["properties"]["kind"]["enum"])
    assert {message["data"]["kind"] for message in messages} == released_kinds
    recorded = recording.read(RELEASE, "messages")
    assert list(changes(by_alert(recorded), by_alert(messages))) == []
