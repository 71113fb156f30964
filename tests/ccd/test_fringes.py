"""Relief bends the fringes of a healthy pair. Removing them must not flatter noise or a fault."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.interpolate import CubicSpline

from sarqa.ccd import map_ccd, measure_ccd
from sarqa.ccd._relief import fit_surface, without_surface
from sarqa.ccd._tile_fringes import TileFringes, tile_spectra
from sarqa.products import Image
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered, speckle

SHAPE = (256, 288)
RADAR = Radar()


def relief(slope_cycles_per_px, hill_px=30):
    height = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=SHAPE), hill_px)
    rms_slope = np.sqrt(np.mean(np.hypot(*np.gradient(height)) ** 2))
    return np.exp(2j * np.pi * slope_cycles_per_px * height / rms_slope)


def on_plain_and_hills(scene, hills, fault=None, **metadata):
    reference, repeat = RADAR.image(scene), RADAR.image(scene, pass_number=2, fault=fault)
    return [
        measure_ccd(altered(reference, reference.pixels * phase), altered(repeat, **metadata))
        for phase in (1, hills)
    ]


@pytest.mark.parametrize("coregistered", [True, False])
@pytest.mark.parametrize(
    ("coherence", "slope", "hill_px"), [(0.9, 0.03, 30), (0.9, 0.15, 40), (0.6, 0.08, 20)]
)
def test_hills_leave_the_coherence_of_a_plain(coherence, slope, hill_px, coregistered):
    scene = Scene.uniform(SHAPE, coherence=coherence)
    plain, hills = on_plain_and_hills(scene, relief(slope, hill_px), coregistered=coregistered)
    assert plain.mean_coherence == pytest.approx(coherence, abs=0.03)
    assert hills.mean_coherence == pytest.approx(plain.mean_coherence, abs=0.025)
    assert (plain.flattened, hills.flattened) == (False, True)


def test_a_lake_and_fill_among_hills_do_not_disturb_the_land():
    scene = Scene.uniform(SHAPE).painted(np.s_[80:170, 90:200], sigma0_db=SHADOW)
    hills = relief(0.1)
    hills[:, :30] = np.nan
    plain, hilly = on_plain_and_hills(scene, hills)
    assert hilly.coherence_without_low_snr == pytest.approx(
        plain.coherence_without_low_snr, abs=0.02
    )
    assert hilly.low_snr_pct == pytest.approx(plain.low_snr_pct * 288 / 258, abs=1)


def test_noise_beside_hills_keeps_the_bias_of_the_estimator():
    """With N independent pixels in the window, unrelated images have a mean γ² of 1 / N."""
    first, other = speckle(SHAPE, 1), speckle(SHAPE, 2)
    second = np.where(np.arange(SHAPE[1]) < 100, first * relief(0.1), other)
    metadata = RADAR.image(Scene.uniform((32, 32))).metadata
    maps = map_ccd(*(Image.from_array(z, metadata) for z in (first, second)), window_px=5)
    assert maps.result.flattened
    assert np.nanmean(maps.coherence[:, 120:] ** 2) == pytest.approx(1 / 25, abs=0.002)


@pytest.mark.parametrize(
    ("fault", "sign"),
    [
        (Fault(defocus_rad=20), "azimuth_phase_rad"),
        (Fault(phase_jitter_rad=0.6), "phase_jitter_rad"),
        (Fault(chirp_error_rad=20), "range_phase_rad"),
    ],
)
def test_a_phase_fault_shows_as_clearly_on_hills_as_on_a_plain(fault, sign):
    plain, hills = on_plain_and_hills(Scene.uniform(SHAPE), relief(0.05), fault)
    assert not plain.flattened
    assert hills.mean_coherence < plain.mean_coherence + 0.01
    assert hills.signs[sign].value > 0.6 * plain.signs[sign].value > 0.3


def test_a_phase_that_jumps_from_line_to_line_is_no_fringe():
    jumps = np.exp(1j * np.random.default_rng(0).normal(0, 1, (SHAPE[0], 1)))
    scene = Scene.uniform(SHAPE)
    on_plain = on_plain_and_hills(scene, jumps)[1]
    on_hills = on_plain_and_hills(scene, jumps * relief(0.1))[1]
    assert on_hills.mean_coherence < on_plain.mean_coherence + 0.01 < 0.75


@pytest.mark.parametrize("step_px", [16, 32])
def test_the_spectra_of_the_tiles_equal_numpys(step_px):
    a, b = (speckle((70, 1130), seed) for seed in (1, 2))
    valid = np.random.default_rng(0).random(a.shape) > 0.1
    unit = np.exp(1j * np.angle(a * b.conj())) * valid
    a[~valid] = np.nan
    tiles = sliding_window_view(unit, (32, 32))[::step_px, ::step_px]
    spectra = np.moveaxis(list(tile_spectra(a, b, valid, step_px)), -1, 1)
    np.testing.assert_allclose(spectra, abs(np.fft.fft2(tiles)) ** 2, atol=0.05)


@pytest.mark.parametrize("shape", [(400, 70), (70, 400), (600, 520)])
def test_each_tile_has_its_own_fringe_whatever_the_shape_of_the_pair(shape):
    row, col = np.indices(shape)
    a = speckle(shape)
    b = (a * np.exp(-2j * np.pi * (2e-4 * row**2 - 1e-4 * col**2))).astype(np.complex64)
    valid = row >= 32
    fringes = TileFringes.covering(a, b, valid, chance=1)
    centres = 16 * np.indices(fringes.strength.shape) + 15.5
    rates = centres * np.reshape([4e-4, -2e-4], (2, 1, 1))
    assert not fringes.strength[0].any()
    np.testing.assert_allclose(fringes.bends(np.zeros(2))[:, 2:], rates[:, 2:], atol=0.008)


@pytest.mark.parametrize("shape", [(3, 127), (127, 3), (2, 2), (60, 70)])
def test_the_slopes_of_a_quadratic_surface_give_that_surface(shape):
    row, col = 16 * np.indices(shape)
    cycles = 4e-5 * row**2 + 3e-5 * row * col - 5e-5 * col**2
    mean_rate = np.array([0.1, -0.2])
    bends = np.array([8e-5 * row + 3e-5 * col, 3e-5 * row - 10e-5 * col])
    fringes = TileFringes(bends + mean_rate.reshape(2, 1, 1), np.ones(shape))
    surface = fit_surface(fringes, mean_rate)
    np.testing.assert_allclose(surface - surface[0, 0], cycles, rtol=0.001, atol=1e-6)


def test_a_phase_surface_is_taken_out_as_scipys_spline_would_give_it():
    surface = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 30, (9, 12)), 2)
    pixels = speckle((160, 208))
    cycles = surface
    for axis, size in enumerate(pixels.shape):
        centres = 16 * np.arange(surface.shape[axis]) + 15.5
        cycles = CubicSpline(centres, cycles, axis, bc_type="natural")(np.arange(size))
    turned = without_surface(pixels, surface)
    np.testing.assert_allclose(turned / pixels, np.exp(-2j * np.pi * cycles), atol=0.01)
