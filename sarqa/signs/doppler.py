"""The centre and the tilt of the Doppler spectrum.

The processor keeps a band of Doppler, and the beam lights it. If the two are not centred on each
other, one half of the band has more power. The band itself may lie anywhere, as with squint.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from sarqa.numerics import Doubles, to_db
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, envelope, halves, mean_power

_LEAST_DEPTH_DB = 18.0
"""The band's edges can be found only if the spectrum falls this far outside them."""
_GAP_SHARE = 0.25
"""A frequency is outside the band if it lies in this lowest share of the spectrum's depth in dB."""
_LEAST_GAP = 0.03
_ENVELOPE_SHARE = 1 / 6


@dataclass(frozen=True, eq=False)
class DopplerBand:
    centre: float
    """In cycles a pixel."""
    offsets: Doubles
    """Each bin's frequency, from the centre."""
    power: Doubles
    """The spectrum of each half of the strips."""


def find_band(azimuth: Strips) -> DopplerBand | None:
    """Return None if the band fills the spectrum. Otherwise it lies opposite the widest gap."""
    length = azimuth.pixels.shape[2]
    # Without a taper, the ends of the lines would leak into the gap.
    taper = np.hanning(length).astype(np.float32)
    power = halves(mean_power(fft.fft(azimuth.levelled * taper)))
    smooth = ndimage.uniform_filter1d(power.mean(axis=0), length // 128 | 1, mode="wrap")
    if not smooth.max() > 0:
        return None
    level_db = 10 * np.log10(np.maximum(smooth / smooth.max(), 1e-5))
    depth_db = -level_db.min()
    inside = np.flatnonzero(level_db > -depth_db * (1 - _GAP_SHARE))
    if depth_db < _LEAST_DEPTH_DB:
        return None
    steps = np.diff(inside, append=inside[0] + length)
    widest = steps.argmax()
    if steps[widest] < _LEAST_GAP * length:
        return None
    centre = math.remainder((inside[widest] + steps[widest] / 2) / length + 0.5, 1)
    return DopplerBand(centre, (fft.fftfreq(length) - centre + 0.5) % 1 - 0.5, power)


def measure_doppler(azimuth: Strips) -> dict[str, Estimate | None]:
    band = find_band(azimuth)
    if band is None:
        return {}
    upper_share = np.clip(band.offsets * len(band.offsets) + 0.5, 0, 1)
    # The envelope passes over a notch that the processor has cut.
    smooth = np.array([envelope(half, _ENVELOPE_SHARE) for half in band.power])
    upper, lower = smooth @ upper_share, smooth @ (1 - upper_share)
    if not (upper.all() and lower.all()):
        return {}
    first_db, second_db = map(to_db, upper / lower)
    return {
        "doppler_centre_pct": Estimate(100 * band.centre),
        "doppler_tilt_db": Estimate((first_db + second_db) / 2, abs(first_db - second_db) / 2),
    }
