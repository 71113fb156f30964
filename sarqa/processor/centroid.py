"""The Doppler centroid: where in the azimuth spectrum the antenna's beam lies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from sarqa.numerics import Doubles
from sarqa.processor.echoes import Echoes
from sarqa.processor.iq import IqStatistics, corrected_block

LEAST_PULSES = 8

_BINS, _RANGE_PARTS = 256, 4
_LEAST_SIGMAS = 5
_MOST_DOUBT_RAD = 0.5
"""With more, the spectrum shows the ground and not the beam, which may be anywhere."""


@dataclass(frozen=True, eq=False)
class AzimuthSpectra:
    """One for each part of the echoes, of unit power, so that no bright part outweighs the rest."""

    parts: Doubles
    samples: int
    growth: float
    """Of the echoes' power from one pulse to the next, as a share of it."""

    @property
    def mean(self) -> Doubles:
        return np.asarray(self.parts.mean(axis=0))


@dataclass(frozen=True)
class Centroid:
    """As shares of the PRF, within ±½."""

    spectrum: float
    energy_balance: float
    uncertainty: float


def azimuth_spectra(echoes: Echoes, iq: IqStatistics) -> AzimuthSpectra | None:
    """Of the corrected echoes: a bias or an imbalance would pull the centroid towards zero."""
    bins, parts, growths = min(echoes.shape[0], _BINS), [], []
    if bins < LEAST_PULSES or not iq.correctable:
        return None
    for samples, valid in echoes.blocks():
        corrected = corrected_block(samples, valid, iq) / np.float32(iq.std_i)
        starts = np.linspace(0, len(samples) - bins, math.ceil(len(samples) / bins)).astype(int)
        strips = np.array_split(corrected, min(_RANGE_PARTS, samples.shape[1]), axis=1)
        for part in (strip[start : start + bins] for strip in strips for start in starts):
            power = (np.abs(part) ** 2).sum(axis=1, dtype=np.float64)
            if len(kept := np.flatnonzero(power)) >= LEAST_PULSES:
                growths.append(np.polyfit(kept, power[kept] / power[kept].mean(), 1)[0])
                parts.append((np.abs(fft.fft(part, axis=0)) ** 2).sum(axis=1, dtype=np.float64))
    if not parts:
        return None
    spectra = np.array(parts)
    spectra[:, 0] = (spectra[:, 1] + spectra[:, -1]) / 2  # What is left of a bias that wanders.
    spectra /= spectra.sum(axis=1, keepdims=True)
    return AzimuthSpectra(spectra, iq.samples, float(np.mean(growths)))


def find_centroid(spectra: AzimuthSpectra, sweep: float | None = None) -> Centroid | None:
    """None if the spectrum is as flat as that of noise.

    Spectrum analysis takes the phase of the spectrum's first harmonic, ρ. Bright ground to one side
    of the beam pulls that aside. If it differs from part to part, their spread shows it. If not,
    as on a coast, the spectrum is lopsided, and the echoes grow or fade as the beam moves on: by
    2ρ² times the pull, for each radian that the ground moves through the spectrum. `sweep` is that
    motion, in PRFs a pulse.
    """
    count, bins = spectra.parts.shape
    harmonics = spectra.parts @ np.exp(2j * np.pi * fft.fftfreq(bins))
    mean = complex(harmonics.mean())
    chance = 1 / math.sqrt(spectra.samples)
    if not abs(mean) > _LEAST_SIGMAS * chance:
        return None
    across = (harmonics / mean).imag
    spread = (
        special.stdtrit(count - 1, 0.975) * across.std() / (count - 1) ** 0.5 if count > 1 else 0
    )
    pull = spectra.growth / (2 * math.pi * sweep) / (2 * min(abs(mean), 0.5) ** 2) if sweep else 0
    turns = np.exp(1j * (2 * np.pi * fft.fftfreq(bins) - np.angle(mean)))
    lopsided = max(abs((spectra.mean @ turns**order).imag) for order in (2, 3)) / abs(mean)
    doubt = max(float(spread), 2 * chance / abs(mean), 2 * lopsided) + abs(pull)
    return Centroid(
        spectrum=math.atan2(mean.imag, mean.real) / (2 * math.pi),
        energy_balance=_balance(spectra.mean),
        uncertainty=float(doubt) / (2 * math.pi) if doubt < _MOST_DOUBT_RAD else 0.5,
    )


def _balance(spectrum: Doubles) -> float:
    """Where the half of the band above holds as much energy as the half below."""
    bins = len(spectrum)
    above = (np.arange(bins) - np.arange(bins)[:, np.newaxis]) % bins
    excess = np.sign(above) * np.sign(bins - 2 * above) @ spectrum
    nearby = (np.minimum(above, bins - above) < bins / 4) @ spectrum
    following = np.roll(excess, -1)
    at = int(np.argmax(np.where((excess > 0) & (following <= 0), nearby, 0)))
    return math.remainder((at + excess[at] / (excess[at] - following[at])) / bins, 1)
