import math

import numpy as np
import pytest

from sarqa.ccd import CcdThresholds, map_ccd, measure_ccd
from sarqa.products import Image, ProductError
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered, speckle

RADAR = Radar()
FIELD = Scene.uniform((300, 300))
RIVER = FIELD.painted(np.s_[:, :180], sigma0_db=SHADOW)
CROPS = FIELD.painted(np.s_[:, :210], coherence=0)


def pair(scene, fault=None, radar=RADAR):
    return radar.image(scene), radar.image(scene, pass_number=2, fault=fault)


@pytest.mark.parametrize("window", [3, 4, 5, 9])
def test_unrelated_images_give_the_estimators_known_bias(window):
    a, b = (Image.from_array(speckle((400, 400), seed)) for seed in (1, 2))
    looks = window**2
    bias = math.gamma(looks) * math.gamma(1.5) / math.gamma(looks + 0.5)
    assert measure_ccd(a, b, window_px=window).mean_coherence == pytest.approx(bias, abs=0.004)


@pytest.mark.parametrize(("sigma0_db", "change"), [(-15, 0.97), (-35, 1), (-29, 0.7)])
def test_coherence_is_change_times_the_share_of_signal(sigma0_db, change):
    scene = Scene.uniform((300, 300), sigma0_db=sigma0_db, coherence=change)
    expected = change / (1 + 10 ** ((-35 - sigma0_db) / 10))
    assert measure_ccd(*pair(scene), window_px=31).mean_coherence == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("method", ["guarded", "paper"])
@pytest.mark.parametrize(
    ("scene", "fault", "decision", "cause"),
    [
        (FIELD, None, "ok", None),
        (RIVER, None, "phenomenology", "unknown"),
        (CROPS, None, "suspect", "unknown"),
        (FIELD, Fault(phase_noise_rad=2), "suspect", "unknown"),
    ],
)
def test_each_scene_gets_its_single_pass_decision(scene, fault, decision, cause, method):
    result = measure_ccd(*pair(scene, fault), method=method)
    assert (result.single_pass, result.cause) == (decision, cause)


def test_a_fault_cannot_hide_in_a_patch_that_is_mostly_river():
    images = pair(RIVER, Fault(shift_px=(5, 0)))
    assert measure_ccd(*images).single_pass == "suspect"
    assert measure_ccd(*images, method="paper").single_pass == "phenomenology"


@pytest.mark.parametrize("calibration", [RADAR.calibration, None])
def test_the_masks_lie_on_the_river_and_the_crops(calibration):
    scene = FIELD.painted(np.s_[:, :90], sigma0_db=SHADOW).painted(np.s_[:, 240:], coherence=0)

    maps = map_ccd(*(altered(image, calibration=calibration) for image in pair(scene)))

    assert maps.low_snr[3:-3, 10:80].mean() > 0.99
    assert maps.high_snr_low_ccd[3:-3, 250:290].mean() > 0.99
    assert not (maps.low_snr | maps.high_snr_low_ccd)[:, 100:230].any()
    result = maps.result
    assert result.calibrated == (calibration is not None)
    assert result.low_snr_pct == pytest.approx(30, abs=2.5)
    assert result.high_snr_low_ccd_pct == pytest.approx(20, abs=2)
    assert result.mean_coherence == pytest.approx(np.nanmean(maps.coherence))
    assert result.coherence_without_low_snr == pytest.approx(
        np.nanmean(maps.coherence[~maps.low_snr])
    )
    assert result.coherence_without_high_snr_low_ccd == pytest.approx(
        np.nanmean(maps.coherence[~maps.high_snr_low_ccd])
    )


def test_speckle_does_not_make_a_dim_field_low_snr():
    images = pair(Scene.uniform((300, 300), sigma0_db=-20, coherence=0), radar=Radar(ner_db=-60))
    all_incoherent = CcdThresholds(low_coherence=1)
    dark_chance = 1 - math.exp(-(10**-0.5))
    assert measure_ccd(*images, thresholds=all_incoherent).low_snr_pct < 0.1
    assert measure_ccd(*images, thresholds=all_incoherent, method="paper").low_snr_pct == (
        pytest.approx(100 * (1 - (1 - dark_chance) ** 2), abs=1)
    )


