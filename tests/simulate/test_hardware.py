"""Faults in the antenna and the phase history, compared with closed forms."""

import math

import numpy as np
import pytest
from scipy import fft, special

from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW

BAND = 0.886 * 0.8
QUIET = Radar(weighting="uniform", ner_db=-100)
CLUTTER = Scene.uniform((128, 1024))
SQUARE = Scene.uniform((256, 256))


def power(pixels):
    return np.abs(pixels) ** 2


def coherence(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def healthy_and_faulty(fault, scene=CLUTTER, radar=QUIET):
    return radar.image(scene).pixels, radar.image(scene, fault=fault).pixels


def quadratic_coherence(phase_rad):
    limit = math.sqrt(2 * abs(phase_rad) / math.pi)
    return math.hypot(*special.fresnel(limit)) / limit


def timing_coherence(jitter_px):
    limit = math.pi * BAND * jitter_px / math.sqrt(2)
    return math.sqrt(math.pi) / 2 * math.erf(limit) / limit


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault(phase_jitter_rad=0.6), math.exp(-(0.6**2) / 2)),
        (Fault(vibration_rad=1.2, vibration_cycles=5), special.j0(1.2)),
        (Fault(dropped_pulses_pct=30), math.sqrt(0.7)),
        (Fault(dropped_pulses_pct=30, dropped_burst_pulses=20), math.sqrt(0.7)),
        (Fault(chirp_error_rad=2), quadratic_coherence(2)),
        (Fault(timing_jitter_px=0.5), timing_coherence(0.5)),
    ],
)
def test_a_fault_lowers_the_coherence_by_its_closed_form(fault, expected):
    assert coherence(*healthy_and_faulty(fault)) == pytest.approx(expected, abs=0.02)


def test_vibration_gives_paired_echoes_as_many_cells_away_as_it_has_cycles():
    point = Scene.uniform((8, 1024), sigma0_db=SHADOW).painted(np.s_[:1, :1], sigma0_db=40)
    healthy, faulty = healthy_and_faulty(Fault(vibration_rad=0.8, vibration_cycles=17), point)
    echoes = np.abs(faulty[0, [round(17 / BAND), -round(17 / BAND)]] / healthy[0, 0])
    assert echoes == pytest.approx(special.j1(0.8), abs=0.01)


def test_a_wrong_chirp_spreads_a_point_in_range_alone():
    point = Scene.uniform((128, 128), sigma0_db=SHADOW).painted(np.s_[:1, :1], sigma0_db=40)
    healthy, faulty = map(power, healthy_and_faulty(Fault(chirp_error_rad=10), point))
    assert faulty[:, 0].sum() == pytest.approx(healthy[:, 0].sum(), rel=1e-3)
    assert faulty[0].sum() < 0.2 * healthy[0].sum()


@pytest.mark.parametrize(
    ("fault", "axis"),
    [(Fault(defocus_over_range_rad=3), 0), (Fault(defocus_over_azimuth_rad=3), 1)],
)
def test_varying_defocus_grows_from_the_middle_to_the_edges(fault, axis):
    healthy, faulty = (np.moveaxis(z, axis, 0) for z in healthy_and_faulty(fault, SQUARE))
    assert coherence(healthy[120:136], faulty[120:136]) > 0.99
    for edge in (np.s_[16:32], np.s_[224:240]):
        expected = quadratic_coherence(3 * 104 / 128)
        assert coherence(healthy[edge], faulty[edge]) == pytest.approx(expected, abs=0.03)


def test_a_burst_of_dropped_pulses_is_one_hole_in_the_azimuth_spectrum():
    _, faulty = healthy_and_faulty(Fault(dropped_pulses_pct=10, dropped_burst_pulses=100))
    spectrum = fft.fftshift(power(fft.fft(faulty)).mean(axis=0))
    in_band = spectrum[np.abs(fft.fftshift(fft.fftfreq(1024))) <= BAND / 2]
    holes = np.flatnonzero(in_band < 1e-6 * in_band.max())
    assert len(holes) == np.ptp(holes) + 1 == round(0.1 * len(in_band))


