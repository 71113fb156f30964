"""The queries that give the noise and indicator rules their readings."""

import pytest

from sarqa.health.product import Channel
from sarqa.store import indicators, maintenance, radars, readings
from sarqa.store.maintenance import Maintenance
from tests.support.readings import indicator_reading, minutes, noise_reading, product_stub

CHANNEL = Channel("n42", "spot", "VV")
OTHER_CHANNELS = [
    Channel("n42", "spot", "HH"),
    Channel("n42", "", "VV"),
    Channel("x", "spot", "VV"),
]
GROUND = 4


@pytest.fixture
def stored(database):
    """Readings 0 to 5 arrive out of order. Maintenance follows 0, and 4 only shows ground."""
    with database.write() as tx:
        radars.ensure(tx, ["n42", "x"])
        done_at = minutes(0.5)
        work = Maintenance(radar_id="n42", comment="", performed_at=done_at, history_after=done_at)
        maintenance.add(tx, work)
        numbered = [(number, CHANNEL) for number in (3, 5, 0, 1, 4, 2)]
        for number, channel in numbered + list(enumerate(OTHER_CHANNELS, 6)):
            reading = noise_reading(number, number, patch_id=str(number % 2))
            readings.add(tx, channel, reading, ground=number == GROUND)
            indicators.add(tx, channel, indicator_reading(number, number))
        indicators.add(tx, CHANNEL, indicator_reading(5, 40, "azimuth_width"))
    with database.read() as tx:
        yield readings.StoredReadings(tx, CHANNEL)


def numbers(found):
    return [int(reading.product_id) for reading in found]


def test_a_channels_readings_since_maintenance_come_in_the_order_flown(stored):
    assert numbers(stored.latest(9)) == numbers(stored.earliest(9)) == [1, 2, 3, 5]
    assert numbers(stored.latest(3, with_ground=True)) == [3, 4, 5]
    assert numbers(stored.earliest(2)) == [1, 2]
    assert stored.latest(1) == [noise_reading(5, 5, patch_id="1")]
    assert numbers(stored.calibrations(9)) == [1, 2, 3, 4, 5]
    assert stored.calibrations(2) == [indicator_reading(4, 4), indicator_reading(5, 5)]


def test_a_patchs_extremes_include_ground_and_readings_before_maintenance(stored):
    def extremes_db(patch_id):
        return stored.patch_extremes_db(product_stub(patch_id=patch_id, **vars(CHANNEL)))

    assert [extremes_db(patch_id) for patch_id in "012"] == [(-35, -31), (-34, -30), None]
