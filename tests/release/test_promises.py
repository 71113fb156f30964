"""A release's programs keep working, and its database opens whole."""

import csv
import json
import re
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from sarqa.monitor.ingest import ingest
from sarqa.products import ProductRoots
from sarqa.store import Database, migrate
from sarqa.store.backup import restore
from sarqa.store.database import sqlite_url
from tests.release import recording, surface
from tests.release.flight import COHERENCE, answers, fly_all, serving_here
from tests.support.scenes import write_product

RELEASE = "0001"
NUMBER = re.compile(r"-?\d+\.\d+")
REWORDED_TITLES = {
    "ner_drift": "Noise or gain out of tolerance",
    "ccd_deviation": "Radar fault in the images",
    "ccd_sag": "Coherence lower than usual",
}
JUDGED_KEYS = {
    "ccd": ("verdict", "reason", "cause", "baseline"),
    "texture": ("verdict", "reason", "deviations"),
}
JUDGED_COLUMNS = ("ccd_verdict", "ccd_reason", "cause", "texture_verdict")
"""The rules for these have been corrected since the release. All else is a measurement."""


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
    for alert in recorded["/v1/alerts"]["items"] + recorded["/v1/alerts/{id}"]:
        alert["title"] = REWORDED_TITLES.get(alert["kind"], alert["title"])
    # The release called a radar `ok` although it had sent nothing since its maintenance.
    (maintained,) = (
        item for item in recorded["/v1/radars"]["items"] if item["radar_id"] == "noise"
    )
    maintained |= {"state": "unknown", "coherence": "unknown"}
    maintained["reasons"] = ["It is waiting for the first product since its maintenance."]
    current = recording.repeatable(answers(service), service.root)
    return list(changes(with_csv_cells(recorded), with_csv_cells(current)))


def types_by_path(value, path=""):
    """Yield the path and the JSON type of every value. The items of a list share one path."""
    yield path, "number" if type(value) in (int, float) else type(value).__name__
    if isinstance(value, dict):
        for key, item in value.items():
            yield from types_by_path(item, f"{path}/{key}")
    elif isinstance(value, list):
        for item in value:
            yield from types_by_path(item, f"{path}/*")


def lost_keys_and_types(old, new):
    """List each path that `new` lacks, or where it has another type. Null fits any type."""
    before, now = defaultdict(set), defaultdict(set)
    for types, value in ((before, old), (now, new)):
        for path, name in types_by_path(value):
            types[path].add(name)
    lost = []
    for path, names in before.items():
        known, found = names - {"NoneType"}, now[path] - {"NoneType"}
        if not now[path] or (known and found != known):
            lost.append(path)
    return lost


def measurements(found, other_pairs):
    """Return each product and its CSV row, without judgements and without some products' pairs."""
    rows = csv.DictReader(found["/v1/products.csv"].splitlines())
    rows = {row["product_id"]: row for row in rows}
    kept = {}
    for product in found["/v1/products"]["items"]:
        name = product["product_id"]
        kept[name] = product | {"row": without(rows[name], JUDGED_COLUMNS)}
        for key, judged in JUDGED_KEYS.items():
            kept[name][key] = product[key] and without(product[key], judged)
        if name in other_pairs:
            kept[name] = without(kept[name], ("ccd", "row"))
    return kept


def without(mapping, keys):
    return {key: value for key, value in mapping.items() if key not in keys}


def pairs(products):
    return {product["product_id"]: product["ccd"] for product in products if product["ccd"]}


def fired(messages):
    """Return the severity of each kind of alert whose firing was delivered."""
    alerts = [message["data"] for message in messages if message["type"] == "alert.firing"]
    return {alert["kind"]: alert["severity"] for alert in alerts}


def coherence_alerts(service):
    return service.read("/v1/alerts", radar_id="coherence")["items"]


