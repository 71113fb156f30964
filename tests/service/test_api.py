"""Tests of the routes, on one running service for each database. Each test has its own radar."""

import csv
import json
import uuid
from dataclasses import replace
from datetime import datetime
from urllib.parse import quote

import lxml.html
import pytest

from sarqa.simulate import Fault, Flight, Weather
from tests.support.processes import problem_detail, serving
from tests.support.scenes import write_product
from tests.support.station import FIELD, LAKE
from tests.support.terrain import fly, small_flight

pytestmark = pytest.mark.xdist_group("api")


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def api(request, tmp_path_factory):
    variables = {"SARQA_FILE_WAIT_S": "0"}
    if request.param == "postgresql":
        variables["SARQA_DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
    folder = tmp_path_factory.mktemp("api").resolve()
    with serving(folder, "--workers=1", **variables) as service:
        service.root = folder / "data" / "products"
        yield service


@pytest.fixture
def radar_id():
    return uuid.uuid4().hex


@pytest.fixture
def bodies(api, radar_id):
    """Return request bodies for two passes over two patches, each with all of its metadata."""
    folder = api.root / radar_id
    folder.mkdir()
    requests = []
    for product in Flight(patches=[FIELD] * 2, passes=2, radar_id=radar_id):
        path = product.write(folder)
        path.with_suffix(".npy.json").unlink()
        requests.append(product.image.metadata.stated() | {"path": str(path)})
    return requests


def test_posting_is_idempotent_and_other_content_conflicts(api, bodies):
    first = api.post("/v1/products", json=bodies[0])
    assert (first.status_code, first.json()["status"]) == (202, "queued")
    assert api.post("/v1/products", json=bodies[0] | {"patch_id": 1}).status_code == 200
    other = api.post("/v1/products", json=bodies[0] | {"grazing_deg": 31})
    assert "another grazing_deg" in problem_detail(other, 409)
    assert api.read(first.headers["location"])["metadata"]["grazing_deg"] == 30


def test_a_product_without_an_id_gets_the_same_id_each_time(api, bodies):
    for body in bodies:
        del body["product_id"]
    ids = [api.post("/v1/products", json=bodies[n]).json()["product_id"] for n in (0, 0, 1)]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ({"grazing": 30}, "did you mean 'grazing_deg'"),
        ({"grazing_deg": "steep"}, "grazing_deg: Input should be a valid number"),
        ({"scene_id": None}, "lacks scene_id"),
        ({"path": None}, "lacks path"),
        ({"path": "../sarqa.db"}, "outside the product roots"),
        ({"coherence_path": "../../sarqa.db"}, "outside the product roots"),
        ({"path": "a\0b"}, "control characters"),
        ({"radar_id": "\ud800"}, "radar_id"),
        ({"expected_ner_db": float("inf")}, "expected_ner_db"),
    ],
)
def test_a_bad_field_is_refused_and_the_error_names_it(api, bodies, change, detail):
    content = json.dumps(bodies[0] | change)
    answer = api.post("/v1/products", content=content, headers={"content-type": "application/json"})
    assert detail in problem_detail(answer, 422)
    assert api.get(f"/v1/products/{bodies[0]['product_id']}").status_code == 404


def test_a_link_out_of_the_roots_is_refused(api, bodies, tmp_path):
    link = api.root / uuid.uuid4().hex
    link.symlink_to(tmp_path)
    answer = api.post("/v1/products", json=bodies[0] | {"path": f"{link}/image.npy"})
    assert "outside the product roots" in problem_detail(answer, 422)


def test_other_bad_requests_get_problem_responses(api):
    broken = api.post("/v1/products", content="{", headers={"content-type": "application/json"})
    assert "not valid JSON" in problem_detail(broken, 422)
    assert "application/json" in problem_detail(api.post("/v1/products", data={"path": "a"}), 422)
    assert "did you mean 'radar_id'" in problem_detail(api.get("/v1/alerts?radar=n42"), 422)
    assert "cursor" in problem_detail(api.get("/v1/products?cursor=x"), 422)
    assert "control characters" in problem_detail(api.get("/v1/products/a%00b"), 422)
    assert "no alert" in problem_detail(api.get("/v1/alerts/none"), 404)
    assert problem_detail(api.get("/v1/nothing"), 404)
    assert problem_detail(api.delete("/v1/queue"), 405)


