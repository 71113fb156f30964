"""The one-call measurements, used as an engineer uses them in a notebook."""

import json
import pickle
import re
import subprocess
import sys

import lxml.html
import numpy as np
import pytest

import sarqa
import sarqa.ccd
import sarqa.noise
import sarqa.processor
from sarqa.products import (
    Image,
    MetadataError,
    ProductError,
    open_product,
    read_image,
    write_sidecar,
)
from sarqa.products import tiles as tiling
from sarqa.simulate import Fault, Radar, Scene, Stripmap
from tests.support import processes
from tests.support.scenes import SHADOW, shadowed

RADAR = Radar(ner_db=-35)
METADATA = RADAR.metadata.stated()
GEOMETRY = {
    key: value
    for key, value in METADATA.items()
    if key not in ("calibration", "sigma0_scale", "expected_ner_db")
}


@pytest.fixture(scope="module")
def passes():
    return [RADAR.image(shadowed(400), pass_number=number).pixels for number in (1, 2)]


@pytest.fixture
def files(passes, tmp_path):
    paths = [tmp_path / "<b>$x^$.npy", tmp_path / "second.npy"]
    for path, pixels in zip(paths, passes, strict=True):
        np.save(path, pixels)
        write_sidecar(path, RADAR.metadata)
    return paths


def panels(figure):
    """Return the panels by title, once each is seen to have labels, and a legend or colour bar."""
    for axes in figure.axes:
        assert axes.get_xlabel()
        assert axes.get_ylabel()
        assert axes.get_legend() or axes.images[0].colorbar.ax.get_ylabel()
    return {axes.get_title(): axes for axes in figure.axes}


def curves(axes):
    return {line.get_label(): line.get_data() for line in axes.lines}


