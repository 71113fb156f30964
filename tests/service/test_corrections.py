"""People put mistakes right on a running service, by its routes and by the command line."""

import json
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest

from sarqa.simulate import Flight
from tests.support.processes import json_lines, problem_detail, sarqa, serving
from tests.support.receivers import ScriptedReceiver
from tests.support.scenes import write_product
from tests.support.station import DEFOCUS, FIELD, LAKE

pytestmark = pytest.mark.xdist_group("corrections")


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrections").resolve()
    create = ("keys", "create", f"--data-dir={folder / 'data'}", "--role")
    keys = {role: sarqa(*create, role, f"the {role}").stdout.strip() for role in ("crew", "admin")}
    with (
        serving(folder, "--workers=1", "--file-wait-s=0") as service,
        ScriptedReceiver() as receiver,
    ):
        service.headers["x-api-key"] = keys["admin"]
        service.subscribe(receiver)
        service.root, service.keys, service.receiver = folder / "data/products", keys, receiver
        yield service


@pytest.fixture
def radar(api):
    """A radar of its own for each test, with ways to fly it and to see what became of it."""
    radar_id = uuid.uuid4().hex
    folder = api.root / radar_id
    folder.mkdir()
    api.put(f"/v1/radars/{radar_id}", json={"min_cells": 400, "mnr_db": -40}).raise_for_status()

    def write(patches, passes, faults=None, **metadata):
        flight = Flight(patches=patches, passes=passes, faults=faults or {}, radar_id=radar_id)
        return [
            write_product(flight, folder, number, patch, **metadata)
            for number in range(1, passes + 1)
            for patch in range(1, len(patches) + 1)
        ]

    def fly(*flight, **metadata):
        return [item["product_id"] for item in api.submit(write(*flight, **metadata))]

    def pages():
        api.drain()
        firing = api.items("/v1/alerts", radar_id=radar_id, state="firing")
        return [alert for alert in firing if alert["severity"] == "critical"]

    def last_message():
        api.await_delivery()
        own = [sent for sent in api.receiver.messages if sent["data"]["radar_id"] == radar_id]
        return own[-1]["type"], own[-1]["data"]["by"], own[-1]["data"]["comment"]

    route = f"/v1/radars/{radar_id}"
    return SimpleNamespace(
        id=radar_id,
        route=route,
        folder=folder,
        write=write,
        fly=fly,
        pages=pages,
        last_message=last_message,
        audit=lambda: api.items("/v1/audit", radar_id=radar_id),
    )


@pytest.fixture
def run(api):
    def run(*arguments, role="admin"):
        return sarqa(*arguments, SARQA_URL=api.url, SARQA_API_KEY=api.keys[role])

    return run


def fly_out_of_focus(radar):
    """Return the ids of a flight whose last product pages the crew."""
    product_ids = radar.fly([FIELD], 5, {(5, 1): DEFOCUS})
    assert [page["cause"] for page in radar.pages()] == ["defocus"]
    return product_ids


def test_a_recheck_by_filter_ends_a_false_page_and_is_on_record(api, radar):
    radar.fly([LAKE] * 3, 2, expected_ner_db=-45)
    assert [page["cause"] for page in radar.pages()] == ["noise"]

    body = {"expected_ner_db": -35, "comment": "That was another radar's figure."}
    answer = api.post("/v1/products/recheck", params={"radar_id": radar.id}, json=body)
    assert (answer.status_code, answer.json()) == (202, {"queued": 6})
    assert radar.pages() == []
    rechecked = api.items("/v1/products", radar_id=radar.id)
    assert {(item["ner"]["verdict"], item["ner"]["expected_ner_db"]) for item in rechecked} == {
        ("ok", -35)
    }
    assert radar.last_message() == ("alert.resolved", "the admin", body["comment"])
    entry = radar.audit()[0]
    assert (entry["action"], entry["by"]) == ("product.recheck", "the admin")
    assert {before["expected_ner_db"] for before in entry["before"].values()} == {-45}
    assert entry["after"] == {"expected_ner_db": -35}


