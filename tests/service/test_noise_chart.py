"""The console's noise chart and scene map mark each reading as the product's own verdict does."""

import re

import numpy as np
import pytest

from sarqa.simulate import Fault, Flight, Scene
from tests.support.in_process import serving_here
from tests.support.scenes import SHADOW

LAKE = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=SHADOW)
MARKED_READING = re.compile(
    r'href="/products/([^"]+)"[^>]*><title>[^<]*</title>\s*<\w+ class="dot (\w+)"'
)


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_with_a_maximum_set_the_chart_does_not_use_the_learned_ner(database, root):
    """An NER is learned before the maximum is set. A rise of 5 dB stays under that maximum."""
    rises = {(9, 1): Fault(noise_rise_db=5), (10, 1): Fault(noise_rise_db=9)}
    flight = Flight(patches=[LAKE], passes=10, faults=rises)
    with serving_here(database, root) as service:
        service.send_json("PUT", "/v1/radars/sim-1", min_cells=400)
        service.fly(flight, range(1, 9), expected_ner_db=None)
        learned_db = service.read("/v1/radars/sim-1/health")["noise_histories"][0][
            "expected_ner_db"
        ]
        service.send_json("PUT", "/v1/radars/sim-1", min_cells=400, max_ner_db=-28)
        service.fly(flight, [9, 10], expected_ner_db=None)
        products = service.read("/v1/products")["items"]
        page = service.get("/radars/sim-1").text
        scene = service.get("/scene", params={"radar_id": "sim-1", "scene_id": "survey"}).text
    assert learned_db == pytest.approx(-35, abs=1)
    marks = dict(MARKED_READING.findall(page))
    later = [(product["ner"]["verdict"], marks[product["product_id"]]) for product in products[8:]]
    assert later == [("ok", "ok"), ("high", "high")]
    cells = re.findall(r'<td data-patch="1"><a class="(\w+)"', scene)
    assert cells[-2:] == ["usable", "spoiled"]
