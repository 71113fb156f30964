"""The signs of stripmap, however its processor has delivered it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sarqa.ccd import measure_ccd
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.pulses import scan_of
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import altered

GROUND = Scene.uniform((256, 384)).textured(4, 2)
RADAR = Radar(
    mode="stripmap",
    slant_range_m=4000,
    range_resolution_m=0.3,
    azimuth_resolution_m=0.3,
    range_spacing_m=0.2,
    azimuth_spacing_m=0.2,
)
SLOPE = 2 * 0.2**2 / (0.018 * 4000)
"""A pulse's Doppler moves by this many cycles a pixel from one pixel to the next."""


DELIVERIES = {
    "plain": lambda image: image,
    "the other sign": lambda image: altered(image, image.pixels.conj()),
    "range along rows": lambda image: altered(image, image.pixels.T, range_axis=1),
    "no mode": lambda image: altered(image, mode=None),
    "squinted": lambda image: altered(image, image.pixels * np.exp(2j * np.arange(384))),
}
each_delivery = pytest.mark.parametrize("deliver", DELIVERIES.values(), ids=DELIVERIES)


def signs_of(fault=None, deliver=DELIVERIES["plain"], radar=RADAR):
    reference = deliver(radar.image(GROUND, pass_number=1))
    repeat = deliver(radar.image(GROUND, pass_number=2, fault=fault))
    signs = {**measure_image_signs(repeat), **measure_ccd(reference, repeat).signs}
    return {name: sign.value for name, sign in signs.items()}


@each_delivery
def test_a_healthy_radar_shows_nothing(deliver):
    signs = signs_of(deliver=deliver)
    assert max(value for name, value in signs.items() if name.endswith("_rad")) < 0.1
    assert signs["holes_pct"] < 6
    assert abs(signs["doppler_tilt_db"]) < 0.4


@each_delivery
def test_pulses_that_are_lost_in_bursts_leave_holes(deliver):
    signs = signs_of(Fault(dropped_pulses_pct=20, dropped_burst_pulses=16), deliver)
    assert signs["holes_pct"] == pytest.approx(100 * math.sqrt(0.2 / 0.8), rel=0.3)


@each_delivery
def test_vibration_has_its_rms(deliver):
    signs = signs_of(Fault(vibration_rad=0.7, vibration_cycles=10), deliver)
    assert signs["azimuth_phase_rad"] == pytest.approx(0.7 / math.sqrt(2), rel=0.25)


@pytest.mark.parametrize("delivery", ["plain", "the other sign", "range along rows"])
def test_jitter_is_made_up_for_the_pulses_that_share_a_bin(delivery):
    signs = signs_of(Fault(phase_jitter_rad=0.5), DELIVERIES[delivery])
    assert signs["phase_jitter_rad"] == pytest.approx(0.5, rel=0.3)
    assert signs["azimuth_phase_rad"] < 0.2


def test_without_the_range_the_pulses_are_not_measured():
    signs = signs_of(Fault(phase_jitter_rad=0.5), lambda image: altered(image, slant_range_m=None))
    assert not {"holes_pct", "phase_jitter_rad", "mirror", "kurtosis"} & set(signs)


@pytest.mark.parametrize("sign", [1, -1])
def test_lost_pulses_show_in_a_burst_whose_doppler_sweeps(sign):
    """The beam is steered at a third of the rate of the pulses' own slope, against it."""
    places = np.arange(384) - 192
    pulse_chirp, steering = (
        np.exp(sign * 1j * np.pi * rate * places**2) for rate in (SLOPE, -SLOPE / 3)
    )
    image = replace(RADAR, mode="spotlight", azimuth_resolution_m=0.6).image(GROUND)
    burst = image.pixels * steering
    kept = np.random.default_rng(0).permutation(96).repeat(4) >= 19
    faulty = np.fft.ifft(np.fft.fft(burst / pulse_chirp) * kept) * pulse_chirp
    healthy_pct, faulty_pct = (
        measure_image_signs(altered(image, pixels, mode="IW1"))["holes_pct"].value
        for pixels in (burst, faulty)
    )
    assert healthy_pct < 6
    assert faulty_pct == pytest.approx(100 * math.sqrt(0.2 / 0.8), rel=0.3)


@pytest.mark.parametrize("centre", [0.0, 0.22, -0.45])
@pytest.mark.parametrize("error_beamwidths", [0.3, -0.3])
def test_the_doppler_band_has_its_centre_and_the_tilt_that_the_beam_gives(centre, error_beamwidths):
    """The power rises by 12·δ dB from the band's middle to one end, and falls to the other."""
    radar = replace(RADAR, weighting="uniform", azimuth_resolution_m=0.25, band_centre=(0, centre))
    fault = Fault(azimuth_pointing_beamwidths=error_beamwidths)
    signs = measure_image_signs(radar.image(GROUND, fault=fault))
    assert signs["doppler_centre_pct"].value == pytest.approx(100 * centre, abs=1)
    assert signs["doppler_tilt_db"].value == pytest.approx(12 * error_beamwidths, abs=0.5)


def test_another_radars_pulses_stand_out():
    image = RADAR.image(GROUND)
    chirp = np.exp(1j * np.pi * SLOPE * (np.arange(384) - 192) ** 2)
    pulses = np.fft.fft(image.pixels * chirp)
    pulses[:, 20:28] *= 4
    signs = measure_image_signs(altered(image, np.fft.ifft(pulses) / chirp))
    assert signs["bursts_db"].value == pytest.approx(12, abs=1.5)
    assert signs["holes_pct"].value < 8


@pytest.mark.parametrize(
    ("names", "scan"),
    [
        (
            ["STRIPMAP/S3", "DYNAMIC STRIPMAP", "sliding spotlight", "IW2", "S3 GRD", "SM"],
            "stripmap",
        ),
        (["SPOTLIGHT/SP", "spot", "Video", "circular"], "spotlight"),
        ([None, "", "frequencyB", "small", "mode 7"], None),
    ],
)
def test_the_name_of_a_mode_says_how_its_beam_moves(names, scan):
    assert {scan_of(name) for name in names} == {scan}