def test_a_batch_answers_for_each_item_in_order(api, bodies):
    items = api.submit(
        [bodies[1], bodies[0] | {"fuzz": 1}, 7, bodies[1], bodies[1] | {"mode": "x"}, bodies[0]]
    )
    assert [item["code"] for item in items] == [202, 422, 422, 200, 409, 202]
    assert items[0] == {"product_id": bodies[1]["product_id"], "status": "queued", "code": 202}
    assert items[1] == {
        "product_id": bodies[0]["product_id"],
        "error": "unknown key 'fuzz'",
        "code": 422,
    }
    assert api.submit([]) == []


def test_a_batch_holds_up_to_a_thousand_products(api, bodies):
    assert len(api.submit([bodies[0]] * 1000)) == 1000
    answer = api.post("/v1/products/batch", json={"products": [bodies[0]] * 1001})
    assert "limit of 1,000 products" in problem_detail(answer, 422)


def test_products_are_filtered_and_paged(api, bodies, radar_id):
    api.submit(bodies)
    api.drain()

    def listed(**query):
        found = api.items("/v1/products", radar_id=radar_id, **query)
        return [(product["pass_id"], product["patch_id"]) for product in found]

    every_product = [("1", "1"), ("1", "2"), ("2", "1"), ("2", "2")]
    assert listed(limit=3) == listed(status="done") == every_product
    assert listed(order="newest", limit=3) == every_product[::-1]
    assert listed(order="newest", patch_id=1, until=bodies[2]["collected_at"]) == [("1", "1")]
    table = api.get("/v1/products.csv", params={"radar_id": radar_id, "order": "newest"}).text
    assert [row["pass_id"] for row in csv.DictReader(table.splitlines())] == ["2", "2", "1", "1"]
    assert listed(patch_id=2, pass_id=1) == [("1", "2")]
    second_pass = [("2", "1"), ("2", "2")]
    assert listed(verdict="ok") == listed(since=bodies[2]["collected_at"]) == second_pass
    assert listed(until="2026-01-01T10:00:01+01:00") == [("1", "1")]
    assert listed(status="failed") == listed(ner_verdict="high") == []
    assert api.read("/v1/products", radar_id=radar_id, limit=4)["next"] is None

    product = api.read(f"/v1/products/{bodies[2]['product_id']}")
    assert product["ccd"]["reference_id"] == bodies[0]["product_id"]
    assert datetime.fromisoformat(product["received_at"]).utcoffset().total_seconds() == 0
    (baseline,) = api.items("/v1/baselines", radar_id=radar_id, patch_id=1)
    assert (baseline["pairs"], baseline["mode"]) == (1, None)
    assert baseline["mean_coherence"] == product["ccd"]["mean_coherence"]


def test_scenes_are_listed_with_their_first_and_last_products(api, bodies, radar_id):
    other_radar_id = f"{radar_id}2"
    scene_ids = ["vall_é", "hill", "vall_é", "vall_é"]
    radar_ids = [radar_id, radar_id, radar_id, other_radar_id]
    for body, scene_id, radar in zip(bodies, scene_ids, radar_ids, strict=True):
        body |= {"scene_id": scene_id, "radar_id": radar}
    api.submit(bodies)
    times = [body["collected_at"] for body in bodies]
    expected = [
        (radar_id, "hill", times[1], times[1], "1"),
        (radar_id, "vall_é", times[0], times[2], "2"),
        (other_radar_id, "vall_é", times[3], times[3], "2"),
    ]

    def listed(**query):
        return [tuple(scene.values()) for scene in api.items("/v1/scenes", **query)]

    assert listed(radar_id=radar_id) == listed(radar_id=radar_id, limit=1) == expected[:2]
    assert [scene for scene in listed(limit=1) if scene[0] in radar_ids] == expected
    assert listed(radar_id="none") == listed(radar_id="none", cursor="00_ff") == []
    assert "cursor" in problem_detail(api.get("/v1/scenes?cursor=7"), 422)


def test_failed_products_are_listed_and_retried(api, bodies, radar_id):
    folder = api.root / radar_id
    hidden_folder = folder.rename(folder.with_suffix(".away"))
    api.submit(bodies)
    api.drain()
    failed = api.items("/v1/products", radar_id=radar_id, status="failed")
    assert ["no such file" in product["error"] for product in failed] == [True] * 4

    hidden_folder.rename(folder)
    route = f"/v1/products/{bodies[2]['product_id']}/retry"
    assert api.post(route).status_code == 202
    assert "not failed" in problem_detail(api.post(route), 409)
    assert api.post("/v1/products/retry", params={"radar_id": radar_id}).json() == {"queued": 3}
    api.drain()
    assert len(api.items("/v1/products", radar_id=radar_id, verdict="ok")) == 2


