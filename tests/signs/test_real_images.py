"""Real images from healthy radars, as they are and with a known fault put in."""

import numpy as np
import pytest
from scipy import fft

import sarqa
from sarqa.health import RadarProfile
from sarqa.health.evidence.assess import assess
from sarqa.health.evidence.observation import Observation
from sarqa.products import read_image
from sarqa.signs.measure import measure_image_signs
from tests.support.scenes import altered

HEALTHY = [
    "azores/sea.tiff",
    "fill/cint16.tif",
    "frankfurt/20180813.npy",
    "mstar/BMP2_HB03787.000",
    "mstar/T72_HB03787.015",
    "nisar/SanAnd_138.h5",
    "nisar/envisat.h5",
    "nisar/rio_branco_reflector.h5",
    "nisar/winnipeg.h5",
    "sicd/sicd_50x50.nitf",
]


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_real_image_shows_no_fault(real_data, name):
    signs = measure_image_signs(read_image(real_data / name))
    assert {"holes_pct", "peak_db"} <= set(signs)
    finding = assess(Observation(profile=RadarProfile(), image_signs=signs)).finding
    assert finding is None or finding.pooling == "never"


@pytest.mark.parametrize("range_axis", [False, True], ids=["azimuth", "range"])
def test_six_real_days_are_not_blamed_but_a_phase_error_on_top_of_them_is(real_data, range_axis):
    before, after = (read_image(path) for path in sorted(real_data.glob("frankfurt/*.npy")))
    finding = sarqa.measure_ccd(before, after).finding
    assert not (finding and finding.confirmed)

    lines = after.pixels if range_axis else after.pixels.T
    error = np.exp(2j * np.sin(2 * np.pi * 9 * fft.fftfreq(lines.shape[1])))
    lines = fft.ifft(fft.fft(lines) * error)
    blurred = altered(after, lines if range_axis else lines.T)
    finding = sarqa.measure_ccd(before, blurred).finding
    assert (finding.confirmed, finding.cause) == (True, "defocus")
