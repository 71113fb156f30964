"""Whole flights through the real service, on both runners."""

import csv
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from sarqa.simulate import Flight, survey_flight
from tests.support.files import noise_level, polynomial, write_sicd
from tests.support.processes import sarqa
from tests.support.scenes import write_product
from tests.support.station import DEFOCUS, FIELD, product_id


def test_the_papers_experiment(service, root, receiver):
    service.subscribe(receiver)
    assert sarqa("simulate", root / "flight").exit_code == 0
    submitted = sarqa("submit", root / "flight", "--url", service.url)
    assert (submitted.exit_code, submitted.stdout[:10]) == (0, "288 queued")

    assert service.drain() == {"queued": 0, "running": 0, "done": 288, "failed": 0}
    shutil.rmtree(root / "flight")

    last_pass = {it["patch_id"]: it["ccd"] for it in service.items("/v1/products", pass_id=6)}
    assert {
        patch: ccd["verdict"] for patch, ccd in last_pass.items() if ccd["verdict"] != "ok"
    } == {
        "11": "radar_issue",
        "42": "phenomenology",
        "44": "phenomenology",
        "48": "phenomenology",
    }
    blamed = service.items("/v1/products", verdict="radar_issue")
    assert [product["product_id"] for product in blamed] == [product_id(6, 11)]

    baselines = {it["patch_id"]: it for it in service.items("/v1/baselines", radar_id="sim-1")}
    assert {patch: it["pairs"] for patch, it in baselines.items()} == {
        str(patch): 4 if patch == 11 else 5 for patch in range(1, 49)
    }
    assert baselines["11"]["mean_coherence"] > 0.9

    service.await_delivery()
    (alert,) = service.items("/v1/alerts")
    assert receiver.messages == [
        {"type": "alert.firing", "timestamp": alert["updated_at"], "data": alert}
    ]
    assert (alert["kind"], alert["product_ids"]) == ("ccd_deviation", [product_id(6, 11)])
    assert "pass 6: coherence was lost on patch 11" in alert["summary"]
    history = service.read(f"/v1/alerts/{alert['alert_id']}")["history"]
    assert [event["type"] for event in history] == ["alert.firing"]
    health = service.read("/v1/radars/sim-1/health")
    assert (health["state"], health["noise"]) == ("degraded", "ok")
    assert alert["summary"] in health["reasons"]


@pytest.mark.parametrize("service", ["local"], indirect=True)
def test_a_noise_rise_fires_within_five_measurable_products(service, root, receiver):
    service.subscribe(receiver)
    flight = survey_flight(patches=32, passes=2, autofocus_fault=False, noise_rise_db=5)
    requests = [{"path": str(product.write(root))} for product in flight]

    service.submit(requests[:32])
    service.drain()
    assert service.items("/v1/alerts") == []
    assert service.read("/v1/radars/sim-1/health")["state"] == "ok"

    service.submit(requests[32 : 32 + 17])
    service.drain()
    assert len(service.items("/v1/products", ner_verdict="high")) == 5
    assert [alert["kind"] for alert in service.items("/v1/alerts", state="firing")] == ["ner_drift"]

    service.submit(requests[32 + 17 :])
    service.drain()
    service.await_delivery()
    assert [message["data"]["kind"] for message in receiver.messages] == ["ner_drift"]


@pytest.mark.parametrize("service", ["celery"], indirect=True)
def test_a_bad_file_fails_that_product_and_nothing_else(service, root):
    flight = Flight(patches=[FIELD], passes=9)
    requests = [write_product(flight, root, lap, 1) for lap in range(1, 10)]
    files = sorted(root.glob("*.npy"))
    files[1].unlink()
    files[2].write_bytes(files[2].read_bytes()[:9000])
    files[3].write_text("flight notes")
    files[4].with_suffix(".npy.json").write_text("{")
    requests[4] |= flight.product(5, 1).image.metadata.stated()
    write_product(flight, root, 6, 1, range_spacing_m=None)
    np.save(files[8], flight.product(9, 1).image.pixels[:50])

    service.submit(requests)

    assert service.drain() == {"queued": 0, "running": 0, "done": 4, "failed": 5}
    products = service.items("/v1/products")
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
    assert products[6]["ccd"]["reference_id"] == product_id(1)
    assert [product["ccd"]["verdict"] for product in products[6:]] == ["ok", "ok", "undecided"]
    assert "not on one grid" in products[8]["ccd"]["reason"]
    assert service.items("/v1/alerts") == []


