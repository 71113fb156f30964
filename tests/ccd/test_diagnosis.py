import numpy as np
import pytest
from scipy import special

from sarqa.ccd import autofocus, match_focus, measure_ccd, repairs
from sarqa.products import Image
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered

FIELD = Scene.uniform((192, 192), coherence=0.93).painted(np.s_[20:60, 30:90], sigma0_db=SHADOW)
CAUSES = [
    (Fault(bearing_offset_deg=3), "geometry", "3.00° in bearing"),
    (Fault(shift_px=(2.4, -1.7)), "misregistration", "restores 0.2"),
    (Fault(rotation_deg=1.5), "misregistration", "warp of up to"),
    (Fault(defocus_rad=15), "defocus", "phase error"),
    (Fault(defocus_rad=60, shift_px=(0, 3)), "defocus", "phase error"),
    (Fault(power_loss_db=24), "low_power", "the repeat is 1"),
    (Fault(power_loss_db=60), "low_power", "the repeat is 20 dB dimmer"),
    (Fault(noise_rise_db=23), "noise", "the repeat has"),
    (Fault(noise_rise_db=45), "noise", "the repeat has"),
    (Fault(phase_noise_rad=1.3), "unknown", "neither"),
]


def pair(fault=None, radar=None, later_scene=FIELD):
    radar = radar or Radar()
    return radar.image(FIELD), radar.image(later_scene, pass_number=2, fault=fault)


@pytest.mark.parametrize("range_axis", [0, 1])
@pytest.mark.parametrize(("fault", "cause", "evidence"), CAUSES)
def test_each_fault_gets_its_cause(fault, cause, evidence, range_axis):
    result = measure_ccd(*pair(fault, Radar(range_axis=range_axis, band_centre=(0.2, 0.4))))
    assert result.cause == cause
    assert evidence in result.evidence
    if cause in ("misregistration", "defocus"):
        assert result.restored_coherence >= 0.95 * measure_ccd(*pair()).mean_coherence


@pytest.mark.parametrize("share", [0.25, 0.4])
def test_pulses_of_the_opposite_phase_are_repaired(share):
    reference, repeat = pair()
    signs = np.where(np.random.default_rng(0).random(192) < share, -1, 1)
    result = measure_ccd(reference, altered(repeat, np.fft.ifft(np.fft.fft(repeat.pixels) * signs)))
    assert result.restored_coherence >= 0.95 * measure_ccd(*pair()).mean_coherence


def test_a_noisy_pair_that_is_in_focus_is_not_refocused(monkeypatch):
    monkeypatch.delattr(repairs, "find_blur")
    assert measure_ccd(*pair(Fault(noise_rise_db=23))).cause == "noise"


def test_the_evidence_names_the_shift_and_the_verdict_stays_as_delivered():
    result = measure_ccd(*pair(Fault(shift_px=(2.4, -1.7))))
    assert result.evidence.startswith("a shift of 2.4, -1.7 pixels restores")
    assert (result.single_pass, result.registration) == ("suspect", None)


def test_a_bearing_error_that_the_metadata_omit_is_found_by_trimming():
    reference, repeat = pair(Fault(bearing_offset_deg=3))
    result = measure_ccd(reference, altered(repeat, bearing_deg=None))
    assert (result.cause, result.restored_coherence > 0.8) == ("geometry", True)


@pytest.mark.parametrize("brighter_db", [-4, 0, 4])
@pytest.mark.parametrize("rows", [110, 192])
def test_changed_ground_is_given_no_cause(rows, brighter_db):
    later_scene = FIELD.disturbed(np.s_[:rows, :]).painted(
        FIELD.sigma0 > 0, sigma0_db=-15 + brighter_db
    )
    assert measure_ccd(*pair(later_scene=later_scene)).cause == "unknown"


def test_a_healthy_pair_is_neither_registered_nor_diagnosed(monkeypatch):
    monkeypatch.setattr("sarqa.ccd.pair.diagnose", None)
    monkeypatch.setattr("sarqa.ccd.pair.register", None)
    assert measure_ccd(*pair()).cause is None


def test_the_cross_spectrum_gives_the_simulated_phase_error():
    focused = match_focus(*pair(Fault(defocus_rad=10)))
    u = 2 * np.fft.fftfreq(192) / (1.184 * 0.8)
    residual = np.exp(1j * (focused.phase_error_rad - 10 * u**2))[np.abs(u) < 0.9]
    assert abs(residual.mean()) > 0.995


@pytest.mark.parametrize("range_lines", [128, 1100])
@pytest.mark.parametrize("ripple_rad", [0, 0.8, 1.2])
def test_a_ripple_of_phase_leaves_a_point_the_bessel_share_of_its_peak(range_lines, ripple_rad):
    """Paired echoes leave J0 of the ripple. Of 1,100 range lines, only some are sampled."""
    noise = np.random.default_rng(0).normal(size=(range_lines, 256, 2))
    sharp = (noise @ [1, 1j]).astype(np.complex64)
    error_rad = ripple_rad * np.cos(2 * np.pi * 20 * np.fft.fftfreq(256))
    blurred = np.fft.ifft(np.fft.fft(sharp) * np.exp(1j * error_rad)).astype(np.complex64)
    focused = match_focus(Image.from_array(sharp), Image.from_array(blurred))
    assert focused.peak_share == pytest.approx(special.j0(ripple_rad), abs=0.02)
    assert focused.rms_rad == pytest.approx(ripple_rad / np.sqrt(2), abs=0.02)
    assert abs(np.vdot(sharp, focused.image.pixels)) > 0.999 * np.vdot(sharp, sharp).real


def test_autofocus_sharpens_one_image_by_its_point_targets():
    scene = Scene.uniform((192, 256), coherence=1)
    rng = np.random.default_rng(0)
    for row, col in rng.integers(0, 190, (25, 2)):
        scene = scene.painted(np.s_[row : row + 1, col : col + 1], sigma0_db=20)
    radar = Radar(band_centre=(0, 0.5))
    sharp = radar.image(scene)
    blurred = radar.image(scene, pass_number=2, fault=Fault(defocus_rad=25))

    focused = autofocus(blurred).image

    assert np.abs(blurred.pixels).max() < 0.6 * np.abs(sharp.pixels).max()
    assert measure_ccd(sharp, altered(focused, coregistered=None)).mean_coherence > 0.95
