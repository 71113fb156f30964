"""The header of a Capella product, as it stands in a TIFF's description."""

import math

from tests.support import satellite
from tests.support.satellite import EARTH_M, GRAZING_DEG, RANGE_M

SCALE_FACTOR = 0.002
STRIPMAP = {"type": "slant_plane", "delta_range_sample": 0.6, "range_to_first_sample": RANGE_M - 15}
# The NESZ is −20 dB at the middle of the swath, and rises by 0.001 dB with the square of a metre.
NESZ = [-20 + 1e-3 * RANGE_M**2, -2e-3 * RANGE_M, 1e-3, 0]


def header(mode="stripmap", geometry=STRIPMAP, side="right", **image):
    longitude = math.radians(satellite.longitude_deg(side))
    centre = {
        "incidence_angle": 90 - GRAZING_DEG,
        "target_position": [EARTH_M * math.cos(longitude), EARTH_M * math.sin(longitude), 0],
        "center_time": satellite.utc(0),
    }
    states = [
        {"time": time, "position": position, "velocity": velocity}
        for time, position, velocity in satellite.states()
    ]
    return {
        "start_timestamp": "2026-03-04T10:15:08.507803073Z",
        "mode": mode,
        "image": {
            "columns": 51,
            "pixel_spacing_row": 1.1,
            "scale_factor": SCALE_FACTOR,
            "radiometry": "beta_nought",
            "image_geometry": dict(geometry),
            "center_pixel": centre,
            "range_resolution": 0.7,
            "azimuth_resolution": 1.3,
            "nesz_polynomial": {"coefficients": NESZ},
            "nesz_peak": -20,
        }
        | image,
        "radar": {
            "center_frequency": 1e10,
            "pointing": side,
            "transmit_polarization": "V",
            "receive_polarization": "V",
        },
        "state": {"state_vectors": states},
    }