def restore_files(service):
    """Write the files that the release had read. Its receiver's port is no longer ours."""
    for pass_number in range(1, 10):
        service.write_pass(COHERENCE, pass_number)
    (webhook,) = service.read("/v1/webhooks")["items"]
    service.delete(f"/v1/webhooks/{webhook['webhook_id']}").raise_for_status()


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
        if key in ("enum", "required") and isinstance(value, list):
            kept[key] = dict.fromkeys(value, True)
        elif key == "parameters":
            kept[key] = {parameter["name"]: contract(parameter) for parameter in value}
        else:
            kept[key] = contract(value)
    return kept


def as_released(document):
    """Undo three changes that were made for generated clients, and that alter no message."""
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        schema["title"] = re.split("[-_]", name)[0]  # Several schemas shared a title.
    assert schemas["ProductView"]["properties"]["metadata"]["$ref"].endswith("/Metadata")
    untyped = {"type": "object", "additionalProperties": True, "title": "Metadata"}
    schemas["ProductView"]["properties"]["metadata"] = untyped
    reference = json.dumps({"$ref": "#/components/schemas/Problem"})
    return json.loads(json.dumps(document).replace(reference, json.dumps(schemas["Problem"])))


def schemas_within(part, schemas):
    """Return the names of the schemas that a part of an OpenAPI document refers to."""
    names = set(re.findall(r"#/components/schemas/([\w-]+)", str(part)))
    return names.union(*(schemas_within(schemas[name], schemas) for name in names))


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


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ([{"db": 2, "id": None, "box": {}, "more": 1}, {"id": "b"}], []),
        ([{"db": "2", "id": "b"}], ["/*/db", "/*/box"]),
        ([{"db": None, "id": "b", "box": None}], ["/*/db"]),
    ],
)
def test_the_comparison_of_types_allows_other_values_and_new_keys(new, expected):
    assert lost_keys_and_types([{"db": 1.5, "id": "a", "box": None}], new) == expected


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
    recorded = recording.read(RELEASE, "openapi")
    current = as_released(upgraded.read("/openapi.json"))
    assert list(changes(contract(recorded), contract(current))) == []
    operations = [operation for path in recorded["paths"].values() for operation in path.values()]
    bodies = [operation.get("requestBody") for operation in operations]
    names = schemas_within(bodies, recorded["components"]["schemas"])
    before, now = (
        {name: document["components"]["schemas"][name].get("required") for name in names}
        for document in (recorded, current)
    )
    assert before
    assert now == before, "An answer may gain required fields, but a request may not."


def test_a_released_database_gives_the_same_answers_and_names_its_alerts_causes(upgraded):
    assert changed_answers(upgraded) == []
    for product_id in recording.PICTURED:
        assert upgraded.get(f"/v1/products/{product_id}/evidence.png").status_code == 200
    alerts = upgraded.read("/v1/alerts")["items"]
    pages = "/", "/report", "/products", "/radars/noise", "/radars/processor"
    for page in (*pages, *(alert["url"] for alert in alerts if alert["kind"] in REWORDED_TITLES)):
        assert upgraded.get(page).status_code == 200

    assert {(alert["kind"], alert["pass_id"]): alert["cause"] for alert in alerts} == {
        ("ccd_deviation", "2"): "defocus",
        ("ccd_deviation", "7"): "unknown",
        ("ccd_deviation", "8"): "defocus",
        ("ccd_deviation", "9"): "defocus",  # Its other product was marked as changed ground.
        ("ccd_sag", "6"): "unknown",
        ("ccd_sag", "8"): "unknown",
        ("ner_drift", None): "noise",
        ("ner_trend", None): "noise",
        ("iq_imbalance", None): "iq_imbalance",
        ("adc_saturation", None): "saturation",
        ("doppler_error", None): "pointing",
        ("calibration_drift", None): "gain",
        ("focus_loss", None): "defocus",
        ("texture_change", None): "unknown",
        ("product_failures", None): None,
        ("radar_silent", None): None,
        ("queue_stalled", None): None,
    }
    assert all(alert["advice"] for alert in alerts if alert["cause"])


