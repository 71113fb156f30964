"""Finding targets, and telling a reflector from other bright objects."""

import numpy as np
import pytest
from scipy import stats

from sarqa.processor import check_reflector, detect_targets, recognize
from sarqa.processor.detection import detection_probability
from sarqa.products import Image, Reflector
from sarqa.simulate import Fault, Radar, Scene, Stripmap
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import altered, speckle

RADAR = Radar()
FIELD = Scene.uniform((200, 200))
BUILDINGS = FIELD.painted(np.s_[84:94, 104:116], sigma0_db=20).painted(
    np.s_[112, 85:110], sigma0_db=25
)
REFLECTOR = Reflector(name="A", row=100, col=100, rcs_dbsm=0)


@pytest.fixture(scope="module")
def frames():
    """Return five frames of ground that gets 10 dB brighter from one side to the other."""
    slope = np.logspace(0, 0.5, 768, dtype=np.float32)
    images = (RADAR.image(Scene.uniform((768, 768)), seed=seed) for seed in range(5))
    return [altered(image, image.pixels * slope) for image in images]


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_the_false_alarm_rate_is_the_one_that_was_set(frames, count):
    assert detect_targets(frames[:count]).mask.mean() == pytest.approx(1e-3, rel=0.2)


def test_the_false_alarm_rate_holds_for_correlated_frames_and_for_many_looks(frames):
    scene = Scene.uniform((768, 768), coherence=0.9)
    found = detect_targets([RADAR.image(scene, pass_number=number) for number in (1, 2, 3)])
    assert found.independent_frames == pytest.approx(3 / (1 + 2 * (0.9 * 0.99) ** 2), rel=0.05)
    assert found.mask.mean() == pytest.approx(1e-3, rel=0.25)
    power = sum(np.abs(frame.pixels) ** 2 for frame in frames[:4])
    multilook = altered(frames[0], power, pixel_type="power", looks=4)
    assert detect_targets([multilook]).mask.mean() == pytest.approx(1e-3, rel=0.2)


@pytest.mark.parametrize("fluctuating", [False, True])
@pytest.mark.parametrize(("count", "ratio"), [(1, 10), (2, 3), (3, 10), (4, 2), (5, 2)])
def test_detection_follows_theory(count, ratio, fluctuating):
    targets = np.s_[8::20, 8::20]
    images = []
    for seed in range(count):
        pixels = speckle((640, 640), seed)
        echoes = speckle(pixels[targets].shape, 9 + seed)
        if not fluctuating:
            echoes = echoes / np.abs(echoes)
        pixels[targets] += ratio**0.5 * echoes
        images.append(Image.from_array(pixels))
    limit = stats.chi2.isf(1e-3, 2 * count)
    if fluctuating:
        theory = stats.chi2.sf(limit / (1 + ratio), 2 * count)
    else:
        theory = stats.ncx2.sf(limit, 2 * count, 2 * count * ratio)
    assert detect_targets(images).mask[targets].mean() == pytest.approx(theory, abs=0.045)
    predicted = detection_probability(10 * np.log10(ratio), count, fluctuating=fluctuating)
    assert predicted == pytest.approx(theory)


def test_three_frames_of_formed_images_find_nine_in_ten_targets_at_a_ratio_of_10():
    radar = Stripmap(ner_db=-60)
    scene = Scene.uniform((240, 256))
    cell_m2 = 1 / np.cos(np.radians(30)) * (200 * 1000 / 256 / 800) * (1.235 / 0.8) ** 2
    for row in range(10, 240, 22):
        for col in range(10, 250, 22):
            scene = scene.with_reflector(row, col, -15 + 10 + 10 * np.log10(cell_m2))
    images = [radar.image(radar.echoes(scene, seed=seed)) for seed in range(3)]
    found = [detect_targets(images[:count]).mask[10::22, 10:250:22].mean() for count in (1, 3)]
    assert found[0] == pytest.approx(detection_probability(10, 1), abs=0.1)
    assert found[1] > 0.9
    assert detection_probability(10, 3, fluctuating=True) == pytest.approx(0.916, abs=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_points_walls_and_buildings_are_told_apart(seed):
    image = RADAR.image(BUILDINGS.with_reflector(60.5, 60.5, -5), seed=seed)
    kinds = {}
    for name, where in {
        "point": np.s_[55:65, 55:65],
        "building": np.s_[84:94, 104:116],
        "wall": np.s_[110:115, 85:110],
    }.items():
        part = np.abs(image.pixels[where])
        at = np.add(np.unravel_index(part.argmax(), part.shape), [span.start for span in where])
        kinds[name] = recognize(image, tuple(at)).kind
    assert kinds == {name: name for name in kinds}


def test_custom_patterns_are_recognized():
    shapes = {"cross": np.zeros((9, 9)), "slash": np.eye(9)}
    shapes["cross"][4] = shapes["cross"][:, 4] = 1
    for name, shape in shapes.items():
        pixels = speckle((64, 64))
        pixels[28:37, 28:37] += 8 * shape
        detected = altered(Image.from_array(pixels), np.abs(pixels), pixel_type="amplitude")
        assert recognize(detected, (32, 32), shapes).kind == name


@pytest.mark.parametrize("seed", range(4))
def test_a_reflector_is_found_beside_brighter_buildings_and_they_are_never_taken_for_it(seed):
    found = check_reflector(
        RADAR.image(BUILDINGS.with_reflector(99.3, 78.6, 0), seed=seed), REFLECTOR
    )
    assert (found.target.row, found.target.col) == pytest.approx((99.3, 78.6), abs=0.2)
    missing = check_reflector(RADAR.image(BUILDINGS, seed=seed), REFLECTOR)
    assert (missing.target, missing.verdict) == (None, "unknown")


@pytest.mark.parametrize("defocus_rad", [4, 12, 40])
def test_a_defocused_reflector_is_found_and_only_its_azimuth_width_is_high(defocus_rad):
    image = RADAR.image(FIELD.with_reflector(104, 97, 15), fault=Fault(defocus_rad=defocus_rad))
    found = check_reflector(image, REFLECTOR.model_copy(update={"rcs_dbsm": 15}))
    assert {deviation.indicator: deviation.verdict for deviation in found.deviations} == {
        "calibration": "ok",
        "range_width": "ok",
        "azimuth_width": "high",
    }


def test_the_rcs_decides_between_two_points_and_a_tie_is_declined():
    def check_beside(other_dbsm):
        scene = FIELD.with_reflector(90, 88, 0).with_reflector(110, 111, other_dbsm)
        return check_reflector(RADAR.image(scene), REFLECTOR)

    assert check_beside(9).target.row == pytest.approx(90, abs=0.2)
    assert "equally likely" in check_beside(0).reason
    outside = REFLECTOR.model_copy(update={"row": 200})
    assert "outside the image" in check_reflector(RADAR.image(FIELD), outside).reason


def test_the_detect_command_lists_targets_and_refuses_frames_of_different_sizes(tmp_path):
    for seed in (1, 2):
        np.save(
            tmp_path / f"{seed}", RADAR.image(FIELD.with_reflector(50, 70, -8), seed=seed).pixels
        )
    paths = sorted(tmp_path.iterdir())
    (result,) = json_lines(sarqa("detect", *paths, "--pfa=1e-9", "--json").stdout)
    targets = [(target["row"], target["col"], target["kind"]) for target in result["targets"]]
    assert targets == [(50, 70, "point")]
    np.save(paths[1], speckle((9, 9)))
    assert "must be of one size" in sarqa("detect", *paths).stderr