@pytest.mark.parametrize("service", ["local"], indirect=True)
def test_sicds_are_placed_by_their_headers_alone(service, root):
    flight = survey_flight(patches=12, passes=5)
    flight = replace(flight, patches=flight.patches[:1], faults={(5, 1): DEFOCUS})
    radiometric = noise_level({(0, 0): -35}) + polynomial("SigmaZeroSFPoly", {(0, 0): 1})
    requests = []
    for lap in (3, 1, 4, 2, 5):
        image = flight.product(lap, 1).image
        path = write_sicd(
            root / f"{lap}.nitf",
            image.pixels * math.sqrt(image.calibration.scale.at(0, 0)),
            radiometric=radiometric,
            start=f"2026-03-04T1{lap}:00:00Z",
        )
        ids = {"product_id": lap, "radar_id": "r", "scene_id": "s", "patch_id": 1, "pass_id": lap}
        requests.append(ids | {"path": path.name, "coregistered": True})

    service.submit(requests)
    service.drain()

    products = [service.read(f"/v1/products/{lap}") for lap in range(1, 6)]
    assert [product["ccd"] and product["ccd"]["reference_id"] for product in products] == [
        None,
        *"1234",
    ]
    assert (products[0]["mode"], products[0]["polarization"]) == ("SPOTLIGHT", "VV")
    assert products[0]["ner"]["expected_ner_db"] == pytest.approx(-35)
    assert products[0]["ner"]["verdict"] == "ok"
    assert products[4]["ccd"]["verdict"] == "radar_issue"


@pytest.mark.parametrize("service", ["local"], indirect=True)
def test_a_calibration_drift_and_a_failing_q_channel_each_raise_their_own_alert(
    service, root, receiver
):
    service.subscribe(receiver)
    faults = {"drift": "--calibration-drift-db=2", "q": "--q-loss-db=2"}
    for radar_id, fault in faults.items():
        flags = "--patches=12", "--no-autofocus-fault", f"--radar-id={radar_id}", fault
        assert sarqa("simulate", root / radar_id, *flags).exit_code == 0
    assert sarqa("submit", root, "--url", service.url).exit_code == 0
    assert service.drain()["done"] == 2 * 6 * 13
    shutil.rmtree(root)

    service.await_delivery()
    raised = {("drift", "calibration_drift"), ("q", "iq_imbalance")}
    assert {(it["data"]["radar_id"], it["data"]["kind"]) for it in receiver.messages} == raised
    alerts = service.items("/v1/alerts")
    assert len(alerts) == 2
    for alert in alerts:
        cited = alert["product_ids"][0]
        assert service.get(f"/v1/products/{cited}/evidence.png").status_code == 200
        for page in (f"/alerts/{alert['alert_id']}", f"/products/{cited}", "/report"):
            assert "data:image/jpeg" in service.get(page).text
        assert "Receiver and processor" in service.get(f"/radars/{alert['radar_id']}").text

    echoes = service.read("/v1/products/q-survey-pass6-patch0")
    assert (echoes["ner"], echoes["raw"]["gain_imbalance"]) == (None, pytest.approx(1.26, abs=0.02))
    last = service.read("/v1/products/drift-survey-pass6-patch2")
    assert last["reflectors"][0]["target"]["rcs_dbsm"] == pytest.approx(12, abs=0.2)
    assert last["texture"]["verdict"] == "ok"
    rows = csv.DictReader(service.get("/v1/products.csv").text.splitlines())
    (row,) = (it for it in rows if it["product_id"] == last["product_id"])
    assert float(row["calibration_error_db"]) == pytest.approx(2, abs=0.2)