@pytest.mark.parametrize("text", ["a/b c?d#e%20", "'; DROP TABLE products; --", "<b>雷达</b>"])
def test_ids_with_special_characters_are_kept_unchanged(api, bodies, text):
    api.submit([bodies[0] | {"product_id": text, "radar_id": text}])
    assert api.read(f"/v1/products/{quote(text, safe='')}")["radar_id"] == text
    assert api.read(f"/v1/radars/{quote(text, safe='')}/health")["radar_id"] == text
    assert len(api.items("/v1/products", radar_id=text)) == 1


@pytest.mark.parametrize(
    "ending", ["/health", "/maintenance", "/evidence.png", "/withdraw", "/..", "%2Fhealth"]
)
def test_an_id_that_ends_like_a_route_is_not_taken_for_it(api, bodies, radar_id, ending):
    name = radar_id + ending
    posted = api.post("/v1/products", json=bodies[0] | {"product_id": name, "radar_id": name})
    product_route, radar_route = posted.headers["location"], f"/v1/radars/{quote(name, safe='')}"
    assert api.read(product_route)["product_id"] == name
    assert problem_detail(api.post(product_route), 405)
    assert api.post(f"{product_route}/withdraw").json()["product_id"] == name

    api.put(radar_route, json={"min_cells": 16})
    profile = api.read(radar_route)
    assert (profile["radar_id"], profile["min_cells"]) == (name, 16)
    assert api.read(f"{radar_route}/health")["radar_id"] == name
    assert api.post(f"{radar_route}/maintenance", json={"comment": "-"}).json()["radar_id"] == name


def test_a_bare_slash_is_part_of_an_id_unless_that_gives_another_route(api):
    assert api.put("/v1/radars/wing/n7", json={}).json()["radar_id"] == "wing/n7"
    assert api.read("/v1/radars/wing/n7/health")["radar_id"] == "wing/n7"
    assert "%2F" in problem_detail(api.put("/v1/radars/wing/health", json={}), 422)


@pytest.mark.parametrize("dots", [".", ".."])
def test_a_new_id_of_only_dots_is_refused(api, bodies, dots):
    radar_route = "/v1/radars/" + "%2E" * len(dots)
    first, second, third = api.submit(
        [bodies[0] | {"product_id": f" {dots}"}, bodies[1], bodies[2] | {"radar_id": dots}]
    )
    assert (first["code"], second["code"], third["code"]) == (422, 202, 422)
    assert first["error"].startswith(f"product_id: cannot be '{dots}'")
    for answer in (
        api.post("/v1/products", json=bodies[0] | {"radar_id": dots}),
        api.post(f"/v1/products/{second['product_id']}/recheck", json={"radar_id": dots}),
        api.put(radar_route, json={}),
        api.patch(radar_route, json={}),
        api.post(f"{radar_route}/maintenance", json={"comment": "New LNA."}),
    ):
        assert problem_detail(answer, 422).startswith(f"radar_id: cannot be '{dots}'")


def test_the_longest_ids_fit_the_databases_indexes(api, bodies):
    def incompressible(length):
        return "".join(chr(0x20000 + uuid.uuid4().int % 40000) for _ in range(length))

    keys = ("radar_id", "scene_id", "patch_id", "mode", "polarization")
    labels = {key: incompressible(100) for key in keys}
    api.submit([bodies[n] | labels | {"product_id": incompressible(200)} for n in (0, 2)])
    api.drain()
    assert len(api.items("/v1/baselines", radar_id=labels["radar_id"])) == 1


def test_a_profile_starts_with_defaults_and_is_replaced_whole(api, radar_id):
    route = f"/v1/radars/{radar_id}"
    defaults = api.read(route)
    assert (defaults["ner_tolerance_db"], defaults["required_coherence"]) == (3, 0.6)

    assert api.put(route, json=defaults | {"min_cells": 16}).json()["min_cells"] == 16
    api.put(route, json={"expected_ner_db": -31})
    assert api.read(route) == defaults | {"expected_ner_db": -31}
    misspelt = api.put(route, json={"tolerance_db": 1})
    assert "did you mean 'ner_tolerance_db'" in problem_detail(misspelt, 422)
    assert "must not exceed" in problem_detail(api.put(route, json={"min_baseline_pairs": 99}), 422)


