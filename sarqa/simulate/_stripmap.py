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
from sarqa.simulate._radar import BROADENING, Weighting, weights_at
from sarqa.simulate._scene import Scene, white_noise

_BAND_FRACTION = 0.8
"""This is the range bandwidth over the sampling rate, and the fraction of pulses processed."""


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
    """The one-way width of the beam between its half-power points, as a span of Doppler."""
    doppler_centroid_hz: float = 0.0
    chirp_samples: int = 0
    """The length of the pulse. If it is 0, the echoes are already compressed in range."""
    ner_db: float = -35.0
    """The NER in the middle of the beam."""
    adc_bits: int = 8
    adc_gain: float = 100.0
    """The amplitude of the echo of ground with a σ0 of 1, in steps of the converter."""
    weighting: Weighting = "taylor"

    @property
    def metadata(self) -> Metadata:
        """The metadata of its raw echoes, which have one row for each pulse."""
        sampling_hz = speed_of_light / (2 * self.range_spacing_m)
        duration_s = None
        rate_hz_per_s = None
        if self.chirp_samples:
            duration_s = self.chirp_samples / sampling_hz
            rate_hz_per_s = _BAND_FRACTION * sampling_hz / duration_s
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
            chirp_rate_hz_per_s=rate_hz_per_s,
        )

    def echoes(
        self, scene: Scene, *, seed: int = 0, pass_number: int = 1, fault: Fault | None = None
    ) -> Image:
        """Return the raw echoes of a scene.

        Each scatterer gives U·G(t − tᵢ)·exp(jπK(t − tᵢ)²). The phase term is computed as a chirp
        that is common to all of them, times a tone.
        """
        fault = fault or Fault()
        pass_rng = np.random.default_rng([seed, 1, pass_number])
        ranges, pulses = scene.sigma0.shape
        ground = scene.reflectivity(seed, pass_rng) + scene.points(self._pixel_m2(pulses))
        rate = ephemeris_rate(self.metadata) * (1 + fault.doppler_rate_pct / 100)
        beam = self._beam_pattern(
            pulses, rate, self.doppler_centroid_hz + fault.doppler_centroid_hz
        )
        echo = ground @ (beam * self._tones(pulses)) * self._azimuth_chirps(ranges, pulses, rate)
        echo *= math.sqrt(from_db(-fault.power_loss_db))
        noise_power = from_db(self.ner_db + fault.noise_rise_db)
        echo += white_noise(pass_rng, echo.shape) * math.sqrt(noise_power)
        band = weights_at(2 * fft.fftfreq(ranges) / _BAND_FRACTION, "uniform")
        transmitted = band * self._pulse_spectrum(ranges)
        received = fft.ifft(fft.fft(echo.T) * transmitted).astype(np.complex64)
        return Image.from_array(self._digitise(received, fault), self.metadata)

    def image(self, echoes: Image) -> Image:
        """Form an image: deramp with the rate from the echoes' metadata, weight, and take the DFT.

        Rows are range, and each pixel lies where the scene had it.
        """
        pulses, ranges = echoes.shape
        rate = ephemeris_rate(echoes.metadata)
        range_weights = weights_at(2 * fft.fftfreq(ranges) / _BAND_FRACTION, self.weighting)
        matched = range_weights * math.sqrt(_BAND_FRACTION) * self._pulse_spectrum(ranges).conj()
        lines = fft.ifft(fft.fft(echoes.pixels) * matched).T
        aperture = 2 * self._times_s(pulses) * self.prf_hz / pulses / _BAND_FRACTION
        azimuth_weights = weights_at(aperture, self.weighting)
        deramped = lines * self._azimuth_chirps(ranges, pulses, rate).conj() * azimuth_weights
        beam = self._beam_pattern(pulses, rate, echoes.metadata.doppler_centroid_hz or 0)
        beam_gain = np.sqrt(beam**2 @ azimuth_weights**2 / pulses)
        pixels = deramped @ self._tones(pulses).conj().T / beam_gain

        azimuth_m = self._azimuth_spacing_m(pulses)
        cell_px = BROADENING[self.weighting] / _BAND_FRACTION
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
        """Return the Doppler of each column of the scene, at the middle pulse."""
        return self.doppler_centroid_hz + (np.arange(pulses) - pulses // 2) * self.prf_hz / pulses

    def _tones(self, pulses: int) -> Pixels:
        """Return the DFT matrix, whose axes are the columns of the scene and the pulses."""
        phases = 2 * np.pi * np.outer(self._dopplers_hz(pulses), self._times_s(pulses))
        return np.asarray(np.exp(1j * phases) / math.sqrt(pulses), np.complex64)

    def _azimuth_chirps(self, ranges: int, pulses: int, rate: float) -> Pixels:
        ranges_m = self.slant_range_m + (np.arange(ranges) - ranges / 2) * self.range_spacing_m
        phases = np.pi * np.outer(rate * self.slant_range_m / ranges_m, self._times_s(pulses) ** 2)
        return np.asarray(np.exp(1j * phases), np.complex64)

    def _beam_pattern(self, pulses: int, rate: float, centroid_hz: float) -> Doubles:
        """Return the two-way amplitude of the beam on each column, at each pulse.

        The ground repeats in Doppler, with a period of the PRF.
        """
        doppler_hz = np.add.outer(self._dopplers_hz(pulses), rate * self._times_s(pulses))
        off_axis_hz = (doppler_hz - centroid_hz + self.prf_hz / 2) % self.prf_hz - self.prf_hz / 2
        return np.asarray(np.sinc(0.886 * off_axis_hz / self.beamwidth_hz) ** 2)

    def _pulse_spectrum(self, ranges: int) -> Pixels:
        """Return the spectrum of the transmitted pulse, with every amplitude set to 1."""
        pulse = chirp(self.metadata)
        if pulse is None:
            return np.ones(ranges, np.complex64)
        return np.asarray(np.exp(1j * np.angle(fft.fft(pulse, ranges))), np.complex64)

    def _digitise(self, echo: Pixels, fault: Fault) -> Pixels:
        echo = echo * self.adc_gain * math.sqrt(from_db(fault.calibration_db))
        skew_rad = math.radians(fault.quadrature_deg)
        limit = 2 ** (self.adc_bits - 1) - 0.5
        skewed = echo.imag * math.cos(skew_rad) + echo.real * math.sin(skew_rad)
        channels = np.array([echo.real, skewed * math.sqrt(from_db(fault.q_gain_db))])
        quantised = np.floor(channels + np.reshape(fault.iq_bias, (2, 1, 1))) + 0.5
        i, q = np.clip(quantised, -limit, limit)
        return np.asarray(i + 1j * q, np.complex64)
