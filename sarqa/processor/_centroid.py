"""The Doppler centroid: where in the azimuth spectrum the antenna's beam lies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, stats

from sarqa._numerics import Doubles
from sarqa.processor._echoes import Echoes
from sarqa.processor._iq import IqStatistics, correct_iq

LEAST_PULSES = 8

_BINS, _RANGE_PARTS = 256, 4
_LEAST_SIGMAS = 5


@dataclass(frozen=True, eq=False)
class AzimuthSpectra:
    """One for each part of the echoes, of unit power, so that no bright part outweighs the rest."""

    parts: Doubles
    samples: int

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
    bins, parts = min(echoes.shape[0], _BINS), []
    if bins < LEAST_PULSES or not iq.correctable:
        return None
    for samples, valid in echoes.blocks():
        corrected = np.where(valid, correct_iq(samples, iq) / np.float32(iq.std_i), 0)
        for start in np.linspace(0, len(samples) - bins, math.ceil(len(samples) / bins)):
            power = np.abs(fft.fft(corrected[int(start) : int(start) + bins], axis=0)) ** 2
            split = np.array_split(power, min(_RANGE_PARTS, power.shape[1]), axis=1)
            parts += [it.sum(axis=1, dtype=np.float64) for it in split if it.any()]
    if not parts:
        return None
    spectra = np.array(parts)
    spectra[:, 0] = (spectra[:, 1] + spectra[:, -1]) / 2  # What is left of a bias that wanders.
    return AzimuthSpectra(spectra / spectra.sum(axis=1, keepdims=True), iq.samples)


def find_centroid(spectra: AzimuthSpectra) -> Centroid | None:
    """None if the spectrum is as flat as that of noise.

    Spectrum analysis takes the phase of the spectrum's first harmonic. Bright ground that crosses
    the beam moves it from part to part, and that spread gives the uncertainty.
    """
    count, bins = spectra.parts.shape
    harmonics = spectra.parts @ np.exp(2j * np.pi * fft.fftfreq(bins))
    mean = complex(harmonics.mean())
    chance = 1 / math.sqrt(spectra.samples)
    if not abs(mean) > _LEAST_SIGMAS * chance:
        return None
    across = (harmonics / mean).imag
    spread = stats.t.ppf(0.975, count - 1) * stats.sem(across) if count > 1 else 0
    return Centroid(
        spectrum=math.atan2(mean.imag, mean.real) / (2 * math.pi),
        energy_balance=_balance(spectra.mean),
        uncertainty=max(float(spread), 2 * chance / abs(mean)) / (2 * math.pi),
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
