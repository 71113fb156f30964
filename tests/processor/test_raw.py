"""Raw echoes with known faults."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sarqa.processor import correct_iq, measure_raw
from sarqa.processor.iq import measure_iq
from sarqa.products import Image, Metadata, ProductError, open_product, write_sidecar
from sarqa.simulate import Fault, Scene, Stripmap
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import altered, speckle

RADAR = Stripmap()
FIELD = Scene.uniform((192, 256))
TOWN = FIELD.textured(6, 1.5)
RATE = -2 * 200**2 / (0.01 * 10_000)
IQ_FAULT = Fault(iq_bias=(1.5, -4), q_gain_db=-2, quadrature_deg=8)


def out_of_tolerance(result):
    return {
        deviation.indicator
        for deviation in result.deviations
        if deviation.verdict in ("high", "low")
    }


def test_bias_gain_and_quadrature_are_recovered_and_correction_removes_them():
    echoes = RADAR.echoes(FIELD, fault=IQ_FAULT)
    found = measure_raw(echoes)
    assert (found.bias_i, found.bias_q) == pytest.approx((1.5, -4), abs=0.2)
    assert found.gain_imbalance == pytest.approx(10**0.1, rel=0.015)
    assert found.non_orthogonality_deg == pytest.approx(8, abs=0.8)
    assert out_of_tolerance(found) == {"iq_gain", "iq_phase", "iq_bias"}

    corrected = correct_iq(echoes.pixels, found)
    healthy = RADAR.echoes(FIELD).pixels
    # The difference that remains is the converter's rounding.
    assert np.linalg.norm(corrected - healthy) < 0.08 * np.linalg.norm(healthy)
    after = measure_iq(Image.from_array(corrected))
    figures = after.bias_i, after.bias_q, after.gain_imbalance, after.non_orthogonality_deg
    assert figures == pytest.approx((0, 0, 1, 0), abs=1e-4)


@pytest.mark.parametrize("bits", [3, 5, 8])
def test_saturation_is_the_gaussian_tail_beyond_the_converters_limits(bits):
    found = measure_iq(replace(RADAR, adc_bits=bits).echoes(FIELD))
    spread = measure_iq(replace(RADAR, adc_bits=16).echoes(FIELD)).std_i
    tails = 200 * stats.norm.sf((2 ** (bits - 1) - 1) / spread)
    assert found.saturation_pct == pytest.approx(tails, abs=0.5)


def test_faint_noise_in_few_steps_is_not_saturation():
    noise = speckle((200, 200)) * 0.6
    steps = np.floor(noise.real) + 1j * np.floor(noise.imag)
    assert measure_iq(Image.from_array(steps + 0.5 + 0.5j)).saturation_pct == 0


@pytest.mark.parametrize("stuck_at", [0, 3.3])
def test_a_dead_channel_is_named_and_gives_no_doppler_centroid(stuck_at):
    echoes = RADAR.echoes(TOWN)
    found = measure_raw(altered(echoes, echoes.pixels.real + 1j * stuck_at))
    assert (found.verdict, found.gain_imbalance, found.doppler_centroid_hz) == ("fault", None, {})
    assert "Q is dead" in found.reason
    assert out_of_tolerance(found) <= {"iq_gain", "iq_bias"}
    with pytest.raises(ProductError, match="cannot be corrected"):
        correct_iq(echoes.pixels, found)


@pytest.mark.parametrize(
    ("stated_hz", "error_hz", "verdict"),
    [(0, 0, "ok"), (0, 40, "ok"), (0, -60, "fault"), (2470, 45, "ok"), (480, 70, "fault")],
)
def test_the_centroid_is_recovered_and_may_be_off_by_5_pct_of_the_prf(stated_hz, error_hz, verdict):
    radar = replace(RADAR, doppler_centroid_hz=stated_hz)
    found = measure_raw(radar.echoes(FIELD, fault=Fault(doppler_centroid_hz=error_hz)))
    folded = math.remainder(stated_hz + error_hz, 1000)
    assert found.doppler_centroid_hz == pytest.approx(
        {"spectrum": folded, "energy_balance": folded}, abs=5
    )
    assert found.verdict == verdict


@pytest.mark.parametrize("contrast_db", [-20, -6, 3, 10])
def test_a_coast_across_the_beam_is_never_a_doppler_fault(contrast_db):
    errors = []
    for shore in range(16, 256, 32):
        for land in (np.s_[:, shore:], np.s_[:, shore : shore + 48]):
            found = measure_raw(RADAR.echoes(FIELD.painted(land, sigma0_db=-15 + contrast_db)))
            errors.append(abs(found.doppler_centroid_hz.get("spectrum", 0)))
            assert "doppler_centroid" not in out_of_tolerance(found)
    assert max(errors) > 50


def test_a_bad_receiver_does_not_move_the_centroid():
    echoes = replace(RADAR, doppler_centroid_hz=130).echoes(FIELD, fault=IQ_FAULT)
    assert measure_raw(echoes).doppler_centroid_hz["spectrum"] == pytest.approx(130, abs=5)


def test_noise_has_no_centroid_and_even_ground_no_map_drift():
    noise = measure_raw(altered(RADAR.echoes(FIELD), speckle((256, 192))))
    assert noise.doppler_centroid_hz == {}
    for seed in range(4):
        even = measure_raw(RADAR.echoes(FIELD, seed=seed))
        assert even.doppler_rate_hz_per_s == {"ephemeris": pytest.approx(RATE)}


@pytest.mark.parametrize("chirp_samples", [0, 40])
@pytest.mark.parametrize("error_pct", [0, 8, -20])
def test_map_drift_recovers_the_rate(error_pct, chirp_samples):
    radar = replace(RADAR, chirp_samples=chirp_samples)
    scene = Scene.uniform((192, 512)).textured(6, 1.5)
    found = measure_raw(radar.echoes(scene, fault=Fault(doppler_rate_pct=error_pct)))
    true_rate = RATE * (1 + error_pct / 100)
    assert found.doppler_rate_hz_per_s["map_drift"] == pytest.approx(true_rate, rel=0.005)
    assert out_of_tolerance(found) == ({"doppler_rate"} if error_pct else set())


def test_lost_pulses_the_scale_the_axes_and_tiles_change_nothing(tmp_path, monkeypatch):
    echoes = RADAR.echoes(
        Scene.uniform((64, 1024)), fault=replace(IQ_FAULT, doppler_centroid_hz=90)
    )
    plain = measure_raw(echoes)
    with_gaps = echoes.pixels * np.float32(1e12)
    with_gaps[100:110] = 0
    with_gaps[300] = np.nan
    path = tmp_path / "echoes.npy"
    np.save(path, with_gaps.T)
    monkeypatch.setattr("sarqa.products.tiles.MAX_UNTILED_PX", 1000)
    monkeypatch.setattr("sarqa.products.tiles.TILE_SIDE_PX", 160)
    found = measure_raw(open_product(path, Metadata(range_axis=0).over(echoes.metadata)))
    assert found.samples == 64 * (1024 - 11)
    assert found.bias_q / 1e12 == pytest.approx(plain.bias_q, abs=0.02)
    assert found.gain_imbalance == pytest.approx(plain.gain_imbalance, rel=0.002)
    assert found.doppler_centroid_hz == pytest.approx(plain.doppler_centroid_hz, abs=3)


def test_too_few_samples_give_an_unknown_verdict():
    verdicts = [measure_raw(Image.from_array(speckle((1, 60), seed))).verdict for seed in range(30)]
    assert set(verdicts) == {"unknown"}


def test_the_raw_command_corrects_and_draws_the_echoes(tmp_path):
    echoes = RADAR.echoes(FIELD, fault=IQ_FAULT)
    path = tmp_path / "echoes.npy"
    np.save(path, echoes.pixels)
    write_sidecar(path, echoes.metadata)
    corrected = tmp_path / "corrected.npy"
    plot = tmp_path / "plot.png"
    output = sarqa("raw", path, "--corrected", corrected, "--plot", plot).stdout
    assert "The gain of I over Q is +2.0 dB, where 0.5 dB is allowed" in output
    assert plot.read_bytes().startswith(b"\x89PNG")
    (after,) = json_lines(sarqa("raw", corrected, "--json").stdout)
    assert (after["verdict"], len(after["doppler_centroid_hz"])) == ("ok", 2)
    assert sarqa("raw", path, "--corrected", path).exit_code == 2
