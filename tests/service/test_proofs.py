"""The pictures that prove a fault, and the findings of `sarqa ccd`. No service runs."""

import numpy as np
import pytest

from sarqa.ccd import CcdThresholds
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.ccd.tiled import TiledPair
from sarqa.monitor.pictures import draw_from_files
from sarqa.pictures.proofs import is_proof, proof_charts
from sarqa.products import open_product
from sarqa.products import tiles as tiling
from sarqa.simulate import Fault, Flight, Radar, Terrain, TerrainFlight, Weather
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import altered, shadowed, speckle
from tests.support.station import on_sqlite

FARMLAND = Terrain.of("farmland", shape=(160, 192))
VIBRATION = Fault(vibration_rad=1.2)
DROPPED = Fault(dropped_pulses_pct=15)
SPUR = Fault(spur_to_noise_db=35)

PROOFS = [
    ("holes", "holes_pct", DROPPED, "Holes in the azimuth spectrum"),
    ("peak", "peak_db", Fault(interference_to_noise_db=15), "Peak in the range spectrum"),
    ("line", "line_db", SPUR, "Line at one range"),
    ("mirror", "mirror", Fault(iq_gain_error_db=3), "Correlation with the mirror image"),
    ("clipping", "kurtosis", Fault(clipped_pct=70), "Histogram of the phase history"),
    ("focus", "azimuth_defocus_rad", Fault(defocus_rad=12), "Shift between the two looks"),
    ("focus", "range_defocus_rad", Fault(chirp_error_rad=12), "Shift between the two looks"),
    ("phase", "azimuth_phase_rad", VIBRATION, "Phase error across the aperture"),
    ("phase", "range_phase_rad", Fault(chirp_error_rad=5), "Phase error across the pulse"),
    (
        "phase",
        "local_phase_rad",
        Fault(defocus_over_range_rad=6),
        "Phase error across the aperture",
    ),
    ("jitter", "phase_jitter_rad", Fault(phase_jitter_rad=0.5), "Phase error across the aperture"),
    (
        "jitter",
        "timing_jitter_rad",
        Fault(timing_jitter_px=0.3),
        "Timing error across the aperture",
    ),
]


def two_passes(fault=None, terrain=FARMLAND, **options):
    faults = {(2, 1): fault} if fault else {}
    return TerrainFlight(patches=[terrain], passes=2, faults=faults, **options)


def measured(reference, repeat):
    pair = prepare_pair(reference, repeat, CoherenceEstimator("guarded", CcdThresholds()))
    pair.measure()
    return pair


def proof_of(rule, sign, flight):
    """Return a proof's panel, and how far its curve strays from what a healthy radar gives."""
    reference, repeat = (product.image for product in flight)
    (chart,) = proof_charts(rule, sign, repeat, measured(reference, repeat))
    panel, curve, healthy = chart.panel(), chart.curves[0], chart.healthy
    if rule == "focus":
        return panel, abs(curve.x[curve.y.argmax()])
    return panel, np.abs(curve.y - healthy.y[0]).max()


def blue_curve(panel):
    """Return the rows and columns of the thick curve's pixels, under the legend."""
    colours = np.asarray(panel.picture(), int)[45:]
    return np.nonzero(colours[..., 2] - colours[..., 0] > 80)


def run_ccd(flight, folder, *flags):
    return sarqa("ccd", *(product.write(folder) for product in flight), *flags).stdout


@pytest.mark.parametrize(("rule", "sign", "fault", "title"), PROOFS, ids=[row[1] for row in PROOFS])
def test_a_fault_moves_its_curve_away_from_the_healthy_one(rule, sign, fault, title):
    panel, faulty = proof_of(rule, sign, two_passes(fault, margin_px=0))
    _, healthy = proof_of(rule, sign, two_passes(margin_px=0))
    assert (panel.title, is_proof(panel)) == (title, True)
    assert faulty > 2 * healthy


@pytest.mark.parametrize(
    ("rule", "sign", "fault"),
    [
        ("holes", "holes_pct", Fault(dropped_pulses_pct=25, dropped_burst_pulses=16)),
        ("jitter", "phase_jitter_rad", Fault(phase_jitter_rad=0.9)),
        ("phase", "azimuth_phase_rad", Fault(vibration_rad=1.2, vibration_cycles=24)),
        ("echoes", "echo_db", Fault(vibration_rad=1.2, vibration_cycles=24)),
        ("doppler", "doppler_tilt_db", Fault(azimuth_pointing_beamwidths=0.5)),
    ],
)
def test_a_fault_in_stripmap_moves_its_curve_too(rule, sign, fault):
    def strays(fault):
        flight = two_passes(fault, Terrain.of("town", shape=(192, 256))).in_mode("stripmap")
        reference, repeat = (product.image for product in flight)
        (chart,) = proof_charts(rule, sign, repeat, measured(reference, repeat))
        curve, healthy = chart.curves[0], chart.healthy
        assert is_proof(chart.panel())
        apart = np.abs(curve.y - np.interp(curve.x, healthy.x, healthy.y))
        return apart.max() if rule == "echoes" else apart.mean()

    assert strays(fault) > 1.5 * strays(None)


