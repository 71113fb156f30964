"""A check that only this file defines reaches every part of the service.

The toy check measures a DC offset: the mean of the complex pixels, which is zero in good speckle.
"""

import csv
from dataclasses import dataclass

import numpy as np
import pytest

import sarqa.checks
import sarqa.checks.profile
from sarqa.checks.check import AlertType, Check, Figure, FiringRule, Gauge, GaugeValue
from sarqa.features import FEATURES, Feature
from sarqa.pictures.drawings import Map

pytestmark = pytest.mark.xdist_group("toy check")

_OFFSET = Feature(
    "offset", "%", "the DC offset", source="indicator", tolerance_key="max_offset_pct"
)


@dataclass(frozen=True)
class OffsetResult:
    verdict: str
    reason: str
    offset_pct: float


def _measure(context):
    pixels = context.image.read().pixels
    offset_pct = float(100 * abs(pixels.mean()) / pixels.std())
    tolerance = _OFFSET.tolerance(context.profile)
    verdict = "fault" if offset_pct > tolerance else "ok"
    return [OffsetResult(verdict, _OFFSET.describe(offset_pct, tolerance), offset_pct)]


def _draw(context, result):
    grey = np.full((8, 8), result.offset_pct / 100)
    return [
        Map(title="The offset as a grey", caption="", image=context.image, values=grey, label="")
    ]


OFFSET = Check[OffsetResult](
    name="offset",
    title="DC offset",
    description="This is the mean pixel, relative to the pixels' standard deviation.",
    result=OffsetResult,
    measure=_measure,
    draw=_draw,
    gauges=(
        Gauge(
            indicator="offset",
            read=lambda result: GaugeValue(result.offset_pct),
            alert=AlertType("dc_offset", "critical", "Image has a DC offset", "Check the mixer."),
            rule=FiringRule(needed=2, among=3, resolves_at=0),
        ),
    ),
    figures=(Figure("Mean pixel", lambda result: result.offset_pct, "%", column="offset_pct"),),
)


class ProfileWithOffset(sarqa.checks.profile.CheckProfile):
    max_offset_pct: float = 90.0


def register():
    """Make the three edits that a new check needs, before the rest of the service is imported."""
    FEATURES[_OFFSET.name] = _OFFSET
    sarqa.checks.CHECKS += (OFFSET,)
    sarqa.checks.profile.CheckProfile = ProfileWithOffset


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    # The service imports this file to call `register`, and this module would come too early.
    from tests.support.toys import flown_with

    folder = tmp_path_factory.mktemp("toy").resolve()
    with flown_with(__name__, folder, passes=3, healthy_passes=1, kinds=["dc_offset"]) as flown:
        yield flown


def test_the_api_shows_and_documents_its_result(flown):
    results = [product["offset"] for product in flown.service.items("/v1/products")]
    assert [result["verdict"] for result in results] == ["ok", "fault", "fault"]
    assert [result["offset_pct"] for result in results] == pytest.approx([0, 50, 50], abs=6)
    schemas = flown.service.read("/openapi.json")["components"]["schemas"]
    assert schemas["ProductView"]["properties"]["offset"]["description"] == OFFSET.description
    assert "offset_pct" in schemas["OffsetResult"]["properties"]


def test_the_radars_health_and_the_metrics_follow_its_gauge(flown):
    health = flown.service.read("/v1/radars/sim-1/health")
    (gauge,) = health["indicators"]
    assert (gauge["indicator"], gauge["state"], gauge["tolerance"]) == ("offset", "high", 20)
    assert (health["state"], health["processor"]) == ("degraded", "degraded")
    assert 'sarqa_alerts_firing{kind="dc_offset"} 1.0' in flown.service.get("/metrics").text


def test_the_csv_has_its_columns(flown):
    rows = list(csv.DictReader(flown.service.get("/v1/products.csv").text.splitlines()))
    assert [row["offset_verdict"] for row in rows] == ["ok", "fault", "fault"]
    assert [float(row["offset_pct"]) for row in rows] == pytest.approx([0, 50, 50], abs=6)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/", "Image has a DC offset"),
        ("/products", "where 20% is allowed"),
        ("/products/sim-1-survey-pass3-patch1", "<h2>DC offset</h2>"),
        ("/products/sim-1-survey-pass3-patch1", "Mean pixel"),
        ("/products/sim-1-survey-pass3-patch1", 'alt="The offset as a grey"'),
        ("/radars/sim-1", "The DC offset over time"),
        ("/radars/sim-1", 'name="max_offset_pct"'),
        ("/receivers", 'value="dc_offset" checked'),
        ("/report", "Mean pixel"),
    ],
)
def test_the_console_shows_it(flown, path, expected):
    assert expected in flown.service.get(path).raise_for_status().text


def test_a_webhook_gets_its_alert(flown):
    (message,) = flown.messages
    alert = message["data"]
    assert (message["type"], alert["kind"]) == ("alert.firing", "dc_offset")
    assert alert["summary"].endswith("where 20% is allowed. Check the mixer.")
    assert alert["product_ids"] == [f"sim-1-survey-pass{number}-patch1" for number in (2, 3)]


def test_the_submit_command_prints_its_faults(flown):
    assert flown.printed.count("fault. the DC offset is") == 2
