"""A compact copy gives the pair that the same part of the whole image gives."""

import math

import numpy as np
import pytest
from scipy import signal

from sarqa.ccd import CcdThresholds, measure_ccd
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.products import Image, ProductError, compact, open_product, tiles
from sarqa.products.compact import CompactCopy
from sarqa.simulate import Fault, Flight, Scene
from tests.support.scenes import SHADOW, altered, speckle
from tests.support.sites import RADAR, Site

GROUND = Scene.uniform((500, 500))
BEFORE, AFTER = (RADAR.image(GROUND, pass_number=number) for number in (1, 2))
PART = np.s_[90:250, 90:250]
"""This is the middle of 340 × 340 pixels."""


@pytest.fixture
def _small_copies(monkeypatch):
    monkeypatch.setattr(compact, "SIDE_PX", 160)


def kept(image):
    return CompactCopy.from_bytes(CompactCopy.of(image).to_bytes(), image.metadata)


def measured(reference, repeat):
    meter = CoherenceEstimator("guarded", CcdThresholds())
    return prepare_pair(kept(reference), repeat, meter).measure()


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_the_error_is_that_of_even_steps_in_shadow_and_at_a_reflector_alike(scale):
    pixels = speckle((200, 200))
    pixels[:50] /= 30
    pixels[100, 100] = 1000
    copy = kept(Image.from_array(pixels * np.float32(scale)))
    error = np.abs(copy.image.pixels / scale / pixels - 1)
    # The codes span from 60 dB under the median to the reflector. A step s adds s²/12.
    steps = math.log(1000 * 1000 / np.median(np.abs(pixels))) / 254, math.tau / 256
    for rows in (np.s_[:50], np.s_[50:]):
        assert np.median(error[rows]) < math.hypot(*steps) / math.sqrt(12)
    assert error[100, 100] < 1e-4


@pytest.mark.parametrize("shape", [(2048, 2048), (100, 9000), (9000, 100), (600, 300)])
def test_a_copy_takes_two_bytes_a_pixel_and_half_a_megabyte_at_most(shape):
    copy = CompactCopy.of(Image.from_array(speckle(shape)))
    pixels = min(math.prod(shape), 512**2)
    assert copy.image.pixels.size == pytest.approx(pixels, rel=0.001)
    assert len(copy.to_bytes()) < 2 * pixels + 4000


def test_each_phase_is_kept_to_about_half_a_step():
    pixels = np.exp(2j * np.pi * np.arange(4096) / 4096).reshape(64, 64)
    error_rad = np.angle(kept(Image.from_array(pixels)).image.pixels / pixels)
    assert np.abs(error_rad).max() < math.pi / 256 + 0.002


def test_fill_stays_fill():
    pixels = speckle((64, 64))
    pixels[:20], pixels[40, 40] = 0, np.nan
    image = Image.from_array(pixels)
    assert np.array_equal(kept(image).image.valid, image.valid)


@pytest.mark.usefixtures("_small_copies")
def test_the_part_is_the_middle_unless_that_is_dark():
    assert CompactCopy.of(BEFORE.crop(np.s_[:340, :340])).window == PART
    lake = Scene.uniform((340, 340)).painted(np.s_[:, 100:], sigma0_db=SHADOW)
    assert CompactCopy.of(RADAR.image(lake)).corner == (90, 0)


@pytest.mark.usefixtures("_small_copies")
@pytest.mark.parametrize(
    ("earlier", "dimmer_db", "is_kept"),
    [("0,180", 8, True), ("0,180", 16, False), ("0,181", 0, False)],
)
def test_the_earlier_part_is_kept_to_while_it_fits_and_is_not_dark(earlier, dimmer_db, is_kept):
    pixels = speckle((340, 340))
    pixels[:160, 180:] *= 10 ** (-dimmer_db / 20)
    copy = CompactCopy.of(Image.from_array(pixels), f"{earlier},160,160")
    assert (copy.part == f"{earlier},160,160") == is_kept


@pytest.mark.usefixtures("_small_copies")
@pytest.mark.parametrize(("fault", "cause"), [(Fault(), None), (Fault(defocus_rad=30), "defocus")])
def test_a_registered_pair_is_that_of_the_same_part(fault, cause):
    flight = Flight(patches=[Scene.uniform((340, 340))], passes=2, faults={(2, 1): fault})
    before, after = (product.image for product in flight)
    result, exact = measured(before, after), measure_ccd(before.crop(PART), after.crop(PART))
    assert (result.reference_part, result.cause) == ("90,90,160,160", cause)
    assert result.mean_coherence == pytest.approx(exact.mean_coherence, abs=0.001)
    assert result.brightness_change_db == pytest.approx(exact.brightness_change_db, abs=0.01)
    with pytest.raises(ProductError, match="not on one grid"):
        measured(before, after.crop(np.s_[:300, :]))


@pytest.mark.usefixtures("_small_copies")
@pytest.mark.parametrize("first", [(0, 0), (7, 3), (80, 60)])
@pytest.mark.parametrize("delivery", ["alike", "transposed", "finer"])
def test_the_part_is_found_in_a_shifted_repeat(first, delivery):
    before = altered(BEFORE.crop(np.s_[:340, :340]), coregistered=False, range_axis=0)
    pixels, other = AFTER.pixels[first[0] :, first[1] :][:340, :340], {}
    shift_px = np.negative(first)
    if delivery == "transposed":
        pixels, other, shift_px = pixels.T, {"range_axis": 1}, shift_px[::-1]
    if delivery == "finer":
        pixels, shift_px = signal.resample(pixels, 680), shift_px * (2, 1)
        other = {"range_spacing_m": before.metadata.range_spacing_m / 2}
    result = measured(before, altered(before, pixels, **other))
    assert result.registration.shift_px == pytest.approx(shift_px, abs=0.2)
    assert result.mean_coherence > 0.9
    assert result.valid_pct > 80


@pytest.mark.usefixtures("_small_copies")
@pytest.mark.parametrize("most_untiled_px", [tiles.MAX_UNTILED_PX, 100_000])
def test_a_copy_keeps_its_place_on_the_earth_and_its_calibration(
    tmp_path, monkeypatch, most_untiled_px
):
    monkeypatch.setattr(tiles, "MAX_UNTILED_PX", most_untiled_px)
    monkeypatch.setattr(tiles, "TILE_SIDE_PX", 200)
    near, far = Site(slant_range_m=1000), Site(latitude_deg=36.05)
    before = open_product(near.write(tmp_path / "1.nitf", BEFORE.pixels[:340, :340]))
    pixels = AFTER.pixels[80:420, 70:410]
    result = measured(before, open_product(near.write(tmp_path / "2.nitf", pixels, (80, 70))))
    assert result.registration.shift_px == pytest.approx((-80, -70), abs=0.1)
    assert result.mean_coherence > 0.9
    assert result.geometry.grazing_difference_deg < 0.01  # Both flew the same track.
    assert result.brightness_change_db == pytest.approx(0, abs=0.2)
    with pytest.raises(ProductError, match="do not overlap"):
        measured(before, open_product(far.write(tmp_path / "3.nitf", pixels)))
