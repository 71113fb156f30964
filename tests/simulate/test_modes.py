"""Stripmap, video and autofocus in the simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sarqa.simulate import Fault, Radar, Scene, Terrain, TerrainFlight

FIELD = Scene.uniform((128, 256), coherence=1)
STRIPMAP = Radar(
    mode="stripmap",
    slant_range_m=1000,
    ner_db=-90,
    range_resolution_m=0.3,
    azimuth_resolution_m=0.3,
    range_spacing_m=0.2,
    azimuth_spacing_m=0.2,
)


def likeness(first, second):
    a, b = first.pixels, second.pixels
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


def test_a_healthy_stripmap_radar_images_the_ground_as_a_spotlight_one_does():
    strip, spot = (replace(STRIPMAP, mode=mode).image(FIELD) for mode in ("stripmap", "spotlight"))
    np.testing.assert_allclose(strip.pixels, spot.pixels, atol=1e-3 * np.abs(spot.pixels).max())


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault(dropped_pulses_pct=25), math.sqrt(0.75)),
        (Fault(phase_jitter_rad=0.6), math.exp(-0.18)),
        (Fault(vibration_rad=1.0), special.j0(1.0)),
    ],
)
def test_faults_of_the_pulses_cost_the_coherence_of_their_closed_forms(fault, expected):
    assert likeness(STRIPMAP.image(FIELD), STRIPMAP.image(FIELD, fault=fault)) == pytest.approx(
        expected, abs=0.03
    )


def test_lost_pulses_leave_no_holes_in_the_doppler_spectrum_of_stripmap():
    def deepest_hole(radar):
        healthy, faulty = (
            np.mean(np.abs(np.fft.fft(radar.image(FIELD, fault=fault).pixels)) ** 2, axis=0)
            for fault in (None, Fault(dropped_pulses_pct=10))
        )
        in_band = healthy > 0.3 * healthy.max()
        return (faulty[in_band] / healthy[in_band]).min()

    assert deepest_hole(replace(STRIPMAP, mode="spotlight")) < 0.01 < 0.5 < deepest_hole(STRIPMAP)


def test_stripmap_needs_a_range():
    with pytest.raises(ValueError, match="slant_range_m"):
        Radar(mode="stripmap").image(FIELD)


def test_autofocus_restores_the_points_that_slow_motion_has_blurred():
    scene = FIELD
    for number in range(12):
        scene = scene.with_reflector(8 + 10 * number, 30 + 17 * number, 5)

    def peak(autofocus, fault):
        return np.abs(Radar(autofocus=autofocus).image(scene, fault=fault).pixels).max()

    sharp, moved = peak(False, None), Fault(motion_rad=3)
    assert peak(False, moved) < 0.75 * sharp < 0.85 * sharp < peak(True, moved)


def test_video_is_frames_of_one_patch_from_bearings_that_repeat_on_the_next_orbit(tmp_path):
    town = Terrain.of("town", shape=(128, 128))
    flight = TerrainFlight(patches=[town] * 3, passes=2).in_mode("video")
    frames = [product.image for product in flight]
    assert {frame.metadata.patch_id for frame in frames} == {"1"}
    bearings_deg = [math.remainder(frame.metadata.bearing_deg, 360) for frame in frames]
    assert bearings_deg == pytest.approx([0, 4, 8] * 2, abs=0.3)
    assert likeness(frames[0], frames[1]) < 0.2
    assert (
        np.corrcoef(np.abs(frames[1].pixels).ravel(), np.abs(frames[4].pixels).ravel())[0, 1] > 0.8
    )
    assert len({product.write(tmp_path) for product in flight}) == 6
