"""Folders of files with no sidecars, given to `sarqa submit` and `sarqa report` with no flags."""

import math
import shutil

import numpy as np
import pytest

from sarqa.simulate import Fault, Scene
from tests.support.processes import json_lines, sarqa, serving
from tests.support.sites import RADAR, Site

pytestmark = pytest.mark.xdist_group("whole-scenes")

VALLEY, COAST = Site(), Site(latitude_deg=36.6, longitude_deg=-121.9, bearing_deg=80)
SHAPES = {VALLEY: (320, 1600), COAST: (384, 384)}
SHIFTS = [(40, 150), (0, 0), (75, 290), (20, 60), (60, 220), (35, 100)]
FAULTY = "valley-5.nitf"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six passes fly over two sites, each time with another footprint. One is out of focus."""
    folder = tmp_path_factory.mktemp("scenes").resolve()
    for seed, (name, site) in enumerate({"valley": VALLEY, "coast": COAST}.items()):
        rows, cols = SHAPES[site]
        ground = Scene.uniform((rows + 80, cols + 300)).textured(4, 2)
        ground = ground.painted(np.s_[120:260, 300:440], sigma0_db=-math.inf)
        for number, (row, col) in enumerate(SHIFTS, start=1):
            path = folder / f"{name}-{number}.nitf"
            fault = Fault(defocus_rad=20) if path.name == FAULTY else None
            pixels = RADAR.image(ground, seed=seed, pass_number=number, fault=fault).pixels
            first = row, col if site is VALLEY else col // 3
            part = pixels[first[0] :, first[1] :][:rows, :cols]
            site.write(path, part, first, minutes=20 * number + 5 * seed, height_m=10 * number)
    return folder


def test_submit_places_cuts_and_pairs_the_scenes_and_pages_for_the_faulty_pass(folder, tmp_path):
    with serving(tmp_path, f"--product-root={folder}", "--file-wait-s=0") as service:
        result = sarqa("submit", folder, "--wait", "--json", f"--url={service.url}")
        assert result.exit_code == 0, result.stderr
        products = service.items("/v1/products")
        (alert,) = service.items("/v1/alerts")
        valley = next(product for product in products if "valley" in product["path"])
        page = service.get("/scene", params={key: valley[key] for key in ("radar_id", "scene_id")})
        assert service.get(f"/v1/products/{valley['product_id']}/evidence.png").is_success
        assert "12 already known" in sarqa("submit", folder, f"--url={service.url}").stdout

    assert len(json_lines(result.stdout)) == 12
    assert len({product["scene_id"] for product in products}) == 2
    assert {product["patch_id"] for product in products} == {"A1", "A1.r1.a1", "A1.r1.a2"}
    assert {tuple(product["derived"]) for product in products} == {
        ("radar_id", "scene_id", "patch_id", "pass_id")
    }
    faulty = [product["product_id"] for product in products if product["path"].endswith(FAULTY)]
    assert (alert["severity"], alert["cause"]) == ("critical", "defocus")
    assert sorted(alert["product_ids"]) == sorted(faulty)
    verdicts = [product["ccd"] and product["ccd"]["verdict"] for product in products]
    assert verdicts.count("ok") == 3 * 5 - 2
    assert "the cells of area A1 as they lie on the ground" in page.text


def test_report_needs_only_the_folder(folder, tmp_path):
    assert sarqa("report", folder, "-o", tmp_path / "report.html").exit_code == 0
    page = (tmp_path / "report.html").read_text()
    assert "Radar fault in the images" in page
    assert "A1.r1.a2" in page


def test_real_nisar_files_place_themselves(real_data, tmp_path):
    root = shutil.copytree(real_data / "nisar", tmp_path / "nisar").resolve()
    with serving(tmp_path, f"--product-root={root}", "--file-wait-s=0", "--workers=1") as service:
        result = sarqa("submit", root, "--wait", f"--url={service.url}")
        products = service.items("/v1/products")
        assert service.items("/v1/alerts") == []
    assert result.exit_code == 0, result.stderr
    scenes = {(product["radar_id"], product["scene_id"]) for product in products}
    assert sorted(radar_id for radar_id, _ in scenes) == ["ALOS", "ENVISAT", "UAVSAR", "UAVSAR"]
    polarizations = {
        product["polarization"] for product in products if product["radar_id"] == "ALOS"
    }
    assert polarizations == {"HH", "HV", "VH", "VV"}
