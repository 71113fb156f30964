"""Raw echoes, and images formed from them by harmonic analysis, after Andriyanov and Andriyanov."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles, Pixels, from_db
from sarqa.processor.rate import chirp, ephemeris_rate
from sarqa.products import Image, Metadata
from sarqa.simulate._fault import Fault
from sarqa.simulate._scene import Scene, white
from sarqa.simulate.windows import BROADENING, Weighting, weights_at

_BAND = 0.8
"""The share of the sampling rate that is sent in range, and of the pulses that are processed."""


@dataclass(frozen=True, kw_only=True)
class Stripmap:
    """A side-looking radar that sends one pulse for each column of a scene.

    A column is one bin of the DFT, so the scene fills the PRF. Range migration is left out.
    """

    wavelength_m: float = 0.01
    velocity_m_per_s: float = 200.0
    slant_range_m: float = 10_000.0
    grazing_deg: float = 30.0
    prf_hz: float = 1000.0
    range_spacing_m: float = 1.0
    beamwidth_hz: float = 800.0
    """One way, between its half-power points, as Doppler."""
    doppler_centroid_hz: float = 0.0
    chirp_samples: int = 0
    """The pulse's length. With none, the echoes are already compressed in range."""
    ner_db: float = -35.0
    """In the middle of the beam."""
    adc_bits: int = 8
    adc_gain: float = 100.0
    """Steps of the converter, for the echo of ground with a σ0 of 1."""
    weighting: Weighting = "taylor"

    @property
    def metadata(self) -> Metadata:
        """Of its echoes, whose rows are pulses."""
        sampling_hz = speed_of_light / (2 * self.range_spacing_m)
        duration_s = self.chirp_samples / sampling_hz or None
        return Metadata(
            kind="raw",
            range_axis=1,
            wavelength_m=self.wavelength_m,
            velocity_m_per_s=self.velocity_m_per_s,
            slant_range_m=self.slant_range_m,
            prf_hz=self.prf_hz,
            range_spacing_m=self.range_spacing_m,
            doppler_centroid_hz=self.doppler_centroid_hz,
            chirp_duration_s=duration_s,
            chirp_rate_hz_per_s=duration_s and _BAND * sampling_hz / duration_s,
        )

    def echoes(
        self, scene: Scene, *, seed: int = 0, pass_number: int = 1, fault: Fault | None = None
    ) -> Image:
        """Each scatterer gives U·G(t − tᵢ)·exp(jπK(t − tᵢ)²): a common chirp, times a tone."""
        fault = fault or Fault()
        passing = np.random.default_rng([seed, 1, pass_number])
        ranges, pulses = scene.sigma0.shape
        ground = scene.reflectivity(seed, passing) + scene.points(self._pixel_m2(pulses))
        rate = ephemeris_rate(self.metadata) * (1 + fault.doppler_rate_pct / 100)
        beam = self._beam(pulses, rate, self.doppler_centroid_hz + fault.doppler_centroid_hz)
        echo = ground @ (beam * self._tones(pulses)) * self._chirps(ranges, pulses, rate)
        echo *= math.sqrt(from_db(-fault.power_loss_db))
        echo += white(passing, echo.shape) * math.sqrt(from_db(self.ner_db + fault.noise_rise_db))
        sent = weights_at(2 * fft.fftfreq(ranges) / _BAND, "uniform") * self._pulse(ranges)
        received = fft.ifft(fft.fft(echo.T) * sent).astype(np.complex64)
        return Image.from_array(self._digitised(received, fault), self.metadata)

    def image(self, echoes: Image) -> Image:
        """Deramp with the rate that the echoes' metadata give, weight, and take the DFT.

        Rows are range, and each pixel lies where the scene had it.
        """
        pulses, ranges = echoes.shape
        rate = ephemeris_rate(echoes.metadata)
        across = weights_at(2 * fft.fftfreq(ranges) / _BAND, self.weighting)
        matched = across * math.sqrt(_BAND) * self._pulse(ranges).conj()
        lines = fft.ifft(fft.fft(echoes.pixels) * matched).T
        along = weights_at(2 * self._times_s(pulses) * self.prf_hz / pulses / _BAND, self.weighting)
        deramped = lines * self._chirps(ranges, pulses, rate).conj() * along
        beam = self._beam(pulses, rate, echoes.metadata.doppler_centroid_hz or 0)
        pixels = deramped @ self._tones(pulses).conj().T / np.sqrt(beam**2 @ along**2 / pulses)

        azimuth_m, cell_px = self._azimuth_spacing_m(pulses), BROADENING[self.weighting] / _BAND
        metadata = Metadata(
            range_spacing_m=self.range_spacing_m,
            azimuth_spacing_m=azimuth_m,
            range_resolution_m=self.range_spacing_m * cell_px,
            azimuth_resolution_m=azimuth_m * cell_px,
            grazing_deg=self.grazing_deg,
            wavelength_m=self.wavelength_m,
            sigma0_scale=self.adc_gain**-2,
        )
        return Image.from_array(pixels, metadata)

    def _azimuth_spacing_m(self, pulses: int) -> float:
        return self.velocity_m_per_s * self.prf_hz / pulses / -ephemeris_rate(self.metadata)

    def _pixel_m2(self, pulses: int) -> float:
        ground_m = self.range_spacing_m / math.cos(math.radians(self.grazing_deg))
        return ground_m * self._azimuth_spacing_m(pulses)

    def _times_s(self, pulses: int) -> Doubles:
        return (np.arange(pulses) - pulses // 2) / self.prf_hz

    def _dopplers_hz(self, pulses: int) -> Doubles:
        """Of each column, at the middle pulse."""
        return self.doppler_centroid_hz + (np.arange(pulses) - pulses // 2) * self.prf_hz / pulses

    def _tones(self, pulses: int) -> Pixels:
        """The DFT, as columns by pulses."""
        phases = 2 * np.pi * np.outer(self._dopplers_hz(pulses), self._times_s(pulses))
        return np.asarray(np.exp(1j * phases) / math.sqrt(pulses), np.complex64)

    def _chirps(self, ranges: int, pulses: int, rate: float) -> Pixels:
        ranges_m = self.slant_range_m + (np.arange(ranges) - ranges / 2) * self.range_spacing_m
        phases = np.pi * np.outer(rate * self.slant_range_m / ranges_m, self._times_s(pulses) ** 2)
        return np.asarray(np.exp(1j * phases), np.complex64)

    def _beam(self, pulses: int, rate: float, centroid_hz: float) -> Doubles:
        """The two-way amplitude on each column at each pulse. The ground repeats with the PRF."""
        doppler_hz = np.add.outer(self._dopplers_hz(pulses), rate * self._times_s(pulses))
        off_axis_hz = (doppler_hz - centroid_hz + self.prf_hz / 2) % self.prf_hz - self.prf_hz / 2
        return np.asarray(np.sinc(0.886 * off_axis_hz / self.beamwidth_hz) ** 2)

    def _pulse(self, ranges: int) -> Pixels:
        """The phase of its spectrum."""
        pulse = chirp(self.metadata)
        phase = np.zeros(ranges) if pulse is None else np.angle(fft.fft(pulse, ranges))
        return np.asarray(np.exp(1j * phase), np.complex64)

    def _digitised(self, echo: Pixels, fault: Fault) -> Pixels:
        echo = echo * self.adc_gain * math.sqrt(from_db(fault.calibration_db))
        lean, rail = math.radians(fault.quadrature_deg), 2 ** (self.adc_bits - 1) - 0.5
        skewed = echo.imag * math.cos(lean) + echo.real * math.sin(lean)
        channels = np.array([echo.real, skewed * math.sqrt(from_db(fault.q_gain_db))])
        i, q = np.clip(np.floor(channels + np.reshape(fault.iq_bias, (2, 1, 1))) + 0.5, -rail, rail)
        return np.asarray(i + 1j * q, np.complex64)
