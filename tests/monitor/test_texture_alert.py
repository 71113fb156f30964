"""`texture_change` follows the processor, and not the weather or the season."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import tifffile

from sarqa.simulate import Terrain, TerrainFlight, changing_weather
from tests.support.processors import PROCESSORS
from tests.support.scenes import write_product
from tests.support.station import on_sqlite

pytestmark = on_sqlite

FLIGHT = TerrainFlight(
    patches=[Terrain.of(kind, shape=(96, 96)) for kind in ("farmland", "lake", "dry_lake")],
    passes=14,
    hours_between_passes=24,
    weather=changing_weather(14, hours_between_passes=24, seed=2),
    track_texture=True,
)
DETECTED = {
    "radar_id": "sim-1",
    "scene_id": "real",
    "pixel_type": "power",
    "sigma0_scale": 1,
    "grazing_deg": 52,
    "range_resolution_m": 30,
    "azimuth_resolution_m": 30,
    "range_spacing_m": 30,
    "azimuth_spacing_m": 30,
    "track_texture": True,
}


def texture_alerts(station):
    return [alert.state for alert in station.alerts() if alert.kind == "texture_change"]


def fly(station, flight, passes):
    for number in passes:
        station.run(*(write_product(flight, station.folder, number, patch) for patch in (1, 2, 3)))


def post_dates(station, dates, first_pass=1):
    """Each date is a list of its patches' power."""
    for number, patches in enumerate(dates, start=first_pass):
        when = datetime(2022, 1, 1, tzinfo=UTC) + timedelta(days=12 * number)
        for patch, power in enumerate(patches):
            path = station.folder / f"{number}-{patch}.npy"
            np.save(path, power.astype(np.float32))
            ids = {"pass_id": str(number), "patch_id": str(patch), "collected_at": when.isoformat()}
            station.run(DETECTED | ids | {"path": str(path)})


@pytest.fixture(params=["rtc_series", "coral"])
def dates(request, real_data):
    """These are healthy series from Sentinel-1, of 21 dates and of nine, with four patches each."""
    if request.param == "rtc_series":
        images = [tifffile.imread(path) for path in sorted(real_data.glob("rtc_series/*.tif"))]
        return [images[first : first + 4] for first in range(0, len(images), 4)]
    images = [np.fromfile(path, ">f4") for path in sorted(real_data.glob("coral/*.mli"))]
    quartered = (image.astype(np.float32).reshape(2, 100, 2, 100) for image in images)
    return [list(image.swapaxes(1, 2).reshape(4, 100, 100)) for image in quartered]


def test_weather_is_no_change_of_texture_and_a_new_weighting_is(station):
    fly(station, FLIGHT, range(1, 13))
    assert texture_alerts(station) == []
    fly(station, replace(FLIGHT, radar=replace(FLIGHT.radar, weighting="uniform")), [13, 14])
    assert texture_alerts(station) == ["firing"]


def test_real_seasons_are_no_change_of_texture(station, dates):
    post_dates(station, dates)
    verdicts = [item.results.checks["texture"][0].verdict for item in station.listed()]
    assert verdicts.count("ok") >= 0.9 * 4 * (len(dates) - 1)
    assert texture_alerts(station) == []


@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_new_processor_shows_on_real_ground_within_two_dates(station, dates, processor):
    post_dates(station, dates[:4])
    changed = [list(map(PROCESSORS[processor], patches)) for patches in dates[5:7]]
    post_dates(station, changed, first_pass=5)
    assert texture_alerts(station) == ["firing"]
