"""Short flights over small patches of terrain, for tests of what people are shown."""

from itertools import product

from sarqa.simulate import Terrain, TerrainFlight
from tests.support.scenes import write_product

PATCHES = [Terrain.of(kind, shape=(128, 128)) for kind in ("farmland", "town", "farmland")]


def small_flight(radar_id, passes, fault=None, faulty_passes=(), **options):
    """Return a flight in which every patch has the fault on some passes."""
    places = product(faulty_passes, range(1, len(PATCHES) + 1))
    faults = dict.fromkeys(places, fault)
    return TerrainFlight(
        patches=PATCHES, passes=passes, faults=faults, radar_id=radar_id, **options
    )


def fly(service, folder, flight, pass_numbers):
    """Post some passes of a flight, wait for their verdicts, and return the radar's alerts."""
    folder.mkdir(exist_ok=True)
    places = product(pass_numbers, range(1, len(flight.patches) + 1))
    service.submit([write_product(flight, folder, *place) for place in places])
    service.drain()
    return service.items("/v1/alerts", radar_id=flight.radar_id)