@pytest.mark.parametrize("upgraded", ["sqlite"], indirect=True)
def test_an_id_of_only_dots_that_the_release_took_stays_usable(upgraded):
    (folder := upgraded.root / "dots").mkdir()
    first, second = (write_product(COHERENCE, folder, n, 1, radar_id="..") for n in (1, 2))
    first["product_id"], second["product_id"] = "..", "after"
    ingest(upgraded.database, ProductRoots([upgraded.root]), [first])  # The API would refuse it.

    again = upgraded.post("/v1/products", json=first)
    assert (again.status_code, again.headers["location"]) == (200, "/v1/products/%2E%2E")
    upgraded.check([second])
    assert upgraded.read("/v1/products/%2E%2E")["status"] == "done"
    assert upgraded.read("/v1/products/after")["ccd"]["reference_id"] == ".."
    assert upgraded.send_json("PUT", "/v1/radars/%2E%2E", min_cells=16)["radar_id"] == ".."


def test_a_released_database_keeps_its_verdicts_and_goes_on_judging(upgraded):
    def stored_pairs():
        return pairs(upgraded.read("/v1/products", radar_id="coherence", limit=1000)["items"])

    restore_files(upgraded)
    before, alerts = stored_pairs(), coherence_alerts(upgraded)
    assert [alert["pass_id"] for alert in alerts if alert["state"] == "firing"] == ["9", "8"]

    # This pass was flown just after the third, so it reopens every later one.
    (folder := upgraded.root / "late").mkdir()
    late = replace(COHERENCE, start=COHERENCE.start + timedelta(minutes=2), faults={})
    upgraded.check(
        [
            write_product(late, folder, 3, patch, pass_id="late", product_id=f"late-{patch}")
            for patch in (1, 2)
        ]
    )
    after = stored_pairs()
    assert (after.pop("late-1")["verdict"], after.pop("late-2")["verdict"]) == ("ok", "ok")
    assert list(changes(before, after)) == []
    assert coherence_alerts(upgraded) == alerts

    upgraded.fly(COHERENCE, [10])
    healthy = upgraded.read("/v1/products/coherence-survey-pass10-patch2")["ccd"]
    assert (healthy["verdict"], healthy["reference_id"]) == ("ok", "coherence-survey-pass7-patch2")
    assert [alert["state"] for alert in coherence_alerts(upgraded)] == ["resolved"] * len(alerts)


def test_the_recorded_flight_gives_the_released_keys_measurements_and_alerts(
    database, root, receiver
):
    with serving_here(database, root) as service:
        fly_all(service, receiver)
        current = recording.repeatable(answers(service), root)
    recorded = recording.read(RELEASE, "answers")
    assert lost_keys_and_types(recorded, current) == []
    assert list(changes(recorded["metric types"], current["metric types"])) == []
    released_columns, columns = (
        found["/v1/products.csv"].splitlines()[0].split(",") for found in (recorded, current)
    )
    assert columns[: len(released_columns)] == released_columns

    # A product that follows a fault may now have another reference, and so another pair.
    before, now = (pairs(found["/v1/products"]["items"]) for found in (recorded, current))
    other_pairs = {
        name for name in before if before[name]["reference_id"] != now[name]["reference_id"]
    }
    assert len(other_pairs) < len(before) / 10
    released, measured = (measurements(found, other_pairs) for found in (recorded, current))
    assert list(changes(released, measured)) == []

    released_messages = recording.read(RELEASE, "messages")
    assert lost_keys_and_types(released_messages, receiver.messages) == []
    alert_schema = recording.read(RELEASE, "openapi")["components"]["schemas"]["Alert"]
    assert set(fired(released_messages)) == set(alert_schema["properties"]["kind"]["enum"])
    assert list(changes(fired(released_messages), fired(receiver.messages))) == []
    sent = {message["type"] for message in receiver.messages}
    assert sent >= {message["type"] for message in released_messages}
