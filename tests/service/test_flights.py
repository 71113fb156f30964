"""Whole flights through one service on Celery and PostgreSQL. Each test has its own radar.

The demo in `test_install.py` flies the paper's experiment on local workers and SQLite.
"""

import csv
import math
import shutil
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from sarqa.client import Client
from sarqa.simulate import Fault, Flight, Radar, survey_flight
from tests.support.files import noise_level, polynomial, write_sicd
from tests.support.processes import running, sarqa, serving
from tests.support.scenes import write_product
from tests.support.servers import Broker, wait_for
from tests.support.station import DEFOCUS, FIELD, LAKE, product_id

pytestmark = pytest.mark.xdist_group("flights")


@pytest.fixture(scope="module")
def service(tmp_path_factory, postgres):
    folder = tmp_path_factory.mktemp("flights")
    root = tmp_path_factory.getbasetemp().resolve()
    with ExitStack() as stack:
        broker = Broker(folder).start()
        stack.callback(broker.kill)
        variables = {
            "SARQA_DATABASE_URL": postgres.new_database(),
            "SARQA_BROKER_URL": broker.url,
            "SARQA_WORKERS": "2",
            "SARQA_FILE_WAIT_S": "0",
        }
        stack.enter_context(running(["sarqa", "worker"], folder / "worker.log", **variables))
        service = stack.enter_context(serving(folder, f"--product-root={root}", **variables))
        service.root = root
        yield service


def final_statuses(service, radar_id):
    """Wait for the queue to drain, and count a radar's products by status."""
    service.drain()
    return Counter(item["status"] for item in service.items("/v1/products", radar_id=radar_id))


@pytest.mark.parametrize("runner", ["local", "celery"])
def test_a_ground_station_hears_of_spoiled_patches_and_flies_them_again(
    runner, request, tmp_path, root, receiver
):
    faults = {
        (3, 1): Fault(noise_rise_db=20),
        (3, 2): Fault(dropped_pulses_pct=30),
        (3, 3): Fault(grazing_offset_deg=-2),
    }
    radar = Radar(slant_range_m=5000)
    flight = Flight(patches=[LAKE] * 4, passes=4, faults=faults, radar=radar, radar_id="station")
    with ExitStack() as stack:
        if runner == "celery":
            service = request.getfixturevalue("service")
        else:
            local = serving(tmp_path, f"--product-root={root}", SARQA_WORKERS="1")
            service = stack.enter_context(local)
        client = stack.enter_context(Client(service.url))
        service.subscribe(receiver, types=["product.checked"], radar_ids=["station"])
        feed = iter(client.changes("now", wait_s=55, radar_id="station"))

        def fly(pass_number, patch):
            """Post one image, and wait on the feed for its answer."""
            posted = client.submit(write_product(flight, root, pass_number, patch, flight_id="F1"))
            return next(item for item in feed if item.product_id == posted.product_id)

        def to_fly():
            return {item.patch_id: item for item in client.reflights("station", flight_id="F1")}

        def told():
            return {item["data"]["product_id"]: item["data"]["cause"] for item in receiver.messages}

        heard = [fly(number, patch) for number in (1, 2, 3) for patch in (1, 2, 3, 4)]
        causes = ["noise", "dropped_pulses", "geometry"]
        assert [item.quality for item in heard] == ["usable"] * 8 + ["spoiled"] * 3 + ["usable"]
        assert [item.cause for item in heard[8:11]] == causes
        listed = to_fly()
        assert [(item.product_id, item.reason) for item in listed.values()] == [
            (item.product_id, item.quality_reason) for item in heard[8:11]
        ]
        assert (listed["1"].track, listed["3"].track.grazing_deg) == (None, pytest.approx(-2))
        assert "m too low" in listed["3"].reason
        assert [item.patch_id for item in client.products(radar_id="station", cause="noise")] == [
            "1"
        ]

        for patch, left in ((2, ["1", "3"]), (1, ["3"]), (3, [])):
            assert fly(4, patch).quality == "usable"
            assert list(to_fly()) == left
        assert [alert for alert in client.alerts("station") if alert.severity == "critical"] == []
        wait_for(lambda: len(told()) == 15, "a message for each product")
        assert [told()[item.product_id] for item in heard[8:11]] == causes


