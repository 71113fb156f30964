import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarqa.ccd import measure_ccd, register, trim_to_common_band
from sarqa.ccd._warp import Warp, resample, shift
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered

SCENE = Scene.uniform((320, 320), coherence=0.9).painted(np.s_[100:200, :150], sigma0_db=SHADOW)
LARGE_SCENE = Scene.uniform((900, 900), coherence=0.9)
RADARS = {
    "plain": Radar(),
    "band at half the sampling rate": Radar(weighting="uniform", band_centre=(0.5, 0.5)),
    "range along columns": Radar(range_resolution_m=0.2, band_centre=(0.1, -0.3), range_axis=1),
}
FAULTS = {
    "tens of pixels": Fault(shift_px=(31.4, -22.6)),
    "half a pixel": Fault(shift_px=(0.5, 0.5)),
    "rotation": Fault(rotation_deg=0.5),
    "terrain": Fault(warp_px=2),
    "all at once": Fault(shift_px=(12.3, 20), rotation_deg=0.5, warp_px=2),
}


def unregistered(image, pixels=None):
    return altered(image, pixels, coregistered=None)


def passes(radar=RADARS["plain"], fault=None):
    return radar.image(SCENE), unregistered(radar.image(SCENE, pass_number=2, fault=fault))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("radar", RADARS)
def test_registration_restores_the_coherence_of_an_aligned_pair(radar, fault):
    reference, repeat = passes(RADARS[radar], FAULTS[fault])
    row, col = np.indices(repeat.shape)
    fringed = unregistered(repeat, repeat.pixels * np.exp(2j * np.pi * (0.03 * row - 0.1 * col)))
    aligned = measure_ccd(reference, RADARS[radar].image(SCENE, pass_number=2))

    result = measure_ccd(reference, fringed)

    assert result.coherence_without_low_snr >= 0.97 * aligned.coherence_without_low_snr
    assert result.mean_coherence >= 0.95 * aligned.mean_coherence


@pytest.mark.parametrize("range_axis", [0, 1])
def test_interference_is_not_taken_for_another_band(range_axis):
    reference, repeat = passes(Radar(range_axis=range_axis), Fault(interference_to_noise_db=25))
    as_delivered = measure_ccd(reference, altered(repeat, coregistered=True))
    result = measure_ccd(reference, unregistered(repeat, repeat.pixels))
    assert not result.trimmed
    assert result.mean_coherence == pytest.approx(as_delivered.mean_coherence, abs=0.01)


@pytest.mark.parametrize("radar", RADARS)
def test_an_off_track_pair_is_trimmed_to_its_common_band(radar):
    off_track = Fault(bearing_offset_deg=2.5, grazing_offset_deg=1)
    reference, repeat = passes(RADARS[radar], off_track)
    result = measure_ccd(reference, repeat)
    assert measure_ccd(reference, altered(repeat, coregistered=True)).mean_coherence < 0.6
    assert (result.trimmed, result.off_track) == (True, True)
    assert result.coherence_without_low_snr == pytest.approx(0.9 * 0.99, abs=0.04)
    assert result.brightness_change_db == pytest.approx(0, abs=0.2)


def test_registration_reports_the_movement_and_leaves_an_aligned_pair_unchanged():
    moved = register(*passes(fault=FAULTS["tens of pixels"])).registration
    assert (moved.model, moved.shift_px) == ("shift", pytest.approx((31.4, -22.6), abs=0.03))
    assert register(*passes(fault=FAULTS["terrain"])).registration.warp_px == pytest.approx(
        2, abs=0.3
    )

    reference, repeat = passes()
    assert register(reference, repeat).reference is reference
    assert trim_to_common_band(reference, repeat)[1] is repeat


@pytest.mark.parametrize("fill", [0, np.nan])
def test_images_of_different_sizes_with_partial_overlap_and_fill_are_registered(fill):
    reference, repeat = passes(fault=Fault(shift_px=(0.3, 0)))
    cut = reference.pixels[:200, 60:].copy()
    cut[:, 200:] = fill

    result = measure_ccd(
        unregistered(reference, cut), unregistered(repeat, repeat.pixels[20:, 160:])
    )

    assert result.registration.shift_px == pytest.approx((-19.7, -100), abs=0.05)
    assert result.mean_coherence == pytest.approx(0.9 * 0.99, abs=0.01)
    assert result.valid_pct == pytest.approx(100 * 168 * 88 / (294 * 154), abs=2)


def test_a_reference_with_the_other_range_axis_is_transposed():
    reference, repeat = passes()
    transposed = altered(reference, reference.pixels.T, range_axis=1)
    assert (
        measure_ccd(transposed, repeat).mean_coherence
        == measure_ccd(reference, repeat).mean_coherence
    )


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_pair_that_cannot_be_registered_says_so(seed):
    other_scene = unregistered(Radar().image(Scene.uniform((300, 280)), seed=seed))
    result = measure_ccd(Radar().image(SCENE), other_scene)
    assert (result.registration.status, result.cause) == ("failed", "unknown")
    assert "cannot be registered" in result.evidence


@given(
    centre=st.tuples(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5)),
    offset=st.tuples(st.floats(-3, 3), st.floats(-3, 3)),
    seed=st.integers(0, 10**6),
)
def test_both_resamplers_reproduce_a_band_limited_signal(centre, offset, seed):
    rng = np.random.default_rng(seed)
    waves = centre + rng.uniform(-0.4, 0.4, (5, 2))
    points = np.moveaxis(np.indices((40, 50), dtype=float), 0, -1)
    tilt = rng.uniform(-0.02, 0.02, (2, 2))

    def signal(positions):
        return np.exp(2j * np.pi * positions @ waves.T).mean(axis=-1).astype(np.complex64)

    warp = Warp.affine((40, 50), np.vstack([offset, tilt]))
    shifted, finite = shift(signal(points), np.array(offset), (40, 50), centre)
    np.testing.assert_array_equal(finite, np.isfinite(shifted))
    for resampled, expected in (
        (resample(signal(points), warp, (40, 50), centre), signal(points + offset + points @ tilt)),
        (shifted, signal(points + offset)),
    ):
        assert np.isfinite(resampled[12:-12, 12:-12]).all()
        assert np.nanmax(np.abs(resampled - expected)) < 0.06


@pytest.fixture(scope="module")
def large_passes():
    fault = Fault(shift_px=(0.4, 0))
    return Radar().image(LARGE_SCENE), Radar().image(LARGE_SCENE, pass_number=2, fault=fault)


@pytest.mark.parametrize("cut_px", [5, 15, 17, 90])
def test_a_large_pair_is_registered_within_and_beyond_the_reach_of_its_tiles(large_passes, cut_px):
    reference, repeat = large_passes
    cut = unregistered(repeat, repeat.pixels[:, cut_px:].copy())
    moved = register(reference, cut).registration
    assert (moved.model, moved.shift_px) == ("shift", pytest.approx((0.4, -cut_px), abs=0.03))


@pytest.mark.parametrize("defocus_rad", [80, 120])
def test_tie_points_that_wander_over_a_blur_are_not_taken_for_relief(large_passes, defocus_rad):
    fault = Fault(shift_px=(3.3, 0), defocus_rad=defocus_rad)
    blurred = unregistered(Radar().image(LARGE_SCENE, pass_number=2, fault=fault))
    result = measure_ccd(large_passes[0], blurred)
    assert (result.registration.model, result.cause) == ("shift", "defocus")
    assert result.registration.shift_px[0] == pytest.approx(3.3, abs=0.1)
    assert result.restored_coherence > 0.8