def test_submit_notices_mended_sidecars_and_rechecks_them_when_asked(radar, run):
    radar.write([LAKE] * 3, 2, expected_ner_db=-45)
    assert run("submit", radar.folder).exit_code == 0
    assert len(radar.pages()) == 1
    assert "--recheck" not in run("submit", radar.folder).stderr

    for sidecar in radar.folder.rglob("*.json"):
        sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"expected_ner_db": -35}))
    assert "the sidecars of 6 of these products have changed" in run("submit", radar.folder).stderr
    assert len(radar.pages()) == 1
    assert "6 queued for a recheck" in run("submit", radar.folder, "--recheck").stdout
    assert radar.pages() == []
    assert "--recheck" not in run("submit", radar.folder).stderr


def test_a_changed_profile_reaches_earlier_products_only_by_a_recheck(radar, run):
    assert "= -45" in run("profile", radar.id, "--set", "expected_ner_db=-45").stdout
    radar.fly([LAKE] * 3, 2, expected_ner_db=None)
    assert len(radar.pages()) == 1
    assert "min_cells = 400" in run("profile", radar.id, "--set", "expected_ner_db=-35").stdout
    assert len(radar.pages()) == 1
    assert run("recheck", "--where", f"radar_id={radar.id}").stdout.startswith("6 queued")
    assert radar.pages() == []

    (_, change, *_) = json_lines(run("audit", "--radar-id", radar.id, "--json").stdout)
    assert (change["before"]["expected_ner_db"], change["after"]["expected_ner_db"]) == (-45, -35)


def test_a_withdrawn_product_leaves_its_alert_and_a_recheck_takes_it_back(api, radar, run):
    *_, spoiled = fly_out_of_focus(radar)
    assert run("withdraw", spoiled, "--comment", "A ground test.").stdout == "1 withdrawn.\n"
    assert radar.pages() == []
    assert radar.last_message() == ("alert.resolved", "the admin", "A ground test.")
    (listed,) = api.items("/v1/products", radar_id=radar.id, status="withdrawn")
    assert (listed["product_id"], listed["finding"]) == (spoiled, None)
    assert "1 withdrawn" in run("submit", radar.folder).stdout

    assert api.post(f"/v1/products/{spoiled}/recheck").status_code == 202
    assert [page["product_ids"] for page in radar.pages()] == [[spoiled]]


def test_a_correction_that_cannot_be_right_is_refused_and_changes_nothing(api, radar, run):
    first, _ = radar.fly([FIELD], 2)
    one, both = f"/v1/products/{first}/recheck", f"/v1/products/recheck?radar_id={radar.id}"
    for route, body, status, detail in [
        (one, {"grazing": 30}, 422, "did you mean 'grazing_deg'"),
        (one, {"product_id": "other"}, 422, "product_id cannot be changed"),
        (one, {"path": "../sarqa.db"}, 422, "outside the product roots"),
        (both, {"collected_at": "2026-01-01T00:00Z"}, 422, "only for one product at a time"),
        (both, {"product_ids": [first, "mistyped"]}, 404, "no product 'mistyped'"),
        ("/v1/products/mistyped/withdraw", {}, 404, "mistyped"),
        ("/v1/products/withdraw", {}, 422, "at least one filter"),
    ]:
        assert detail in problem_detail(api.post(route, json=body), status)
    assert run("withdraw", "--where", "radar_id=mistyped").exit_code == 1
    assert run("withdraw").exit_code == 2
    assert [entry["action"] for entry in radar.audit()] == ["radar.profile"]


def test_a_failed_product_is_tried_again_when_it_is_submitted_again(api, radar):
    (request,) = radar.write([FIELD], 1)
    away = Path(request["path"]).rename(radar.folder / "away")
    (posted,) = api.submit([request])
    api.drain()
    assert api.read(f"/v1/products/{posted['product_id']}")["status"] == "failed"
    away.rename(request["path"])
    assert api.submit([request])[0]["retried"]
    api.drain()
    assert api.read(f"/v1/products/{posted['product_id']}")["status"] == "done"