def test_health_is_unknown_until_there_is_evidence(api, bodies, radar_id):
    def health():
        api.drain()
        found = api.read(f"/v1/radars/{radar_id}/health")
        return found["state"], found["noise"], found["coherence"]

    assert health() == ("unknown", "unknown", "unknown")
    api.submit([bodies[0], bodies[2] | {"path": bodies[0]["path"]}])
    assert health() == ("unknown", "unknown", "unknown")
    api.post(f"/v1/products/{bodies[2]['product_id']}/withdraw")
    api.submit([bodies[1], bodies[3]])
    assert health() == ("ok", "unknown", "ok")
    assert radar_id in [radar["radar_id"] for radar in api.items("/v1/radars", limit=2)]


def test_maintenance_starts_a_new_noise_history(api, radar_id):
    route = f"/v1/radars/{radar_id}"
    api.put(route, json={"min_cells": 400, "mnr_db": -40})
    folder = api.root / radar_id
    folder.mkdir()
    faults = {(pass_number, 1): Fault(noise_rise_db=5) for pass_number in range(1, 11)}
    flight = Flight(patches=[LAKE], passes=10, faults=faults, radar_id=radar_id)

    def states_after(*pass_numbers):
        api.submit([write_product(flight, folder, pass_number, 1) for pass_number in pass_numbers])
        api.drain()
        alerts = api.items("/v1/alerts", radar_id=radar_id)
        return api.read(f"{route}/health")["noise"], [alert["state"] for alert in alerts]

    assert states_after(1, 2, 3, 4, 5) == ("degraded", ["firing"])
    recorded = api.post(f"{route}/maintenance", json={"comment": "New LNA.\nTested."})
    assert recorded.status_code == 201
    assert states_after() == ("unknown", ["resolved"])
    assert states_after(6, 7, 8, 9) == ("unknown", ["resolved"])
    assert states_after(10) == ("degraded", ["firing", "resolved"])

    earlier = {"comment": "Washed the radome.", "performed_at": "2025-01-01"}
    api.post(f"{route}/maintenance", json=earlier)
    assert states_after() == ("degraded", ["firing", "resolved"])
    log = api.items(f"{route}/maintenance")
    assert [entry["comment"] for entry in log] == ["Washed the radome.", "New LNA.\nTested."]


def test_a_finding_is_shown_and_is_never_green_even_without_a_pair(api, radar_id):
    flight = small_flight(radar_id, 2, Fault(dropped_pulses_pct=20), faulty_passes=(1, 2))
    (alert,) = fly(api, api.root / radar_id, flight, (1, 2))
    first, *_, last = api.items("/v1/products", radar_id=radar_id)
    finding, holes_pct = first["finding"], first["signs"]["holes_pct"]["value"]
    assert (first["ccd"], finding["cause"], finding["confirmed"]) == (None, alert["cause"], True)
    (figure,) = finding["evidence"]
    assert (figure["name"], figure["value"], figure["unit"]) == ("holes_pct", holes_pct, "%")

    table = csv.DictReader(api.get(f"/v1/products.csv?radar_id={radar_id}").text.splitlines())
    first_row, *_, last_row = table
    assert (first_row["finding_cause"], first_row["finding_confirmed"]) == (
        "dropped_pulses",
        "True",
    )
    assert (float(first_row["holes_pct"]), first_row["unrepeated_db"]) == (holes_pct, "")
    assert float(last_row["unrepeated_db"]) == last["ccd"]["signs"]["unrepeated_db"]["value"]

    for path in (
        f"/scene?scene_id=survey&quality=spoiled&cause=dropped_pulses&radar_id={radar_id}",
        f"/report?radar_id={radar_id}",
    ):
        page = lxml.html.fromstring(api.get(path).text)
        assert page.xpath("//table[@class='map']//td/*/@class") == ["spoiled"] * 6
    assert page.xpath("//img/@alt")[0] == "Holes in the azimuth spectrum"

    # Every list finds just the rows that it marks.
    for wanted, count in (("quality=spoiled", 6), ("cause=dropped_pulses", 6), ("cause=noise", 0)):
        query = f"?radar_id={radar_id}&{wanted}"
        listed = lxml.html.fromstring(api.get(f"/products{query}").text)
        assert len(listed.xpath("//td/*[@class='badge spoiled']")) == count
        rows = csv.DictReader(api.get(f"/v1/products.csv{query}").text.splitlines())
        assert [(row["quality"], row["cause"]) for row in rows] == [
            ("spoiled", "dropped_pulses")
        ] * count
    usable = api.get(f"/scene?scene_id=survey&quality=usable&cause=&radar_id={radar_id}")
    assert "No patch has such an image" in usable.text
    assert last["quality_reason"] in api.get(f"/reflights?radar_id={radar_id}&cause=").text


