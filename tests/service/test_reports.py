"""Tests of pictures and reports, with no service running."""

import lxml.html
import numpy as np
import PIL.Image
import pytest

from sarqa.ccd import CcdThresholds
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.noise import Box
from sarqa.pictures.maps import image_map, pair_maps
from sarqa.products import write_sidecar
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.simulate import Flight, Radar, Scene
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import SHADOW, shadowed
from tests.support.sites import Site
from tests.support.station import DEFOCUS, FIELD, LAKE


def panel_pixels(shown):
    return np.asarray(shown.panel().picture(), float)


def quadrant_brightness(panel):
    """Return the mean brightness at the top left, top right, bottom left and bottom right."""
    grey = panel_pixels(panel).max(axis=2)
    return [part.mean() for half in np.array_split(grey, 2) for part in np.array_split(half, 2, 1)]


def test_the_coherence_and_each_mask_are_bright_in_the_right_quadrants():
    before = Scene.uniform((128, 128)).painted(np.s_[:64, :64], sigma0_db=SHADOW)
    reference = Radar().image(before, pass_number=1)
    repeat = Radar().image(before.disturbed(np.s_[64:, 64:]), pass_number=2)
    pair = prepare_pair(reference, repeat, CoherenceEstimator("guarded", CcdThresholds()))
    pair.measure()
    is_bright = {
        panel.title: [level > 150 for level in quadrant_brightness(panel)]
        for panel in pair_maps(pair, repeat, None)
    }
    assert is_bright["Coherence"] == [False, True, True, False]
    assert is_bright["Dark and incoherent"] == [True, False, False, False]
    assert is_bright["Bright but incoherent"] == [False, False, False, True]


def test_the_ner_box_is_drawn_at_its_position_in_the_image():
    image = Radar().image(Scene.uniform((100, 200)), pass_number=1)
    colours = panel_pixels(image_map(image, Box(row=10, col=120, rows=30, cols=60)))
    rows, cols = np.nonzero(colours[..., 0] - colours[..., 2] > 100)
    rows = rows * 100 / colours.shape[0]
    cols = cols * 200 / colours.shape[1]
    corners = [rows.min(), rows.max(), cols.min(), cols.max()]
    assert corners == pytest.approx([10, 40, 120, 180], abs=3)


def test_plot_writes_a_picture_for_ner_and_ccd(root, tmp_path):
    paths = [product.write(root) for product in Flight(patches=[LAKE], passes=2)]
    results = json_lines(sarqa("ner", *paths, "--plot", tmp_path / "ner", "--json").stdout)
    results += json_lines(sarqa("ccd", *paths, "--plot", tmp_path / "a.png", "--json").stdout)
    assert len({result["plot"] for result in results}) == 3
    for result in results:
        with PIL.Image.open(result["plot"]) as picture:
            assert picture.format == "PNG"
    assert sarqa("ner", *paths, "--plot", tmp_path / "one.png").exit_code == 2


def test_a_folders_report_names_the_fault_and_the_broken_file(root, tmp_path):
    for product in Flight(patches=[FIELD, FIELD], passes=5, faults={(5, 2): DEFOCUS}):
        product.write(root)
    (root / "broken.tif").write_text("Not an image.")
    before = sorted(root.rglob("*"))
    output = tmp_path / "report.html"
    result = sarqa("report", root, "-o", output, "--workers=1")

    page = lxml.html.fromstring(output.read_text("utf-8"))
    assert result.exit_code == 1
    assert page.findtext(".//h1") == "✕ Radar sim-1: 1 fault"
    assert "On patch 2 of scene survey, pass 5" in page.text_content()
    assert "Cause: out of focus" in page.text_content()
    assert page.xpath("//img/@alt")[0] == "Phase error across the aperture"
    assert "broken.tif" in page.text_content()
    assert {url[:5] for url in page.xpath("//@src | //@href")} == {"data:"}
    assert sorted(root.rglob("*")) == before
    assert len(page.xpath("//table[@class='products'][.//th='File']/tr")) == 10


def test_files_without_ids_each_get_a_row_a_picture_and_their_warnings(root, tmp_path):
    scenes = {"<i>lake.npy": shadowed(400), "field.npy": Scene.uniform((128, 128), sigma0_db=-15)}
    for name, scene in scenes.items():
        image = Radar(ner_db=-35).image(scene, pass_number=1)
        np.save(root / name, image.pixels)
        stated = dict.fromkeys(SERVICE_KEYS) | {"polarization": "HV" if "field" in name else None}
        write_sidecar(root / name, image.metadata.model_copy(update=stated))
    output = tmp_path / "report.html"
    result = sarqa("report", root, "-o", output, "--workers=1")

    page = lxml.html.fromstring(output.read_text("utf-8"))
    rows = page.xpath("//table[@class='products']/tr")
    levels = {row[0].text: row.find("td[@data-label='NER, dB']").text for row in rows}
    assert result.exit_code == 0
    assert "2 of the files lack" in result.stderr
    assert list(levels) == ["<i>lake.npy", "field.npy, HV"]
    assert float(levels["<i>lake.npy"].split()[0].replace("−", "-")) == pytest.approx(-35, abs=0.4)
    assert levels["field.npy, HV"].startswith("at most")
    assert page.xpath("//img/@alt").count("This image") == 2
    assert "needs an image with a large shadow" in page.text_content()
    assert "and 1 more: No collected_at is given" in page.text_content()


def test_a_report_of_an_unknown_radar_fails_and_names_the_known_ones(root, tmp_path):
    Flight(patches=[FIELD], passes=1).product(1, 1).write(root)
    output = tmp_path / "report.html"
    result = sarqa("report", root, "-o", output, "--radar-id=sim-2", "--workers=1")
    assert (result.exit_code, output.exists()) == (1, False)
    assert "no product matches --radar-id sim-2. Known radars: sim-1" in result.stderr


def test_a_file_of_many_cells_does_not_crowd_out_one_that_lacks_ids(root, tmp_path):
    Site().write(root / "a-wide-scene.nitf", Radar().image(Scene.uniform((64, 3200))).pixels)
    image = Radar().image(LAKE, pass_number=1)
    np.save(root / "lake.npy", image.pixels)
    unplaced = image.metadata.model_copy(update=dict.fromkeys(SERVICE_KEYS))
    write_sidecar(root / "lake.npy", unplaced)
    output = tmp_path / "report.html"
    assert sarqa("report", root, "-o", output, "--workers=1").exit_code == 0
    page = lxml.html.fromstring(output.read_text("utf-8"))
    *cells, lake = page.xpath("//table[@class='products'][.//th='File']/tr/*[1]/text()")
    assert (len(cells) > 2, lake) == (True, "lake.npy")
