"""Large files are read a tile at a time. Here the tiles are small, and the truth is known."""

import tracemalloc

import numpy as np
import pytest

from sarqa.ccd import measure_ccd
from sarqa.noise import measure_ner
from sarqa.products import Metadata, open_product, write_sidecar
from sarqa.products import tiles as tiling
from sarqa.products.coherence_file import CoherenceFile
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered

SCENE = Scene.uniform((700, 760)).painted(np.s_[150:400, 180:420], sigma0_db=SHADOW)
FIGURES = ("mean_coherence", "low_snr_pct", "high_snr_low_ccd_pct", "valid_pct")


@pytest.fixture
def tiled(tmp_path, monkeypatch):
    """Return a function that saves an image and opens it as a file too large to read whole."""

    def save(image):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, image.pixels)
        write_sidecar(path, image.metadata)
        return open_product(path)

    monkeypatch.setattr(tiling, "MAX_UNTILED_PX", 1 << 17)
    monkeypatch.setattr(tiling, "TILE_SIDE_PX", 256)
    return save


@pytest.fixture(scope="module")
def first_pass():
    return Radar().image(SCENE)


@pytest.fixture(scope="module")
def second_pass():
    return Radar().image(SCENE, pass_number=2)


def with_fill(image):
    pixels = image.pixels.copy()
    pixels[:, 470:] = 0  # This fills some tiles wholly and others in part.
    pixels[600:] = np.nan
    return altered(image, pixels)


VARIANTS = {
    "plain": lambda image: image,
    "fill": with_fill,
    "uncalibrated": lambda image: altered(image, calibration=None),
    "range along columns": lambda image: altered(image, image.pixels.T, range_axis=1),
}


@pytest.mark.parametrize("shape", [(700, 760), (3, 100_000), (5000, 257)])
def test_tiles_cover_an_image_once(tiled, shape):
    covered = np.zeros(shape, int)
    for rows, cols in tiling.tiles(shape, (3, 7)):
        covered[rows, cols] += 1
        assert (rows.start % 3, cols.start % 7) == (0, 0)
        assert covered[rows, cols].size < 1.1 * 256**2
    assert (covered == 1).all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_ner_is_that_of_the_whole_image(tiled, first_pass, variant):
    image = VARIANTS[variant](first_pass)
    whole, result = measure_ner(image), measure_ner(tiled(image))
    assert (result.box, result.verdict) == (whole.box, whole.verdict)
    for figure in ("ner_db", "uncertainty_db", "scene_mean_db", "valid_pct"):
        assert getattr(result, figure) == pytest.approx(getattr(whole, figure), abs=0.01)
    if result.calibrated:
        assert result.ner_db == pytest.approx(-35, abs=0.3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_registered_pairs_figures_are_those_of_the_whole_images(
    tiled, first_pass, second_pass, variant
):
    pair = [VARIANTS[variant](image) for image in (first_pass, second_pass)]
    whole, result = measure_ccd(*pair), measure_ccd(*map(tiled, pair))
    for figure in FIGURES:
        expected = pytest.approx(getattr(whole, figure), rel=0.003, abs=0.001)
        # Uncalibrated thresholds come from a sample, and move pixels on the shore between masks.
        if variant == "uncalibrated" and "snr" in figure:
            expected = pytest.approx(getattr(whole, figure), abs=0.5)
        assert getattr(result, figure) == expected


def test_a_shifted_and_rotated_pair_is_registered(tiled, first_pass, second_pass):
    repeat = Radar().image(SCENE, pass_number=2, fault=Fault(rotation_deg=0.3))
    repeat = altered(repeat, repeat.pixels[90:, :700], coregistered=None)
    common = [altered(image, image.pixels[90:, :700]) for image in (first_pass, second_pass)]
    result = measure_ccd(tiled(first_pass), tiled(repeat))
    assert result.registration.shift_px == pytest.approx((-90, 0), abs=1)
    assert result.mean_coherence >= 0.98 * measure_ccd(*common).mean_coherence
    assert result.valid_pct > 90


def test_tiles_beyond_the_reference_are_left_out(tiled, first_pass, second_pass):
    reference = altered(first_pass, first_pass.pixels[:, :440])
    result = measure_ccd(tiled(reference), tiled(altered(second_pass, coregistered=None)))
    common = measure_ccd(reference, altered(second_pass, second_pass.pixels[:, :440]))
    assert result.mean_coherence == pytest.approx(common.mean_coherence, abs=0.01)
    assert result.valid_pct == pytest.approx(100 * 440 / 760, abs=2)


def test_passes_of_unequal_spacing_are_compared(tiled):
    radar = Radar(range_resolution_m=0.2, range_spacing_m=0.08)
    fine, repeat = (radar.image(SCENE, pass_number=number) for number in (1, 2))
    coarse = altered(repeat, repeat.pixels[::2], range_spacing_m=0.16, coregistered=None)
    result = measure_ccd(tiled(fine), tiled(coarse))
    assert result.mean_coherence >= 0.97 * measure_ccd(fine, repeat).mean_coherence


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault(defocus_rad=30), "defocus"),
        (Fault(shift_px=(3.4, -2)), "misregistration"),
        (Fault(power_loss_db=26), "low_power"),
    ],
)
def test_a_fault_gets_its_cause(tiled, first_pass, fault, cause):
    repeat = Radar().image(SCENE, pass_number=2, fault=fault)
    assert measure_ccd(tiled(first_pass), tiled(repeat)).cause == cause


def test_the_radars_own_ccd_image_is_read_in_tiles_too(tiled, second_pass, tmp_path):
    coherence = np.repeat(np.float32([0.9, 0.7]), 175)[:, np.newaxis] * np.ones(380)
    path = tmp_path / "ccd.npy"
    np.save(path, coherence)
    repeat = tiled(second_pass)
    result = measure_ccd(repeat, repeat, coherence=CoherenceFile(path))
    assert result.own_ccd
    assert result.mean_coherence == pytest.approx(0.8, abs=0.001)


def test_neither_check_holds_a_whole_image_in_memory(tiled, first_pass):
    pixels = np.tile(first_pass.pixels, (3, 3))
    file = tiled(altered(first_pass, pixels))
    other = open_product(file.path, Metadata(product_id="again"))
    # Run both once before tracing, because compiling the kernels takes memory too.
    measure_ner(file)
    measure_ccd(file, other)
    tracemalloc.start()
    try:
        measure_ner(file)
        measure_ccd(file, other)
        assert tracemalloc.get_traced_memory()[1] < pixels.nbytes
    finally:
        tracemalloc.stop()
