"""Faults on flights in which no patch is seen twice: one line over new ground, or one orbit."""

from dataclasses import replace

import numpy as np
import pytest

from sarqa.simulate import Fault, Weather
from tests.support.flown import Flown, images_of, one_line, repeat_passes, terrains
from tests.support.scenes import altered

TOWNS = terrains(["town"], 16, 192)
COUNTRY = terrains(["town", "lake", "town", "cliff"], 16, 192)
WOODS_AND_TOWNS = terrains(["forest", "town"], 20, 192)

FAULTS = {
    "pulses lost in bursts": (
        "stripmap",
        Fault(dropped_pulses_pct=25, dropped_burst_pulses=16),
        "dropped_pulses",
    ),
    "vibration": ("stripmap", Fault(vibration_rad=1, vibration_cycles=24), "defocus"),
    "a beam ahead": ("stripmap", Fault(azimuth_pointing_beamwidths=0.4), "pointing"),
    "a wrong chirp": ("stripmap", Fault(chirp_error_rad=9), "defocus"),
    "a spur": ("spotlight", Fault(spur_to_noise_db=40), "interference"),
    "a weaker transmitter": ("video", Fault(power_loss_db=6), "low_power"),
}


@pytest.mark.parametrize(("mode", "fault", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_fault_that_begins_on_new_ground_pages_once_under_its_cause(mode, fault, cause):
    flown = Flown(images_of(one_line(TOWNS, fault, from_patch=8).in_mode(mode)))
    assert flown.paged == [cause]
    assert min(flown.pages[0].cited) >= "007"
    assert flown.pages[0].ending is None


@pytest.mark.parametrize("mode", ["spotlight", "stripmap", "video"])
def test_a_healthy_first_sortie_raises_no_alert(mode):
    assert Flown(images_of(one_line(COUNTRY).in_mode(mode))).replayed.episodes == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault(dropped_pulses_pct=6), "dropped_pulses"),  # That is √(p / (1 − p)) = 25% uneven.
        (Fault(spur_to_noise_db=40), "interference"),
        (Fault(noise_rise_db=8), "noise"),
    ],
)
def test_a_radar_that_is_faulty_from_the_start_is_held_to_the_ideal_and_its_stated_ner(
    fault, cause
):
    flown = Flown(images_of(one_line(COUNTRY, fault, margin_px=0)), mnr_db=-24)
    assert flown.paged == [cause]


@pytest.mark.parametrize("states_ner", [True, False])
def test_shadows_that_all_fill_to_one_level_page_although_none_is_large(states_ner):
    flight = one_line(WOODS_AND_TOWNS, Fault(noise_rise_db=12), 11, states_ner=states_ner)
    flown = Flown(images_of(flight), min_cells=4000)
    assert all(outcome.ner.box is None for outcome in flown.replayed.outcomes.values())
    assert flown.paged == ["noise"]
    (ner,) = (figure for figure in flown.pages[0].evidence if figure.name == "ner_db")
    assert (
        f"the noise is {ner.value - ner.usual:.1f} dB higher than usual. On"
        in flown.pages[0].summary
    )
    if states_ner:
        assert ner.value - ner.usual == pytest.approx(12, abs=2)


@pytest.mark.parametrize("kinds", [["forest"], ["forest", "town"]])
def test_wind_that_smears_a_forest_into_its_shadows_does_not(kinds):
    calm = one_line(terrains(kinds, 20, 192))
    windy = replace(calm, weather={1: Weather(wind_m_per_s=16)})
    flown = Flown(images_of(calm)[:8] + images_of(windy)[8:], min_cells=4000)
    assert "too few other shadows have filled" in flown.reasons
    assert flown.replayed.episodes == []


def test_a_page_for_a_step_between_frames_ends_when_the_level_steps_back():
    faults = {(1, frame): Fault(power_loss_db=6) for frame in range(5, 12)}
    flown = Flown(images_of(replace(one_line(TOWNS), faults=faults).in_mode("video")))
    (page,) = flown.pages
    assert (list(page.cited), bool(page.ending)) == ([f"{n:03}" for n in range(4, 11)], True)


def with_half_the_range_band(image):
    kept = np.abs(np.fft.fftfreq(image.shape[0])) < 0.2
    spectrum = np.fft.fft(image.pixels, axis=0) * kept[:, np.newaxis]
    return altered(image, np.fft.ifft(spectrum, axis=0).astype(np.complex64))


@pytest.mark.parametrize(("healthy", "paged"), [(6, ["defocus"]), (0, [])])
def test_a_resolution_far_coarser_than_stated_pages_if_it_was_once_met(healthy, paged):
    images = images_of(one_line(TOWNS))
    flown = Flown(images[:healthy] + list(map(with_half_the_range_band, images[healthy:])))
    assert flown.paged == paged
    assert "times as coarse as stated" in flown.replayed.episodes[-1].summary


@pytest.mark.parametrize(("rise_db", "paged"), [(0, []), (9, ["noise"])])
def test_towns_witness_noise_among_windy_woods_and_lakes(rise_db, paged):
    """The wind lifts the floors of the others, each by its own amount, from the very start."""
    ground = terrains(["forest", "town", "lake"], 48, 256)
    flight = one_line(
        ground, Fault(noise_rise_db=rise_db), 25, weather={1: Weather(wind_m_per_s=10)}
    )
    flown = Flown(images_of(flight))
    assert flown.paged == paged
    cleared = [outcome.judged.cleared for outcome in flown.replayed.outcomes.values()]
    assert any("filled" in rules for rules in cleared[24:]) == (not paged)


def test_later_orbits_are_held_to_earlier_ones_at_each_bearing():
    gain = Fault(calibration_db=5)
    flight = repeat_passes(terrains(["town"], 6, 192), 7, {6: gain, 7: gain}).in_mode("video")
    flown = Flown(images_of(flight))
    assert flown.paged == ["gain"]
    assert flown.pages[0].ending is None