def test_the_papers_experiment_blames_only_the_defocused_patch(service, root, receiver):
    service.subscribe(receiver, radar_ids=["sim-1"])
    assert sarqa("simulate", root / "flight").exit_code == 0
    submitted = sarqa("submit", root / "flight", "--url", service.url)
    assert (submitted.exit_code, submitted.stdout[:10]) == (0, "288 queued")

    assert final_statuses(service, "sim-1") == {"done": 288}
    shutil.rmtree(root / "flight")

    last_pass = {
        item["patch_id"]: item["ccd"]
        for item in service.items("/v1/products", radar_id="sim-1", pass_id=6)
    }
    assert {
        patch: ccd["verdict"] for patch, ccd in last_pass.items() if ccd["verdict"] != "ok"
    } == {
        "11": "radar_issue",
        "42": "phenomenology",
        "44": "phenomenology",
        "48": "phenomenology",
    }
    blamed = service.items("/v1/products", radar_id="sim-1", verdict="radar_issue")
    assert [product["product_id"] for product in blamed] == [product_id(6, 11)]

    baselines = {
        item["patch_id"]: item for item in service.items("/v1/baselines", radar_id="sim-1")
    }
    assert {patch: baseline["pairs"] for patch, baseline in baselines.items()} == {
        str(patch): 4 if patch == 11 else 5 for patch in range(1, 49)
    }
    assert baselines["11"]["mean_coherence"] > 0.9

    service.await_delivery()
    (alert,) = service.items("/v1/alerts", radar_id="sim-1")
    assert receiver.messages == [
        {"type": "alert.firing", "timestamp": alert["updated_at"], "data": alert}
    ]
    assert (alert["kind"], alert["product_ids"]) == ("ccd_deviation", [product_id(6, 11)])
    assert "On patch 11 of scene survey, pass 6" in alert["summary"]
    assert alert["cause"] == "defocus"
    history = service.read(f"/v1/alerts/{alert['alert_id']}")["history"]
    assert [event["type"] for event in history] == ["alert.firing"]
    health = service.read("/v1/radars/sim-1/health")
    assert (health["state"], health["noise"]) == ("degraded", "ok")
    assert alert["summary"] in health["reasons"]


def test_a_noise_rise_fires_within_five_measurable_products(service, root, receiver):
    service.subscribe(receiver, radar_ids=["noisy"])
    flight = survey_flight(patches=32, passes=2, autofocus_fault=False, noise_rise_db=5)
    flight = replace(flight, radar_id="noisy")
    requests = [{"path": str(product.write(root))} for product in flight]

    service.submit(requests[:32])
    service.drain()
    assert service.items("/v1/alerts", radar_id="noisy") == []
    assert service.read("/v1/radars/noisy/health")["state"] == "ok"

    service.submit(requests[32 : 32 + 17])
    service.drain()
    assert len(service.items("/v1/products", radar_id="noisy", ner_verdict="high")) == 5
    assert [
        alert["kind"] for alert in service.items("/v1/alerts", radar_id="noisy", state="firing")
    ] == ["ner_drift"]

    service.submit(requests[32 + 17 :])
    service.drain()
    (alert,) = service.items("/v1/alerts", radar_id="noisy")
    lakes_and_river = sorted([*range(1, 33, 4), 26])
    assert alert["cause"] == "noise"
    assert alert["product_ids"] == [f"noisy-survey-pass2-patch{patch}" for patch in lakes_and_river]
    first, *_ = wait_for(lambda: receiver.messages, "the page")
    assert (first["type"], first["data"]["alert_id"]) == ("alert.firing", alert["alert_id"])


def test_a_bad_file_fails_that_product_and_nothing_else(service, root):
    flight = Flight(patches=[FIELD], passes=9, radar_id="damaged")
    requests = [write_product(flight, root, pass_number, 1) for pass_number in range(1, 10)]
    files = sorted(root.glob("*.npy"))
    files[1].unlink()
    files[2].write_bytes(files[2].read_bytes()[:9000])
    files[3].write_text("flight notes")
    files[4].with_suffix(".npy.json").write_text("{")
    requests[4] |= flight.product(5, 1).image.metadata.stated()
    write_product(flight, root, 6, 1, range_spacing_m=None)
    np.save(files[8], flight.product(9, 1).image.pixels[:50])

    service.submit(requests)

    assert final_statuses(service, "damaged") == {"done": 4, "failed": 5}
    products = service.items("/v1/products", radar_id="damaged")
    causes = [
        "no such file",
        "truncated",
        "not a format",
        "not valid JSON",
        "lacks range_spacing_m",
    ]
    for product, file, cause in zip(products[1:6], files[1:6], causes, strict=True):
        assert (product["status"], product["ner"], product["ccd"]) == ("failed", None, None)
        assert file.name in product["error"]
        assert cause in product["error"]
    assert products[6]["ccd"]["reference_id"] == "damaged-survey-pass1-patch1"
    assert [product["ccd"]["verdict"] for product in products[6:]] == ["ok", "ok", "undecided"]
    assert "not on one grid" in products[8]["ccd"]["reason"]
    assert service.items("/v1/alerts", radar_id="damaged") == []