def test_importing_sarqa_loads_no_numerics_and_measuring_loads_no_matplotlib():
    script = (
        "import sys, sarqa; assert not {'numpy', 'numba'} & set(sys.modules); "
        "[getattr(sarqa, name) for name in sarqa.__all__]; assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_path_an_array_and_an_image_give_the_same_noise(passes, files):
    from_array = sarqa.measure_ner(passes[0], **METADATA)
    assert from_array.ner_db == pytest.approx(-35, abs=0.35)
    assert (from_array.verdict, from_array.advice) == ("ok", None)
    for source in (files[0], str(files[0]), open_product(files[0]), read_image(files[0])):
        assert sarqa.measure_ner(source) == from_array
        assert sarqa.measure_ner(source, expected_ner_db=np.float32(-45)).verdict == "high"
    assert pickle.loads(pickle.dumps(sarqa.measure_ner(files[0]))) == from_array


def test_a_detected_array_with_a_mask_and_a_region_is_measured(passes):
    power = np.ma.masked_array(np.abs(passes[0]) ** 2)
    power[360:] = np.ma.masked
    result = sarqa.measure_ner(power, pixel_type="power", region="0,0,400,380", **METADATA)
    assert result.ner_db == pytest.approx(-35, abs=0.35)
    assert result.valid_pct == pytest.approx(90, abs=0.5)


def test_to_dict_is_what_the_command_prints(files):
    for command, result, paths in (
        ("ner", sarqa.measure_ner(files[0]), files[:1]),
        ("ccd", sarqa.measure_ccd(*files), files),
    ):
        printed = json.loads(processes.sarqa(command, *paths, "--json").stdout)
        for key in ("file", "reference", "repeat"):
            printed.pop(key, None)
        assert result.to_dict() == printed


def test_a_notebook_shows_a_table_and_a_figure_with_the_files_name_as_text(files):
    result = sarqa.measure_ner(files[0])
    table = lxml.html.fromstring(result._repr_html_())
    assert table.findtext(".//th") == "Noise floor of <b>$x^$.npy"
    assert table.findtext(".//td").startswith(f"{result.ner_db:.2f} ± ")
    assert "verdict     ok" in str(result)
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert "ner_db" in sarqa.noise.measure_ner(read_image(files[0]))._repr_html_()


@pytest.mark.parametrize(
    ("image", "keywords", "error", "message"),
    [
        (np.ones((9, 9), complex), {}, MetadataError, "lacks range_resolution_m"),
        (np.ones((9, 9), complex), {"grazing": 3}, MetadataError, "did you mean 'grazing_deg'"),
        (np.ones((9, 9), complex), {"min_cells": 0}, ValueError, "min_cells"),
        (np.ones((9, 9), complex), {"region": "0,0,20,5"}, MetadataError, "region leaves"),
        (np.ones((9, 9)), METADATA, MetadataError, "give pixel_type"),
        (np.ones(9, complex), METADATA, ProductError, "2-D complex array"),
        (np.zeros((9, 9), complex), METADATA, ProductError, "holds no data"),
        (None, {}, TypeError, "a path or a 2-D array, not NoneType"),
        (["a.npy", "b.npy"], {}, TypeError, "a path or a 2-D array, not list"),
        ("gone.npy", {}, ProductError, "gone.npy: no such file"),
        ("gone.npy", {"profile": "none.json"}, ProductError, "none.json: no such file"),
    ],
)
def test_bad_input_gets_an_error_that_names_the_cause(image, keywords, error, message):
    with pytest.raises(error, match=message):
        sarqa.measure_ner(image, **keywords)


@pytest.mark.parametrize("source", ["image.npy", np.ones((9, 9), complex)], ids=["path", "array"])
def test_the_packages_own_functions_say_how_to_give_a_path_or_an_array(source):
    for function, *more in (
        (sarqa.noise.measure_ner,),
        (sarqa.ccd.measure_ccd, source),
        (sarqa.ccd.map_ccd, source),
        (sarqa.processor.measure_raw,),
        (sarqa.processor.measure_texture,),
        (sarqa.processor.measure_target, (4, 4)),
    ):
        with pytest.raises(TypeError, match=r"open_product\(path\) or Image.from_array"):
            function(source, *more)


def test_the_readers_take_metadata_as_a_dictionary(passes, files):
    for read, source in ((read_image, files[0]), (Image.from_array, passes[0])):
        assert read(source, {"grazing_deg": 12}).metadata.grazing_deg == 12
        with pytest.raises(MetadataError, match="did you mean 'grazing_deg'"):
            read(source, {"grazing": 12})


def test_following_the_advice_leads_from_no_reading_to_a_verdict():
    scene = Scene.uniform((200, 200)).painted(np.s_[40:100, 40:100], sigma0_db=SHADOW)
    pixels = RADAR.image(scene, pass_number=1).pixels
    declined = sarqa.measure_ner(pixels, **GEOMETRY)
    assert declined.status == "no_dark_region"

    keywords = GEOMETRY | {"min_cells": int(re.search(r"--min-cells (\d+)", declined.advice)[1])}
    relative = sarqa.measure_ner(pixels, **keywords)
    assert (relative.status, relative.verdict) == ("measured", "unknown")
    assert "calibration or sigma0_scale" in relative.advice

    keywords["calibration"] = METADATA["calibration"]
    assert "expected_ner_db" in sarqa.measure_ner(pixels, **keywords).advice
    judged = sarqa.measure_ner(pixels, profile={"expected_ner_db": -35}, **keywords)
    assert (judged.verdict, judged.advice) == ("ok", None)


def test_a_pair_with_no_metadata_asks_for_a_window_and_works_with_one(passes):
    with pytest.raises(MetadataError, match=r"--window \(window_px in Python\)"):
        sarqa.measure_ccd(*passes)
    with pytest.raises(ValueError, match="whole number"):
        sarqa.measure_ccd(*passes, window_px=2.5)
    result = sarqa.measure_ccd(*passes, window_px=9)
    assert (result.window_px, result.single_pass) == ((9, 9), "ok")


def test_dark_ground_is_not_called_the_only_cause_beside_another(passes):
    shadow = sarqa.measure_ccd(*passes, required_coherence=0.8, **METADATA)
    assert "because of dark ground" in shadow.summary()["single pass"]
    assert "cause" not in shadow.summary()
    assert shadow.evidence.startswith("no fault was found")

    weak = RADAR.image(shadowed(400), pass_number=2, fault=Fault(power_loss_db=25))
    lines = sarqa.measure_ccd(passes[0], weak, **METADATA).summary()
    assert lines["single pass"].startswith("phenomenology")
    assert "alone" not in lines["single pass"]
    assert lines["cause"].startswith("low_power")
    assert "transmitter" in lines["advice"]


def test_the_noise_figure_shows_the_box_and_the_levels_where_they_are(passes):
    result = sarqa.measure_ner(passes[0], **METADATA)
    shown = panels(result.plot())
    (outline,) = shown["Image"].patches
    box = result.box
    assert outline.get_bbox().bounds == (box.col - 0.5, box.row - 0.5, box.cols, box.rows)
    (image,) = shown["Image"].images
    assert image.colorbar.ax.get_ylabel() == "σ0, dB"
    assert image.get_array().shape == (400, 400)
    assert curves(shown["Levels"])["expected NER, -35.0 dB"][0] == [-35, -35]


@pytest.mark.parametrize("tiled", [False, True])
def test_the_pairs_figure_shows_each_mask_in_its_quadrant(tiled, tmp_path, monkeypatch):
    if tiled:
        monkeypatch.setattr(tiling, "MAX_UNTILED_PX", 1 << 14)
        monkeypatch.setattr(tiling, "TILE_SIDE_PX", 128)
    before = Scene.uniform((256, 256)).painted(np.s_[:128, :128], sigma0_db=SHADOW)
    paths = tmp_path / "1.npy", tmp_path / "2.npy"
    for number, scene in enumerate((before, before.disturbed(np.s_[128:, 128:]))):
        np.save(paths[number], RADAR.image(scene, pass_number=number + 1).pixels)
    shown = panels(sarqa.measure_ccd(*paths, **METADATA).plot())

    def quadrant_means(title):
        values = shown[title].images[0].get_array()
        return [
            values[row : row + 90, col : col + 90].mean(axis=(0, 1))
            for row in (20, 148)
            for col in (20, 148)
        ]

    assert quadrant_means("Coherence") == pytest.approx([0.15, 1, 1, 0.15], abs=0.15)
    assert quadrant_means("Dark and incoherent") == pytest.approx([1, 0, 0, 0], abs=0.1)
    assert quadrant_means("Bright but incoherent") == pytest.approx([0, 0, 0, 1], abs=0.1)


def test_a_targets_figure_has_its_resolution_in_metres():
    scene = Scene.uniform((128, 128), sigma0_db=-30).with_reflector(60, 70, rcs_dbsm=20)
    result = sarqa.measure_target(RADAR.image(scene, pass_number=1).pixels, (58, 72), **METADATA)
    assert result.rcs_dbsm == pytest.approx(20, abs=0.3)
    distance_m, level_db = curves(panels(result.plot())["Impulse response"])["azimuth"]
    width_m = np.ptp(distance_m[level_db > -3])
    assert width_m == pytest.approx(METADATA["azimuth_resolution_m"], rel=0.2)


def test_raw_echoes_in_an_array_are_judged_and_drawn():
    radar = Stripmap()
    echoes = radar.echoes(Scene.uniform((128, 256)), fault=Fault(q_gain_db=-2))
    result = sarqa.measure_raw(echoes.pixels, **echoes.metadata.stated())
    assert (result.verdict, result.gain_db) == ("fault", pytest.approx(2, abs=0.1))
    frequency_hz, _ = curves(panels(result.plot())["Azimuth spectrum"])["spectrum"]
    assert frequency_hz[0] == pytest.approx(-echoes.metadata.prf_hz / 2, rel=0.02)


def test_swath_and_texture_take_arrays_and_draw_them(passes):
    swath = sarqa.measure_swath(passes[0], **METADATA)
    _, ner_db = curves(panels(swath.plot())["Noise against range"])["measured"]
    assert np.nanmedian(ner_db) == pytest.approx(-35, abs=0.4)
    assert "bright target" in swath.advice

    texture = sarqa.measure_texture(*passes)
    assert texture.verdict == "ok"
    assert "range_resolution_m" in texture.advice
    assert list(panels(texture.plot())) == ["Image", "Reference", "Levels"]