def test_an_alert_that_a_person_resolves_fires_again_if_the_fault_lasts(api, radar_id):
    flight = small_flight(radar_id, 3, Fault(vibration_rad=1.5), faulty_passes=(2, 3))
    alert, _first_doubt = fly(api, api.root / radar_id, flight, (1, 2))
    route = f"/v1/alerts/{alert['alert_id']}/resolve"

    resolved = api.post(route, json={"comment": "Tightened."}).json()
    event = resolved["history"][-1]
    assert (resolved["state"], event["type"]) == ("resolved", "alert.resolved")
    assert (event["comment"], resolved["product_ids"]) == ("Tightened.", alert["product_ids"])
    assert api.post(route).json() == resolved
    assert "no alert" in problem_detail(api.post("/v1/alerts/none/resolve"), 404)

    *alerts, _first_doubt = fly(api, api.root / radar_id, flight, (3,))
    assert [(alert["state"], alert["cause"]) for alert in alerts] == [
        ("firing", "defocus"),
        ("resolved", "defocus"),
    ]

    def states(**query):
        return [found["state"] for found in api.items("/v1/alerts", radar_id=radar_id, **query)]

    assert states(severity="critical", cause="defocus", limit=1) == ["firing", "resolved"]
    assert (states(severity="warning"), states(cause="noise")) == (["resolved"], [])
    assert states(since=alerts[0]["fired_at"]) == ["firing"]
    assert states(until=alerts[0]["fired_at"]) == ["resolved"] * 2
    assert "'defocus'" in problem_detail(api.get("/v1/alerts?cause=blur"), 422)


@pytest.mark.parametrize(
    ("kind", "weather"),
    [
        ("ccd_sag", Weather(ploughed_pct=100, wind_m_per_s=10)),
        ("possible_fault", Weather(path_loss_db=7)),
    ],
)
def test_a_warning_can_be_marked_as_a_scene_change(api, radar_id, kind, weather):
    flight = small_flight(radar_id, 5, weather={5: weather})
    flight = replace(flight, patches=flight.patches * 2)
    (alert,) = fly(api, api.root / radar_id, flight, range(1, 6))
    assert (alert["kind"], alert["severity"]) == (kind, "warning")
    assert "Mark as scene change" in api.get(alert["url"]).text
    marked = api.post(f"/v1/alerts/{alert['alert_id']}/scene-change").json()
    assert (marked["state"], marked["product_ids"]) == ("resolved", [])


def test_a_webhooks_secret_is_shown_once(api, receiver):
    created = api.post("/v1/webhooks", json={"url": receiver.url}).json()
    assert created["secret"].startswith("whsec_")
    listing = api.get("/v1/webhooks").text
    assert created["webhook_id"] in listing
    assert created["secret"] not in listing + api.log.read_text()

    route = f"/v1/webhooks/{created['webhook_id']}"
    assert (api.delete(route).status_code, api.delete(route).status_code) == (204, 404)
    refused = api.post("/v1/webhooks", json={"url": f"http://[::1]:{receiver.server_port}/"})
    assert "SARQA_WEBHOOK_ALLOW" in problem_detail(refused, 422)


def test_probes_answer_and_the_openapi_examples_are_valid(api):
    assert api.read("/healthz") == api.read("/readyz") == {"status": "ok"}
    spec = api.read("/openapi.json")
    post = spec["paths"]["/v1/products"]["post"]
    assert set(post["responses"]) >= {"200", "202", "401", "409", "422", "429", "503"}
    grazing = spec["components"]["schemas"]["Metadata"]["properties"]["grazing_deg"]["anyOf"][0]
    assert grazing == {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 90}

    for name, example in post["requestBody"]["content"]["application/json"]["examples"].items():
        body = example["value"] | {"product_id": name, "path": "example"}
        assert api.post("/v1/products", json=body).status_code == 202