def test_dark_in_either_image_is_low_snr():
    images = pair(FIELD, Fault(power_loss_db=30))
    lost_db = 10 * math.log10((10**-4.5 + 10**-3.5) / (10**-1.5 + 10**-3.5))
    assert measure_ccd(*images).low_snr_pct > 95
    assert measure_ccd(*images[::-1]).low_snr_pct > 95
    assert measure_ccd(*images).brightness_change_db == pytest.approx(lost_db, abs=0.1)


@pytest.mark.parametrize("fringe", [(0, 0.1), (-0.23, 0.037)])
def test_fringes_are_removed(fringe):
    a, b = pair(FIELD)
    row, col = np.indices(a.shape)
    ramped = altered(b, b.pixels * np.exp(-2j * np.pi * (fringe[0] * row + fringe[1] * col)))

    result = measure_ccd(a, ramped)

    assert result.mean_coherence == pytest.approx(0.96, abs=0.005)
    assert result.fringe_cycles_per_px == pytest.approx(fringe, abs=0.006)
    assert measure_ccd(a, ramped, method="paper").mean_coherence < 0.7


@pytest.mark.parametrize("fill", [0, np.nan])
def test_windows_that_touch_fill_are_left_out(fill):
    a, b = pair(FIELD)
    left, lower = a.pixels.copy(), b.pixels.copy()
    left[:, :100] = lower[250:] = fill

    result = measure_ccd(altered(a, left), altered(b, lower), window_px=5)

    assert result.mean_coherence == pytest.approx(0.96, abs=0.005)
    assert result.valid_pct == pytest.approx(100 * 196 * 246 / 296**2)
    assert result.low_snr_pct == 0


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_data_does_not_matter(factor, calibrated):
    def figures(factor):
        calibration = RADAR.calibration / factor if calibrated else None
        images = (
            altered(image, image.pixels * factor, calibration=calibration) for image in pair(RIVER)
        )
        result = measure_ccd(*images)
        return result.mean_coherence, result.low_snr_pct, result.high_snr_low_ccd_pct

    assert figures(factor) == pytest.approx(figures(1), abs=0.005)


def test_an_image_paired_with_itself_is_a_duplicate():
    image = RADAR.image(RIVER)
    maps = map_ccd(image, image)
    assert maps.result.duplicate
    assert 0.99999 < np.nanmin(maps.coherence) <= np.nanmax(maps.coherence) <= 1
    assert maps.result.low_snr_pct == maps.result.high_snr_low_ccd_pct == 0
    assert not measure_ccd(*pair(FIELD)).duplicate


@pytest.mark.parametrize(("range_axis", "window"), [(0, (15, 7)), (1, (7, 15))])
def test_the_window_is_sized_in_resolution_cells(range_axis, window):
    radar = Radar(range_resolution_m=0.3, range_spacing_m=0.1, range_axis=range_axis)
    assert measure_ccd(*pair(FIELD, radar=radar)).window_px == window


def test_pairs_that_cannot_be_compared_say_why():
    a, b = pair(FIELD)
    left, right = a.pixels.copy(), b.pixels.copy()
    left[:, 150:] = right[:, :150] = 0
    with pytest.raises(
        ProductError, match="reference is 300 × 300 pixels and the repeat 200 × 300"
    ):
        measure_ccd(a, altered(b, b.pixels[:200]))
    with pytest.raises(ProductError, match="no valid area in common"):
        measure_ccd(altered(a, left), altered(b, right))
    with pytest.raises(ProductError, match="smaller than the window"):
        measure_ccd(a, b, window_px=301)
    with pytest.raises(ProductError, match="needed to size the coherence window"):
        measure_ccd(Image.from_array(a.pixels), Image.from_array(b.pixels))