@pytest.mark.parametrize("range_axis", [0, 1])
def test_a_spurs_line_is_drawn_at_its_range_in_complex_and_detected_images(range_axis):
    flight = two_passes(SPUR, radar=Radar(range_axis=range_axis), margin_px=0)
    image = flight.product(2, 1).image
    for shown in (image, altered(image, np.abs(image.pixels), pixel_type="amplitude")):
        (chart,) = proof_charts("line", "line_db", shown)
        rows, cols = blue_curve(chart.panel())
        share = (cols[rows.argmin()] - cols.min()) / np.ptp(cols)
        assert 100 * share == pytest.approx(SPUR.spur_range_pct, abs=2)


def test_images_with_fill_are_drawn_and_those_that_cannot_show_a_sign_are_not():
    reference, repeat = (product.image for product in two_passes(VIBRATION))
    pixels = repeat.pixels.copy()
    pixels[:, 120:], pixels[100:] = 0, np.nan
    filled = altered(repeat, pixels)
    tiny = altered(repeat, speckle((20, 20)))
    detected = altered(repeat, np.abs(repeat.pixels), pixel_type="amplitude")
    pair, tiny_pair = measured(reference, filled), measured(altered(tiny), tiny)
    for rule, sign, _, title in PROOFS:
        assert [chart.panel().title for chart in proof_charts(rule, sign, filled, pair)] == [title]
        assert proof_charts(rule, sign, tiny, tiny_pair) == []
        assert bool(proof_charts(rule, sign, detected)) == (rule == "line")
    assert proof_charts("level", "ground_db", filled, pair) == []


def test_a_large_file_is_proved_on_its_middle_tile(root, monkeypatch):
    monkeypatch.setattr(tiling, "MAX_UNTILED_PX", 1 << 14)
    monkeypatch.setattr(tiling, "TILE_SIDE_PX", 128)
    reference, repeat = (open_product(product.write(root)) for product in two_passes(VIBRATION))
    pair = measured(reference, repeat)
    assert isinstance(pair, TiledPair)
    for rule, sign, _, title in PROOFS:
        assert [chart.panel().title for chart in proof_charts(rule, sign, repeat, pair)] == [title]


@on_sqlite
def test_the_proof_comes_first_when_a_product_is_drawn_from_its_files(station, root):
    station.run(*({"path": str(product.write(root))} for product in two_passes(VIBRATION)))
    healthy, faulty = (
        draw_from_files(station.database, station.roots, product.id, product.reference)
        for product in station.listed()
    )
    assert [panel.title for panel in healthy] == ["This image"]
    assert [panel.title for panel in faulty[:2]] == ["Phase error across the aperture", "Reference"]


def test_ccd_names_a_fault_although_the_coherence_meets_the_requirement(root, tmp_path):
    (report,) = json_lines(run_ccd(two_passes(DROPPED), root, "--json"))
    assert (report["single_pass"], report["cause"]) == ("ok", "dropped_pulses")
    assert report["evidence"] == report["finding"]["reason"]
    assert report["finding"]["confirmed"] is False
    holes_pct = [report[key]["holes_pct"]["value"] for key in ("reference_signs", "repeat_signs")]
    assert holes_pct[0] < 10 < 20 < holes_pct[1]
    assert "azimuth_phase_rad" in report["signs"]

    text = run_ccd(two_passes(DROPPED), root, "--plot", tmp_path / "proof.svg")
    assert "it takes more passes" in text
    assert f"holes {holes_pct[1]:.0f}" in text
    assert "Holes in the azimuth spectrum" in (tmp_path / "proof.svg").read_text("utf-8")


def test_ccd_confirms_a_large_phase_error_and_the_papers_method_looks_for_none(root):
    (report,) = json_lines(run_ccd(two_passes(VIBRATION), root, "--json"))
    assert (report["cause"], report["finding"]["confirmed"]) == ("defocus", True)
    (paper,) = json_lines(run_ccd(two_passes(DROPPED), root, "--json", "--method=paper"))
    assert (paper["cause"], paper["signs"], "finding" in paper) == (None, {}, False)
    assert "signs" not in run_ccd(two_passes(DROPPED), root, "--method=paper").partition("\n")[2]


def test_ccd_names_no_cause_for_weather_or_for_a_doubtful_finding(root):
    rain = two_passes(weather={2: Weather(wind_m_per_s=6, rain_mm=5)})
    (report,) = json_lines(run_ccd(rain, root, "--json"))
    # The wind has smeared the hedges into their shadows, as noise would fill them.
    assert (report["cause"], report["finding"]["strength"]) == (None, "doubtful")
    assert "Unless that is the weather" in report["finding"]["reason"]

    # With no MNR stated, multiplicative noise could explain a shadow that is this bright.
    flight = Flight(patches=[shadowed(400)], passes=2)
    (report,) = json_lines(run_ccd(flight, root, "--set=expected_ner_db=-40", "--json"))
    assert (report["cause"], report["finding"]["strength"]) == (None, "doubtful")
    words = run_ccd(flight, root, "--set=expected_ner_db=-40").split()
    assert "this pair cannot tell" in " ".join(words)


def test_simulate_writes_a_flight_over_terrain(root):
    result = sarqa("simulate", root, "--terrain=interference", "--patches=12", "--passes=5")
    assert "Wrote 60 products" in result.stdout
    pair = sorted(root.glob("pass0[45]-patch001.npy"))
    assert json_lines(sarqa("ccd", *pair, "--json").stdout)[0]["cause"] == "interference"
    for flags in (
        ["--terrain=fog"],
        ["--terrain=noise", "--passes=4"],
        ["--terrain=noise", "--all-checks"],
    ):
        assert sarqa("simulate", root / "unused", *flags).exit_code == 2
    assert not (root / "unused").exists()