def test_interference_has_its_power_and_its_place_in_the_range_band():
    fault = Fault(interference_to_noise_db=10, interference_frequency_pct=75)
    dark = Scene.uniform((256, 256), sigma0_db=SHADOW)
    healthy, faulty = healthy_and_faulty(fault, dark)
    assert power(faulty).mean() / power(healthy).mean() == pytest.approx(11, rel=0.1)
    peak = np.argmax(power(fft.fft(faulty, axis=0)).mean(axis=1))
    assert fft.fftfreq(256)[peak] == pytest.approx(BAND / 4, abs=0.01)


def test_a_spur_is_a_line_at_one_range():
    dark = Scene.uniform((201, 512), sigma0_db=SHADOW)
    healthy, faulty = healthy_and_faulty(Fault(spur_to_noise_db=20, spur_range_pct=25), dark)
    by_range = power(faulty).mean(axis=1) / power(healthy).mean()
    assert np.argmax(by_range) == 50
    assert (by_range - 1).sum() == pytest.approx(100, rel=0.05)
    assert by_range[50] == pytest.approx(1 + 100 * BAND, rel=0.05)


@pytest.mark.parametrize(("gain_db", "phase_deg"), [(3, 0), (0, 20), (-2, 10)])
def test_the_mirror_ghost_has_the_image_rejection_ratio(gain_db, phase_deg):
    scene = Scene.uniform((64, 64), sigma0_db=SHADOW).painted(np.s_[10:11, 20:21], sigma0_db=40)
    fault = Fault(iq_gain_error_db=gain_db, iq_phase_error_deg=phase_deg)
    faulty = power(healthy_and_faulty(fault, scene)[1])
    gain = 10 ** (gain_db / 20)
    cross = 2 * gain * math.cos(math.radians(phase_deg))
    expected = (1 + gain**2 - cross) / (1 + gain**2 + cross)
    assert faulty[-10, -20] / faulty[10, 20] == pytest.approx(expected, rel=0.02)


def test_clipping_has_the_gain_and_the_distortion_of_bussgangs_theorem():
    healthy, faulty = healthy_and_faulty(Fault(clipped_pct=40))
    limit = special.ndtri(0.8)
    density = math.exp(-(limit**2) / 2) / math.sqrt(2 * math.pi)
    output_power = 0.6 - 2 * limit * density + 0.4 * limit**2
    assert np.vdot(healthy, faulty).real / power(healthy).sum() == pytest.approx(0.6, abs=0.005)
    assert power(faulty).sum() / power(healthy).sum() == pytest.approx(output_power, abs=0.005)


@pytest.mark.parametrize(
    ("fault", "other_axis"),
    [(Fault(elevation_pointing_beamwidths=0.25), 1), (Fault(azimuth_pointing_beamwidths=0.25), 0)],
)
def test_a_mispointed_antenna_tilts_the_brightness_and_spares_the_noise(fault, other_axis):
    healthy, faulty = (power(z).mean(other_axis) for z in healthy_and_faulty(fault, SQUARE))
    position = np.linspace(-0.5, 0.5, 256)[8:-8]
    tilt_db, middle_db = np.polyfit(position, 10 * np.log10(faulty / healthy)[8:-8], 1)
    assert (tilt_db, middle_db) == pytest.approx((6, -1.5), abs=0.1)
    dark = Scene.uniform((32, 32), sigma0_db=SHADOW)
    assert np.array_equal(*healthy_and_faulty(fault, dark))


@pytest.mark.parametrize(
    "values", [{"dropped_pulses_pct": 101}, {"clipped_pct": -1}, {"dropped_burst_pulses": 0}]
)
def test_an_impossible_fault_is_refused(values):
    with pytest.raises(ValueError, match=next(iter(values))):
        Fault(**values)