def test_a_patch_changes_only_its_keys_and_warns_of_a_lost_sign(api, radar):
    by_mode = {"expected_ner_db_by_mode": {"spot": -30, "strip": -28}}
    assert api.patch(radar.route, json=by_mode).json()["warnings"] == []
    changes = {"expected_ner_db": 35, "expected_ner_db_by_mode": {"spot": None}}
    profile = api.patch(radar.route, json=changes).json()
    assert (profile["min_cells"], profile["expected_ner_db_by_mode"]) == (400, {"strip": -28})
    assert "sign" in profile["warnings"][0]
    assert api.patch(radar.route, json={"min_cells": None}).json()["min_cells"] == 4000
    assert "min_cells" in problem_detail(api.patch(radar.route, json={"min_cell": None}), 422)


def test_a_crew_resolves_an_alert_and_the_message_names_them(api, radar, run):
    *_, spoiled = fly_out_of_focus(radar)
    (page,) = radar.pages()
    assert "takes the role admin" in run("withdraw", spoiled, role="crew").stderr
    assert run("resolve", page["alert_id"], "--comment", "Known.", role="crew").exit_code == 0
    assert radar.last_message() == ("alert.resolved", "the crew", "Known.")
    api.post(f"/v1/products/{spoiled}/recheck")
    assert radar.pages() == []


def test_maintenance_ends_a_page_and_undoing_it_brings_the_page_back(api, radar, run):
    fly_out_of_focus(radar)
    done = run("maintenance", radar.id, "--comment", "Tightened a mount.", "--json", role="crew")
    assert radar.pages() == []
    assert radar.last_message() == ("alert.resolved", "the crew", "Tightened a mount.")
    health = api.read(f"{radar.route}/health")
    assert health["state"] == "unknown"
    assert any("first product" in reason for reason in health["reasons"])

    entry_id = json.loads(done.stdout)["maintenance_id"]
    assert entry_id in run("maintenance", radar.id).stdout
    assert run("maintenance", radar.id, "--undo", entry_id).stdout.startswith("Undone")
    assert [page["cause"] for page in radar.pages()] == ["defocus"]
    assert "no maintenance entry" in run("maintenance", radar.id, "--undo", entry_id).stderr
    assert radar.audit()[0]["before"]["comment"] == "Tightened a mount."

    assert "--accept goes with --comment" in run("maintenance", radar.id, "--accept").stderr
    accepted = run("maintenance", radar.id, "--accept", "--comment", "It will do.", role="crew")
    assert "accepted as it was: It will do." in accepted.stdout
    assert (radar.pages(), radar.audit()[0]["after"]["accepted"]) == ([], True)


def test_a_retired_radar_leaves_lists_and_alerts_and_keeps_its_data(api, radar, run):
    def listed(**query):
        return radar.id in [health["radar_id"] for health in api.items("/v1/radars", **query)]

    fly_out_of_focus(radar)
    assert "is retired" in run("retire", radar.id, "--comment", "Sold.").stdout
    assert (listed(), listed(retired=True), radar.pages()) == (False, True, [])
    assert len(api.items("/v1/products", radar_id=radar.id)) == 5
    assert "is in service" in run("retire", radar.id, "--undo").stdout
    assert (listed(), listed(retired=True), len(radar.pages())) == (True, False, 1)
    assert "no radar 'mistyped'" in run("retire", "mistyped").stderr


def test_the_audit_log_has_keys_and_receivers_but_none_of_their_secrets(api, run):
    added = api.post("/v1/webhooks", json={"url": f"{api.receiver.url}?token=hush"}).json()
    route = f"/v1/webhooks/{added['webhook_id']}"
    api.put(route, json={"name": "hangar"}).raise_for_status()
    rotated = api.post(f"{route}/rotate").json()
    api.delete(route).raise_for_status()

    entries = api.items("/v1/audit")
    of_receiver = [entry["action"] for entry in entries if entry["subject"] == added["webhook_id"]]
    assert of_receiver == [f"webhook.{name}" for name in ("delete", "rotate", "change", "create")]
    assert run("audit", "--action", "key.create").stdout.count("key.create") == 2
    for secret in ("hush", added["secret"], rotated["secret"], *api.keys.values()):
        assert secret not in json.dumps(entries)
