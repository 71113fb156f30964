"""A sign and a cause that only this file defines reach every part of the service.

The toy sign is a DC offset: the mean of the complex pixels, which is zero in good speckle.
"""

import csv
from typing import Literal

import numpy as np
import pytest
from pydantic import create_model

import sarqa.causes
from sarqa.causes import CAUSES, Explanation
from sarqa.features import FEATURES, Feature
from sarqa.signs.sign import Estimate

pytestmark = pytest.mark.xdist_group("toy sign")

SIGN = Feature(
    "offset_pct", "%", "the DC offset", source="image", ideal=0, tolerance_key="max_offset_pct"
)
CAUSE = Explanation("leakage", "the oscillator leaks into the mixer", "Check the mixer's screen.")
FAULTY = [f"sim-1-survey-pass{number}-patch1" for number in (5, 6, 7)]


def measure(views):
    pixels = views.image.pixels
    return Estimate(float(100 * abs(pixels.mean()) / pixels.std()), 100 / np.sqrt(pixels.size))


def register():
    """Add one row to each table, before the modules that read that table are imported."""
    FEATURES[SIGN.name] = SIGN
    CAUSES[CAUSE.name] = CAUSE
    sarqa.causes.Cause = Literal[*CAUSES]

    from sarqa.checks import profile

    profile.CheckProfile = create_model(
        "CheckProfile", __base__=profile.CheckProfile, max_offset_pct=(float, 90.0)
    )

    from sarqa.health.evidence.assess import RULES
    from sarqa.health.evidence.tolerance import judge_sign
    from sarqa.signs.measure import COMPLEX_SIGNS

    COMPLEX_SIGNS[SIGN.name] = measure
    later_rules = {name: RULES.pop(name) for name in list(RULES)}
    RULES["offset"] = lambda seen: judge_sign(seen, "offset", CAUSE.name, SIGN.name)
    RULES.update(later_rules)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    # The service imports this file to call `register`, and this module would come too early.
    from tests.support.toys import flown_with

    folder = tmp_path_factory.mktemp("toy").resolve()
    with flown_with(__name__, folder, passes=7, healthy_passes=4) as flown:
        yield flown


def test_the_api_shows_and_documents_them(flown):
    products = flown.service.items("/v1/products")
    values = [product["signs"][SIGN.name]["value"] for product in products]
    assert values == pytest.approx([0] * 4 + [50] * 3, abs=6)
    causes = [product["finding"] and product["finding"]["cause"] for product in products]
    assert causes == [None] * 4 + [CAUSE.name] * 3
    document = flown.service.get("/openapi.json").text
    assert f"`{SIGN.name}`: {SIGN.title}" in document
    assert f'"{CAUSE.name}"' in document


def test_the_csv_has_them(flown):
    rows = list(csv.DictReader(flown.service.get("/v1/products.csv").text.splitlines()))
    assert [float(row[SIGN.name]) for row in rows] == pytest.approx([0] * 4 + [50] * 3, abs=6)
    assert [row["cause"] for row in rows] == [""] * 4 + [CAUSE.name] * 3


def test_the_console_shows_them(flown):
    (alert,) = flown.service.items("/v1/alerts")
    for path in (f"/products/{FAULTY[-1]}", alert["url"]):
        page = flown.service.get(path).raise_for_status().text.lower()
        assert SIGN.title.lower() in page
        assert CAUSE.title in page
    assert 'name="max_offset_pct"' in flown.service.get("/radars/sim-1").text


def test_a_webhook_gets_the_page(flown):
    message, *_ = flown.messages
    alert = message["data"]
    assert (message["type"], alert["kind"]) == ("alert.firing", "ccd_deviation")
    assert (alert["cause"], alert["advice"]) == (CAUSE.name, CAUSE.advice)
    (figure,) = alert["evidence"]
    assert (figure["name"], figure["value"]) == (SIGN.name, pytest.approx(50, abs=6))
    assert flown.messages[-1]["data"]["product_ids"] == FAULTY
