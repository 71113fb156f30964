"""Point targets, compared with the closed forms of their responses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import windows

from sarqa.processor import measure_target
from sarqa.products import Image, Metadata, ProductError, write_sidecar
from sarqa.simulate import Fault, Radar, Scene, Stripmap
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import SHADOW, altered, speckle

SPACING = Metadata(range_spacing_m=2, azimuth_spacing_m=1, grazing_deg=60, sigma0_scale=1)
LAWN = Scene.uniform((160, 192), sigma0_db=-20)
# Each weighting has a half-power width times the bandwidth, and a highest sidelobe in dB.
CLOSED_FORMS = {"uniform": (0.886, -13.26), "taylor": (1.184, -35.17)}


def response(weighting, bins, centre, at, size=160):
    """Return an impulse response of unit energy, which peaks at `at`."""
    weights = np.ones(bins) if weighting == "uniform" else windows.taylor(bins, 4, 35)
    frequencies = (np.arange(bins) - bins // 2 + round(centre * size)) / size
    line = np.exp(2j * np.pi * np.outer(np.arange(size) - at, frequencies)) @ weights
    return line / np.linalg.norm(line)


@pytest.mark.parametrize("weighting", CLOSED_FORMS)
@pytest.mark.parametrize("centre", [0, 0.27, -0.5])
@pytest.mark.parametrize(("bins", "at"), [(40, 80), (100, 79.5), (133, 80.23), (152, 80.4)])
def test_responses_match_their_closed_forms_wherever_the_band_lies(weighting, centre, bins, at):
    pixels = 10 * np.outer(
        response(weighting, bins, centre, at), response(weighting, 120, 0.4, 70.7)
    )
    found = measure_target(Image.from_array(pixels, SPACING), (83, 68))
    broadening, pslr_db = CLOSED_FORMS[weighting]
    assert (found.row, found.col) == pytest.approx((at, 70.7), abs=0.02)
    assert found.range.resolution_m == pytest.approx(2 * broadening * 160 / bins, rel=0.02)
    assert found.azimuth.resolution_m == pytest.approx(broadening * 160 / 120, rel=0.02)
    assert (found.range.pslr_db, found.azimuth.pslr_db) == pytest.approx((pslr_db,) * 2, abs=0.3)
    assert found.rcs_dbsm == pytest.approx(10 * math.log10(100 * 2 * 1 / 0.5), abs=0.2)
    if weighting == "uniform":  # A sinc² has 90.28% inside its first nulls, and 99.08% inside 11.
        assert found.azimuth.islr_db == pytest.approx(10 * math.log10(8.80 / 90.28), abs=0.1)


@pytest.mark.parametrize("range_axis", [0, 1])
def test_defocus_widens_only_azimuth_and_does_not_change_the_rcs(range_axis):
    radar = Radar(range_axis=range_axis)
    position = (80.3, 95.6)
    image = radar.image(LAWN.with_reflector(*position, 10), fault=Fault(defocus_rad=10))
    found = measure_target(image, position[::-1] if range_axis else position)
    assert found.range.resolution_m == pytest.approx(0.1, rel=0.03)
    assert found.azimuth.resolution_m > 0.3
    assert found.rcs_dbsm == pytest.approx(10, abs=0.2)


def test_the_rcs_is_unbiased_in_clutter_and_its_interval_covers_the_truth():
    scene = Scene.uniform((96, 96)).with_reflector(48.4, 47.7, -8)
    found = [measure_target(Radar().image(scene, seed=seed), (48, 48)) for seed in range(80)]
    errors = np.array([target.rcs_dbsm + 8 for target in found])
    assert abs(errors.mean()) < 0.15
    assert 0.88 <= np.mean(np.abs(errors) < [target.rcs_uncertainty_db for target in found]) < 1


@pytest.mark.parametrize("weighting", CLOSED_FORMS)
def test_harmonic_analysis_focuses_points_and_keeps_the_level_of_extended_ground(weighting):
    radar = Stripmap(weighting=weighting, adc_bits=16, chirp_samples=32, doppler_centroid_hz=120)
    scene = Scene.uniform((160, 256), sigma0_db=SHADOW).with_reflector(40.5, 100.25, 35)
    scene = scene.painted(np.s_[100:150, 150:230], sigma0_db=-10)
    image = radar.image(radar.echoes(scene))
    found = measure_target(image, (40, 100))
    broadening, pslr_db = CLOSED_FORMS[weighting]
    assert (found.row, found.col) == pytest.approx((40.5, 100.25), abs=0.1)
    assert found.rcs_dbsm == pytest.approx(35, abs=0.3)
    for axis in (found.range, found.azimuth):
        assert axis.resolution_px == pytest.approx(broadening / 0.8, rel=0.02)
    assert found.range.pslr_db == pytest.approx(pslr_db, abs=0.3)
    sigma0 = np.mean(np.abs(image.pixels[103:147, 153:227]) ** 2) * image.metadata.sigma0_scale
    assert 10 * math.log10(sigma0) == pytest.approx(-10, abs=0.3)

    blurred = radar.image(radar.echoes(scene, fault=Fault(doppler_rate_pct=25)))
    assert (
        measure_target(blurred, (40, 100)).azimuth.resolution_px > 2 * found.azimuth.resolution_px
    )


def test_a_detected_image_gives_its_rcs_but_its_shape_only_if_finely_sampled():
    for spacing_m, width_m in ((0.04, pytest.approx(0.1, rel=0.02)), (0.08, None)):
        radar = replace(Radar(), range_spacing_m=spacing_m, azimuth_spacing_m=spacing_m)
        image = radar.image(LAWN.with_reflector(80.5, 90.5, 10))
        found = measure_target(
            altered(image, np.abs(image.pixels), pixel_type="amplitude"), (80, 90)
        )
        if width_m is None:
            assert found.range is None
        else:
            assert found.range.resolution_m == width_m
        assert found.rcs_dbsm == pytest.approx(10, abs=0.1)


def test_clutter_an_edge_and_fill_are_no_target():
    image = Radar().image(LAWN.with_reflector(1, 90, 10).with_reflector(80, 40, 10))
    pixels = image.pixels.copy()
    pixels[:, :39] = 0
    for at, reason in (
        ((80, 140), "only"),
        ((1, 90), "edge"),
        ((80, 40), "fill"),
        ((9, 9), "fill"),
    ):
        found = measure_target(altered(image, pixels), at)
        assert (found.status, found.rcs_dbsm, reason in found.reason) == ("no_target", None, True)
    with pytest.raises(ProductError, match="160,9 lies outside its 160 × 192 pixels"):
        measure_target(image, (160, 9))


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 3), (9, 70)])
def test_a_tiny_or_thin_image_has_no_target(shape):
    assert measure_target(Image.from_array(speckle(shape)), (0, 0)).status == "no_target"


def test_the_target_command_measures_checks_and_draws_a_target(tmp_path):
    image = Radar().image(LAWN.with_reflector(80.3, 95.6, 10), fault=Fault(calibration_db=2))
    path = tmp_path / "image.npy"
    np.save(path, image.pixels)
    (bare,) = json_lines(sarqa("target", path, "--at=78,97", "--json").stdout)
    assert bare["range"]["resolution_px"] == pytest.approx(1.25, rel=0.02)
    assert (bare["range"]["resolution_m"], bare["rcs_dbsm"]) == (None, None)

    write_sidecar(path, image.metadata)
    output = sarqa("target", path, "--at=60,80", "--rcs-dbsm=10", f"--plot={tmp_path}").stdout
    assert "The calibration error is +2.0 dB, where 1 dB is allowed." in output
    assert (tmp_path / "image.npy.png").exists()
    codes = [sarqa("target", path, f"--at={at}").exit_code for at in ("9", "nan,1", "999,1", "9,9")]
    assert codes == [2, 2, 1, 0]
