"""Images whose Doppler centroid sweeps, as in TOPS bursts and spotlight images."""

import numpy as np
import pytest

from sarqa.ccd import measure_ccd, register
from sarqa.products import Image, Metadata
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sweep import axis_warnings, find_axis_sweep, find_sweep
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import altered, speckle

SHAPE = (320, 200)
BAND = (0.65, 0.85)
COHERENCE = 0.9
METADATA = Metadata(
    range_axis=1,
    azimuth_resolution_m=1 / BAND[0],
    range_resolution_m=1 / BAND[1],
    azimuth_spacing_m=1,
    range_spacing_m=1,
)
SWEEPS = {
    "TOPS": lambda row, col: 0.0072 / 2 * (row - 100) ** 2,
    "backwards": lambda row, col: -0.02 / 2 * row**2,
    "slow": lambda row, col: 0.002 / 2 * row**2,
    "along the other axis": lambda row, col: 0.006 / 2 * col**2,
    "squinted": lambda row, col: 0.002 * row**2 + 0.002 * row * col + 0.001 * col**2,
    "two bursts": lambda row, col: 0.009 / 2 * (row % 165 - 80) ** 2,
}


def imaged(cycles, *, repeat=False, shift=(0, 0), defocus_rad=0, step=1):
    """Return an image of one piece of ground. With a `step` of 0.5, it has twice the rows."""
    ground = speckle(SHAPE, 1)
    if repeat:
        ground = COHERENCE * ground + np.sqrt(1 - COHERENCE**2) * speckle(SHAPE, 2)
    spectrum = np.fft.fft2(ground)
    row, col = np.arange(0, SHAPE[0], step) - shift[0], np.arange(SHAPE[1]) - shift[1]
    transforms = []
    for places, size, band, error_rad in zip(
        (row, col), SHAPE, BAND, (defocus_rad, 0), strict=True
    ):
        f = np.fft.fftfreq(size)
        weights = (abs(f) < band / 2) * np.exp(1j * error_rad * (2 * f / band) ** 2)
        transforms.append(weights * np.exp(2j * np.pi * np.outer(places, f)) / size)
    pixels = transforms[0] @ spectrum @ transforms[1].T
    pixels *= np.exp(2j * np.pi * cycles(row[:, np.newaxis], col))
    return Image.from_array(pixels, METADATA.model_copy(update={"azimuth_spacing_m": step}))


@pytest.mark.parametrize("cycles", SWEEPS.values(), ids=SWEEPS)
def test_half_a_pixel_of_shift_is_measured_and_costs_no_coherence(cycles):
    result = measure_ccd(imaged(cycles), imaged(cycles, repeat=True, shift=(3.5, -1.4)))
    assert result.registration.shift_px == pytest.approx((3.5, -1.4), abs=0.04)
    assert result.mean_coherence == pytest.approx(COHERENCE, abs=0.015)
    assert max(sign.value for name, sign in result.signs.items() if name.endswith("_rad")) < 0.1


def test_registration_gives_the_pixels_that_the_radar_would_have_formed_there():
    reference, moved = (imaged(SWEEPS["TOPS"], shift=shift) for shift in ((0, 0), (2.5, 0.3)))
    registered = register(reference, moved)
    a, b = (image.pixels[20:-20, 20:-20] for image in (registered.reference, moved))
    assert registered.repeat is moved
    assert abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b) > 0.98


def test_a_swept_image_is_deramped_before_it_is_upsampled():
    result = measure_ccd(imaged(SWEEPS["TOPS"]), imaged(SWEEPS["TOPS"], repeat=True, step=0.5))
    assert result.mean_coherence == pytest.approx(COHERENCE, abs=0.02)


def test_the_rate_is_measured_and_a_still_band_has_none():
    sweep = find_axis_sweep(imaged(SWEEPS["TOPS"]), 0)
    assert np.diff(sweep.centres) == pytest.approx(0.0072, abs=1e-4)
    assert find_sweep(imaged(lambda row, col: 0.3 * row)) is None
    assert find_sweep(Image.from_array(speckle(SHAPE))) is None


@pytest.mark.parametrize("coregistered", [True, False])
def test_defocus_is_named_under_a_sweep(coregistered):
    repeat = imaged(SWEEPS["TOPS"], repeat=True, defocus_rad=8)
    result = measure_ccd(imaged(SWEEPS["TOPS"]), altered(repeat, coregistered=coregistered))
    assert (result.cause, result.restored_coherence) == ("defocus", pytest.approx(0.9, abs=0.03))


def test_a_phase_error_that_a_later_filter_made_is_named_too():
    repeat = imaged(SWEEPS["TOPS"], repeat=True)
    error = np.exp(60j * np.fft.fftfreq(SHAPE[0])[:, np.newaxis] ** 2)
    filtered = np.fft.ifft(np.fft.fft(repeat.pixels, axis=0) * error, axis=0)
    result = measure_ccd(imaged(SWEEPS["TOPS"]), altered(repeat, filtered, coregistered=True))
    assert result.cause == "defocus"
    assert result.signs["azimuth_phase_rad"].value > 1


def test_dropped_pulses_show_under_a_sweep():
    image = Radar(range_axis=1).image(Scene.uniform((256, 256)), fault=Fault(dropped_pulses_pct=20))
    sweep = np.exp(2j * np.pi * SWEEPS["TOPS"](*np.ogrid[:256, :256]))
    assert measure_image_signs(altered(image, image.pixels * sweep))["holes_pct"].value > 20


@pytest.mark.parametrize("range_axis", [0, None])
@pytest.mark.parametrize(
    ("cycles", "reason"),
    [(SWEEPS["TOPS"], "sweeps along them"), (lambda row, col: 0.2 * row, "the other way round")],
)
def test_spectra_that_contradict_the_range_axis_draw_a_warning(cycles, reason, range_axis):
    image = imaged(cycles)
    assert axis_warnings(image) == []
    (warning,) = axis_warnings(altered(image, range_axis=range_axis))
    assert reason in warning
    assert warning.endswith("Should range_axis be 1?")


def test_a_range_axis_that_is_assumed_draws_a_warning():
    image = Radar().image(Scene.uniform((96, 96)))
    assert axis_warnings(altered(image, range_axis=0)) == []
    (warning,) = axis_warnings(altered(image, range_axis=None))
    assert warning.startswith("No range_axis is given")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(Fault(defocus_rad=25), "defocus"), (Fault(phase_jitter_rad=1.2), "phase_noise")],
)
def test_a_phase_fault_keeps_its_cause_if_the_range_axis_is_wrong(fault, cause):
    radar, scene = Radar(range_axis=1), Scene.uniform((200, 200))
    images = radar.image(scene), radar.image(scene, pass_number=2, fault=fault)
    result = measure_ccd(*(altered(image, range_axis=None) for image in images))
    assert result.cause == cause
    assert "range_axis" in result.evidence
