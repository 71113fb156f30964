"""An alert that a correction has proved false counts as a fault nowhere."""

import lxml.html
import pytest

from sarqa.simulate import Flight
from tests.support.in_process import serving_here
from tests.support.station import DEFOCUS, FIELD, on_sqlite

FLIGHT = Flight(patches=[FIELD] * 2, passes=6, faults={(4, 1): DEFOCUS})


@pytest.fixture
def service(database, root):
    with serving_here(database, root) as service:
        yield service


def faults_shown(service):
    """Return the report's headline, and the marks of faults on the scene's map."""
    report = lxml.html.fromstring(service.get("/report").text)
    scene = lxml.html.fromstring(service.get("/scene?radar_id=sim-1&scene_id=survey").text)
    marks = scene.xpath("//*[@class='badge fault'] | //table[contains(@class, 'map')]//td/*")
    classes = [mark.get("class") for mark in marks]
    headline = report.xpath("//h1[contains(@class, 'banner')]")[0].text_content()
    return headline.partition(": ")[2], [
        name for name in classes if "fault" in name or name == "spoiled"
    ]


@on_sqlite
@pytest.mark.parametrize("passes", [4, 6], ids=["firing", "resolved"])
def test_a_disproved_alert_leaves_the_map_and_the_report(service, passes):
    service.fly(FLIGHT, range(1, passes + 1))
    headline, marks = faults_shown(service)
    assert (headline, marks[:2]) == ("1 fault", ["badge fault", "spoiled"])

    service.send_json("POST", "/v1/products/sim-1-survey-pass4-patch1/withdraw")
    service.check([])
    assert faults_shown(service) == ("no fault was found (9 of 10 faults checked)", [])
    (alert,) = service.read("/v1/alerts")["items"]
    assert (alert["state"], alert["retracted"]) == ("resolved", True)
    assert "Retracted" in service.get(f"/alerts/{alert['alert_id']}").text


@on_sqlite
def test_undone_maintenance_leaves_one_fault_in_the_report(service):
    lasting = Flight(patches=[FIELD], passes=6, faults={(n, 1): DEFOCUS for n in (4, 5, 6)})
    service.fly(lasting, range(1, 5))
    work = service.send_json("POST", "/v1/radars/sim-1/maintenance", comment="Tightened.")
    service.fly(lasting, [5, 6])
    assert faults_shown(service)[0] == "2 faults"
    service.send_json("POST", f"/v1/radars/sim-1/maintenance/{work['maintenance_id']}/undo")
    service.check([])
    assert faults_shown(service)[0] == "1 fault"
