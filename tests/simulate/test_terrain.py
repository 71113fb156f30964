"""Terrain, weather and flights over them, compared with what the model says they should give."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy import fft, ndimage

from sarqa.simulate import (
    Fault,
    Imperfections,
    Radar,
    Scene,
    Stripmap,
    Terrain,
    TerrainFlight,
    Weather,
    changing_weather,
)

PERFECT = Imperfections.none()
QUIET = Radar(ner_db=-100)


def images(terrain, **settings):
    """Return each pass over one patch, by default twice and with a perfect radar."""
    usual = {"passes": 2, "radar": QUIET, "imperfections": PERFECT, "hours_between_passes": 0.01}
    return [product.image for product in TerrainFlight(patches=[terrain], **usual | settings)]


def level_db(image, where=np.s_[:]):
    power = np.mean(np.abs(image.pixels[where]) ** 2)
    return 10 * math.log10(power * image.calibration.scale.at(0, 0))


def coherence(first, second, where=np.s_[:]):
    a, b = first.pixels[where], second.pixels[where]
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


def inside(terrain, *covers, by_px=3):
    return ndimage.binary_erosion(terrain.mask(*covers), iterations=by_px)


@pytest.mark.parametrize(
    ("kind", "cover", "least_share"),
    [
        ("farmland", "crops", 0.02),
        ("town", "roof", 0.03),
        ("forest", "trees", 0.2),
        ("lake", "water", 0.3),
        ("cliff", "shadow", 0.5),
        ("desert", "sand", 0.4),
        ("dry_lake", "lake_bed", 0.4),
    ],
)
def test_each_kind_has_its_cover_and_is_imaged_at_its_sigma0(kind, cover, least_share):
    terrain = Terrain.of(kind, shape=(200, 300), seed=3)
    assert terrain.mask(cover).mean() > least_share
    assert np.array_equal(terrain.sigma0, Terrain.of(kind, shape=(200, 300), seed=3).sigma0)
    assert not np.array_equal(terrain.sigma0, Terrain.of(kind, shape=(200, 300), seed=4).sigma0)
    image = images(terrain)[0]
    assert image.shape == (200, 300)
    expected_db = 10 * math.log10(np.mean(terrain.sigma0 + terrain.points))
    assert level_db(image) == pytest.approx(expected_db, abs=0.3)


@pytest.mark.parametrize("kind", Terrain.KINDS)
def test_the_smallest_terrain_can_be_flown_in_any_weather(kind):
    storm = Weather(wind_m_per_s=30, rain_mm=50, vehicles=5, ploughed_pct=100)
    image = images(Terrain.of(kind, shape=(16, 17)), weather={2: storm})[1]
    assert image.valid_pct == 100


def test_speckle_is_gaussian_on_uniform_ground_and_has_longer_tails_on_textured_ground():
    def kurtosis(power):
        return np.mean(power**2) / np.mean(power) ** 2

    uniform = images(Terrain.uniform("trees"))[0]
    assert kurtosis(np.abs(uniform.pixels) ** 2) == pytest.approx(2, abs=0.05)
    forest = Terrain.of("forest")
    assert kurtosis(np.abs(images(forest)[0].pixels[inside(forest, "trees")]) ** 2) > 2.5


def test_a_shadow_holds_the_noise_of_its_range_and_the_multiplicative_noise():
    cliff = Terrain.of("cliff")
    radar = Radar(slant_range_m=5000, ner_db=-40, mnr_db=-20)
    near, far = images(cliff, radar=radar, slant_ranges_m={(2, 1): 10_000}, margin_px=0)
    multiplicative = 0.01 * np.mean(cliff.sigma0 + cliff.points)
    for image, ner in ((near, 1e-4), (far, 8e-4)):
        assert image.metadata.expected_ner_db == pytest.approx(10 * math.log10(ner))
        expected_db = 10 * math.log10(ner + multiplicative)
        assert level_db(image, inside(cliff, "shadow")) == pytest.approx(expected_db, abs=0.15)
    assert far.metadata.slant_range_m == 10_000


@pytest.mark.parametrize("lifetimes", [0.0, 0.5, 1.0, 2.0])
def test_coherence_falls_with_time_by_the_closed_form(lifetimes):
    pair = images(Terrain.uniform("soil"), pauses_hours={2: 700 * lifetimes})
    angle = math.pi * lifetimes / 2
    expected = 0.99 * ((1 - lifetimes / 2) * math.cos(angle) + math.sin(angle) / math.pi)
    assert coherence(*pair) == pytest.approx(expected, abs=0.015)


def test_wind_decorrelates_trees_smears_them_into_shadows_and_roughens_water():
    gale = {2: Weather(wind_m_per_s=15)}
    forest = Terrain.of("forest")
    calm, windy, calm_again = images(forest, passes=3, weather=gale, radar=Radar())
    trees, shadows = inside(forest, "trees"), inside(forest, "shadow", by_px=2)
    assert coherence(calm, windy, trees) < 0.25
    assert coherence(calm, calm_again, trees) == pytest.approx(0.75, abs=0.04)
    assert level_db(windy, shadows) > level_db(calm, shadows) + 6
    assert level_db(windy) == pytest.approx(level_db(calm), abs=0.2)

    calm, windy = images(Terrain.uniform("water"), weather=gale)
    rise_db = 24 * (1 - math.exp(-15 / 7))
    assert (level_db(calm), level_db(windy)) == pytest.approx((-42, -42 + rise_db), abs=0.1)
    assert coherence(calm, windy) < 0.02


def test_rain_brightens_and_decorrelates_soil_spares_points_and_dries():
    town = Terrain.of("town")
    dry, wet, dried = images(town, passes=3, weather={2: Weather(rain_mm=15)}, pauses_hours={3: 60})
    soil, points = inside(town, "soil", by_px=5), town.points > 10
    assert 2 < level_db(wet, soil) - level_db(dry, soil) < 4.5
    assert coherence(dry, wet, soil) < 0.7
    assert level_db(wet, points) == pytest.approx(level_db(dry, points), abs=0.2)
    assert coherence(dry, wet, points) > 0.99
    assert level_db(dried, soil) == pytest.approx(level_db(dry, soil), abs=0.3)


def test_loss_in_the_path_and_of_power_dim_the_ground_and_not_the_noise():
    cliff = Terrain.of("cliff")
    settings = {"weather": {2: Weather(path_loss_db=2)}, "radar": Radar()}
    clear, dimmed = images(cliff, faults={(2, 1): Fault(power_loss_db=3)}, **settings)
    rock, shadow = inside(cliff, "rock"), inside(cliff, "shadow", by_px=20)
    assert level_db(dimmed, rock) - level_db(clear, rock) == pytest.approx(-5, abs=0.1)
    assert level_db(dimmed, shadow) == pytest.approx(level_db(clear, shadow), abs=0.3)


def test_ploughing_changes_a_field_once_and_for_good():
    ploughing = {2: Weather(ploughed_pct=100)}
    before, after, later = images(Terrain.uniform("soil"), passes=3, weather=ploughing)
    assert coherence(before, after) < 0.02
    assert coherence(after, later) == pytest.approx(0.99, abs=0.005)
    assert coherence(*images(Terrain.uniform("rock"), weather=ploughing)) > 0.99


def test_vehicles_come_and_go_on_roads():
    traffic = {2: Weather(vehicles=10)}
    empty, busy, empty_again = images(Terrain.uniform("road"), passes=3, weather=traffic)
    added = 10 * 32 * 10**-0.2 / 256**2
    assert level_db(busy) == pytest.approx(10 * math.log10(10**-2.4 + added), abs=0.5)
    assert coherence(empty, empty_again) > 0.98 > 0.8 > coherence(empty, busy)


def test_the_stated_track_explains_the_fringes_and_the_phase_of_relief():
    flat = Terrain.uniform("rock")
    step = replace(flat, height_m=np.where(np.arange(256) < 128, 0, 0.3) + flat.height_m)
    first, second = images(step, imperfections=replace(PERFECT, track_error_deg=0.1))
    grazing = math.radians(second.metadata.grazing_deg - first.metadata.grazing_deg)
    bearing = math.radians(second.metadata.bearing_deg - first.metadata.bearing_deg)
    bearing = math.remainder(bearing, 2 * math.pi)
    cos, tan = math.cos(math.radians(30)), math.tan(math.radians(30))
    row, col = np.ogrid[:256, :256]
    path_m = 0.08 * (grazing * tan * row + bearing * cos * col) + grazing * step.height_m / cos
    flattened = replace(second, pixels=second.pixels * np.exp(-4j * np.pi * path_m / 0.018))
    assert coherence(first, second) < 0.3
    assert coherence(first, flattened) > 0.98


@pytest.mark.parametrize("coregistered", [True, False])
def test_products_are_shifted_unless_they_are_coregistered(coregistered):
    shifting = replace(PERFECT, shift_px=3)
    pair = images(Terrain.uniform("rock"), imperfections=shifting, coregistered=coregistered)
    assert pair[0].metadata.coregistered == coregistered
    assert (coherence(*pair) > 0.9) == coregistered


def test_calibration_wanders_by_its_standard_deviation():
    wandering = replace(PERFECT, calibration_wander_db=0.5)
    wall = Terrain.uniform("wall", shape=(32, 32))
    passes = images(wall, passes=200, hours_between_passes=1, imperfections=wandering)
    assert np.std([level_db(image) for image in passes]) == pytest.approx(0.5, abs=0.1)


def test_the_radars_axis_and_band_centre_reach_the_pixels():
    town = Terrain.of("town", shape=(64, 128))
    plain = images(town)[0]
    turned = images(town, radar=replace(QUIET, range_axis=1, band_centre=(0.25, 0)))[0]
    assert np.abs(turned.pixels.T) == pytest.approx(np.abs(plain.pixels), rel=1e-3, abs=1e-2)
    spectrum = np.mean(np.abs(fft.fft(turned.pixels, axis=1)) ** 2, axis=0)
    centre = np.angle(spectrum @ np.exp(2j * np.pi * fft.fftfreq(64))) / (2 * np.pi)
    assert centre == pytest.approx(0.25, abs=0.03)


def test_a_product_is_the_same_alone_as_in_its_flight_and_has_its_ids():
    fault = Fault(vibration_rad=1)
    flight = TerrainFlight(
        patches=[Terrain.of(kind, shape=(48, 48)) for kind in ("farmland", "town")],
        passes=6,
        weather=changing_weather(6, hours_between_passes=12),
        hours_between_passes=12,
        pauses_hours={3: 100},
        faults={(5, 2): fault},
        states_ner=False,
    )
    products = list(flight)
    alone = replace(flight, passes=5).product(5, 2)
    assert len(products) == len(flight) == 12
    assert np.array_equal(alone.image.pixels, products[9].image.pixels)
    assert (alone.fault, products[8].fault) == (fault, None)
    metadata = alone.image.metadata
    assert (metadata.product_id, metadata.expected_ner_db) == ("sim-1-survey-pass5-patch2", None)
    assert metadata.collected_at == flight.start + timedelta(hours=148, seconds=2)
    with pytest.raises(IndexError, match="no patch 0"):
        flight.product(1, 0)


def test_drawn_weather_has_its_climate_and_changes_slowly():
    weather = changing_weather(10_000, seed=1)
    wind = np.array([day.wind_m_per_s for day in weather.values()])
    assert wind.mean() == pytest.approx(4 * math.sqrt(math.pi / 2), rel=0.06)
    assert np.corrcoef(wind[1:], wind[:-1])[0, 1] > 0.75
    assert np.mean([day.rain_mm > 0 for day in weather.values()]) == pytest.approx(3 / 43, abs=0.02)
    assert changing_weather(10, seed=1) == {number: weather[number] for number in range(1, 11)}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Terrain.of("moon"), "farmland, town"),
        (lambda: Terrain.of("town", shape=(8, 64)), "at least 16"),
        (lambda: Terrain.uniform("soil").mask("tree"), "trees"),
        (lambda: Weather(rain_mm=-1), "rain_mm"),
        (lambda: TerrainFlight(patches=[], passes=1, hours_between_passes=0), "later"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_one_flight_holds_raw_echoes_painted_scenes_and_terrain_that_changes():
    corner = Scene.uniform((64, 64)).with_reflector(30, 30, rcs_dbsm=10)
    soil, road = (Terrain.uniform(cover, shape=(64, 64)) for cover in ("soil", "road"))
    flight = TerrainFlight(
        patches=[corner, soil], passes=2, changes={(2, 2): road}, echoes=Stripmap()
    )
    echoes, painted, before, *_, after = (product.image for product in flight)
    assert (echoes.metadata.kind, len(painted.metadata.reflectors)) == ("raw", 1)
    power_before, power_after = (np.mean(np.abs(image.pixels) ** 2) for image in (before, after))
    # The road lies 8 dB under the soil, and the noise at −35 dB lifts it by 0.3 dB.
    assert 10 * np.log10(power_before / power_after) == pytest.approx(7.7, abs=0.7)
