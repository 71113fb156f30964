"""A crew's way through a noise alert: its telemetry, its outcome and its export."""

import csv
import gzip
import io

import lxml.html
import pytest

from sarqa.health.recording import load_recordings
from sarqa.simulate import Fault, Flight
from sarqa.store import telemetry
from tests.support.in_process import serving_here
from tests.support.station import LAKE, on_sqlite

FAULTS = {(number, patch): Fault(noise_rise_db=7) for number in range(5, 9) for patch in (1, 2)}
FLIGHT = Flight(patches=[LAKE] * 2, passes=8, faults=FAULTS)
HOSTILE = '=<b>"x"</b>. Check this'


@pytest.fixture
def service(database, root):
    with serving_here(database, root) as service:
        service.send_json("PUT", "/v1/radars/sim-1", min_cells=400)
        yield service


def fly(service, passes):
    for number in passes:
        in_sidecar = {HOSTILE: 60 if number > 4 else 40, "ner_db": 5, "clock": 0}
        posted = {"telemetry": {"clock": number, "leak_a": 2e-7}, "flight_id": str(number > 4)}
        written = service.write_pass(FLIGHT, number, telemetry=in_sidecar)
        service.check([request | posted for request in written])


def page(service, route):
    return lxml.html.fromstring(service.get(route).raise_for_status().text)


@on_sqlite
def test_telemetry_outcome_and_export(service):
    fly(service, range(1, 8))
    (alert,) = service.read("/v1/alerts", kind="ner_drift")["items"]
    route, name = f"/alerts/{alert['alert_id']}", f"telemetry.{HOSTILE}"
    assert alert["summary"].endswith(f"moved with it: {HOSTILE} went from 40 to 60.")
    assert alert["evidence"][-1] == {"name": name, "value": 60, "usual": 40, "unit": ""}
    for shown in (page(service, route), page(service, "/radars/sim-1")):
        assert f"{name} " in shown.xpath("//figure/h3/text()")
        assert not shown.xpath("//b[text()='\"x\"']")

    rows = list(csv.DictReader(io.StringIO(service.get("/v1/products.csv").text)))
    first = [float(rows[0][key]) for key in (name, "telemetry.ner_db", "telemetry.leak_a")]
    assert (first, float(rows[0]["ner_db"]) < -30) == ([40, 5, 2e-7], True)
    (clock,) = service.read("/v1/statistics", feature="telemetry.clock")["items"]
    assert (clock["count"], clock["mean"], clock["max"]) == (14, 4, 7)
    groups = {"radar_id": "sim-1", "before_flight_id": "False", "after_flight_id": "True"}
    lines = {line["feature"]: line for line in service.read("/v1/comparison", **groups)["lines"]}
    assert (lines[name]["difference"], lines[name]["changed"]) == (20, True)
    assert not lines["telemetry.leak_a"]["changed"]

    assert service.post(f"/v1{route}/resolve", json={"outcome": "fine"}).status_code == 422
    resolved = service.send_json("POST", f"/v1{route}/resolve", outcome="accepted")
    assert (resolved["outcome"], resolved["history"][-1]["outcome"]) == ("accepted", "accepted")
    assert service.read("/v1/audit")["items"][0]["after"] == {"outcome": "accepted"}
    fly(service, [8])
    assert service.read("/v1/alerts", state="firing")["items"] == []
    counted = 'sarqa_alert_outcomes{cause="noise",outcome="accepted",radar_id="sim-1"} 1.0'
    assert counted in service.get("/metrics").text
    cells = page(service, "/radars/sim-1").xpath("//*[@id='outcomes']//td/text()")
    assert cells[-3:] == ["0", "0", "1"]

    (link,) = page(service, route).xpath("//a[@download]/@href")
    content = service.get(link).content
    (recording,) = load_recordings(content)
    assert (recording.differences(), recording.exported.outcome) == ([], "accepted")
    assert list(recording.alerts[0].products) == alert["product_ids"]
    assert str(service.root).encode() not in gzip.decompress(content)

    undo = f"/v1{route}/outcome/undo"
    assert [service.post(undo).status_code for _ in range(2)] == [200, 404]
    assert service.read(f"/v1{route}")["outcome"] is None


def test_a_radar_has_a_limit_of_names_and_a_recheck_corrects_one(service, monkeypatch):
    monkeypatch.setattr(telemetry, "MOST_NAMES_OF_A_RADAR", 3)
    first, second = service.write_pass(FLIGHT, 1)
    service.check([first | {"telemetry": {"a": 1, "b": 2}}])
    refused = service.post("/v1/products", json=second | {"telemetry": {"c": 1, "d": 2}})
    assert (refused.status_code, "may use 3" in refused.json()["detail"]) == (422, True)

    for correction in ({"b": 5}, {"e": 6}):
        service.send_json(
            "POST", "/v1/products/sim-1-survey-pass1-patch1/recheck", telemetry=correction
        )
        service.check([])
    (row,) = csv.DictReader(io.StringIO(service.get("/v1/products.csv").text))
    assert [row[f"telemetry.{name}"] for name in "abe"] == ["1.0", "5.0", "6.0"]
    assert page(service, "/radars/sim-1").xpath("//*[@id='telemetry']//figure")