def test_sicds_are_placed_by_their_headers_alone(service, root):
    flight = survey_flight(patches=12, passes=5)
    flight = replace(flight, patches=flight.patches[:1], faults={(5, 1): DEFOCUS})
    radiometric = noise_level({(0, 0): -35}) + polynomial("SigmaZeroSFPoly", {(0, 0): 1})
    requests = []
    for pass_number in (3, 1, 4, 2, 5):
        image = flight.product(pass_number, 1).image
        path = write_sicd(
            root / f"{pass_number}.nitf",
            image.pixels * math.sqrt(image.calibration.scale.at(0, 0)),
            radiometric=radiometric,
            start=f"2026-03-04T1{pass_number}:00:00Z",
        )
        ids = {
            "product_id": pass_number,
            "radar_id": "r",
            "scene_id": "s",
            "patch_id": 1,
            "pass_id": pass_number,
        }
        requests.append(ids | {"path": str(path.relative_to(service.root)), "coregistered": True})

    service.submit(requests)
    service.drain()

    products = [service.read(f"/v1/products/{pass_number}") for pass_number in range(1, 6)]
    assert [product["ccd"] and product["ccd"]["reference_id"] for product in products] == [
        None,
        *"1234",
    ]
    assert (products[0]["mode"], products[0]["polarization"]) == ("SPOTLIGHT", "VV")
    assert products[0]["ner"]["expected_ner_db"] == pytest.approx(-35)
    assert products[0]["ner"]["verdict"] == "ok"
    assert products[4]["ccd"]["verdict"] == "radar_issue"


def test_a_calibration_drift_and_a_failing_q_channel_each_raise_their_own_alert(
    service, root, receiver
):
    service.subscribe(receiver, radar_ids=["drift", "q"])
    faults = {"drift": ["--calibration-drift-db=2"], "q": ["--q-loss-db=2", "--passes=2"]}
    for radar_id, fault in faults.items():
        flags = "--patches=12", "--no-autofocus-fault", f"--radar-id={radar_id}", *fault
        assert sarqa("simulate", root / radar_id, *flags).exit_code == 0
    assert sarqa("submit", root, "--url", service.url).exit_code == 0
    assert final_statuses(service, "drift") == {"done": 6 * 13}
    assert final_statuses(service, "q") == {"done": 2 * 13}
    shutil.rmtree(root)

    wait_for(lambda: len(receiver.messages) >= 2, "both pages")
    raised = {("drift", "calibration_drift"), ("q", "iq_imbalance")}
    sent = [message["data"] for message in receiver.messages]
    assert {(alert["radar_id"], alert["kind"]) for alert in sent} == raised
    alerts = service.items("/v1/alerts", radar_id="drift")
    alerts += service.items("/v1/alerts", radar_id="q")
    assert len(alerts) == 2
    for alert in alerts:
        cited = alert["product_ids"][0]
        assert service.get(f"/v1/products/{cited}/evidence.png").status_code == 200
        for page in (f"/alerts/{alert['alert_id']}", f"/products/{cited}", "/report"):
            assert "data:image/jpeg" in service.get(page).text
        assert "Receiver and processor" in service.get(f"/radars/{alert['radar_id']}").text

    echoes = service.read("/v1/products/q-survey-pass2-patch0")
    assert (echoes["ner"], echoes["raw"]["gain_imbalance"]) == (None, pytest.approx(1.26, abs=0.02))
    last = service.read("/v1/products/drift-survey-pass6-patch2")
    assert last["reflectors"][0]["target"]["rcs_dbsm"] == pytest.approx(12, abs=0.2)
    assert last["texture"]["verdict"] == "ok"
    rows = csv.DictReader(service.get("/v1/products.csv").text.splitlines())
    (row,) = (row for row in rows if row["product_id"] == last["product_id"])
    assert float(row["calibration_error_db"]) == pytest.approx(2, abs=0.2)
