"""The sensor: bandwidth, weighting, noise and calibration, and what can go wrong with them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from sarqa.numerics import Doubles, Pixels, from_db
from sarqa.products import Image, Metadata
from sarqa.products.calibration import Calibration
from sarqa.simulate._fault import Fault
from sarqa.simulate._scene import Scene, white_noise
from sarqa.simulate.windows import BROADENING, Weighting, weights_at


@dataclass(frozen=True, kw_only=True)
class Radar:
    """A radar that makes images of scenes. The defaults are for fine resolution in Ku band."""

    range_resolution_m: float = 0.1
    azimuth_resolution_m: float = 0.1
    range_spacing_m: float = 0.08
    azimuth_spacing_m: float = 0.08
    grazing_deg: float = 30.0
    wavelength_m: float = 0.018
    bearing_deg: float = 0.0
    slant_range_m: float | None = None
    ner_db: float = -35.0
    """The NER in the middle of the image."""
    ner_slope_db: float = 0.0
    """How much higher the noise is at the far edge than at the near one."""
    mnr_db: float | None = None
    """Multiplicative noise, relative to the scene's mean σ0. It is uniform and new on each pass."""
    ambiguity_db: float | None = None
    """The relative level of a ghost of the scene, which lies half an image away in azimuth."""
    calibration: float = 1e-4
    weighting: Weighting = "taylor"
    band_centre: tuple[float, float] = (0.0, 0.0)
    """The centre of the spectrum in range and in azimuth, in cycles per pixel."""
    range_axis: Literal[0, 1] = 0

    @property
    def metadata(self) -> Metadata:
        return Metadata(
            range_resolution_m=self.range_resolution_m,
            azimuth_resolution_m=self.azimuth_resolution_m,
            range_spacing_m=self.range_spacing_m,
            azimuth_spacing_m=self.azimuth_spacing_m,
            grazing_deg=self.grazing_deg,
            wavelength_m=self.wavelength_m,
            bearing_deg=self.bearing_deg,
            slant_range_m=self.slant_range_m,
            range_axis=self.range_axis,
            calibration=self.calibration,
            expected_ner_db=self.ner_db,
            coregistered=True,
        )

    def image(
        self, scene: Scene, *, seed: int = 0, pass_number: int = 1, fault: Fault | None = None
    ) -> Image:
        """Image a scene. Passes with one `seed` see the same ground."""
        fault = fault or Fault()
        pass_rng = np.random.default_rng([seed, 1, pass_number])
        echo = scene.reflectivity(seed, pass_rng)
        rows, cols = echo.shape
        echo *= _phase_ramp(echo.shape, self._aperture_offset(fault))
        if scene.reflectors:
            ground_m = self.range_spacing_m / math.cos(math.radians(self.grazing_deg))
            echo += scene.points(ground_m * self.azimuth_spacing_m)
        if fault.phase_noise_rad:
            echo *= np.exp(1j * pass_rng.normal(0, fault.phase_noise_rad, echo.shape))
        if self.ambiguity_db is not None:
            echo += np.roll(echo, cols // 2, axis=1) * math.sqrt(from_db(self.ambiguity_db))
        transmit_gain = from_db(-fault.power_loss_db)
        noise = 10 ** ((self.ner_db_at(np.arange(rows), rows) + fault.noise_rise_db) / 10)
        if self.mnr_db is not None:
            noise += from_db(self.mnr_db) * transmit_gain * scene.sigma0.mean(dtype=np.float64)
        echo *= math.sqrt(transmit_gain)
        echo += white_noise(pass_rng, echo.shape) * np.sqrt(noise, dtype=np.float32)[:, np.newaxis]

        range_spacing_cells = self.range_spacing_m / self.range_resolution_m
        azimuth_spacing_cells = self.azimuth_spacing_m / self.azimuth_resolution_m
        range_filter = self._transfer_function(rows, range_spacing_cells, fault.shift_px[0], 0)
        azimuth_filter = self._transfer_function(
            cols, azimuth_spacing_cells, fault.shift_px[1], fault.defocus_rad
        )
        spectrum = fft.fft2(echo)
        spectrum *= range_filter[:, np.newaxis]
        spectrum *= azimuth_filter

        if fault.rotation_deg or fault.warp_px:
            pixels = _warped_image(spectrum, fault)
        else:
            pixels = fft.ifft2(spectrum)

        metadata = replace(
            self,
            grazing_deg=self.grazing_deg + fault.grazing_offset_deg,
            bearing_deg=(self.bearing_deg + fault.bearing_offset_deg) % 360,
        ).metadata
        pixels *= _phase_ramp(echo.shape, self.band_centre)
        pixels /= math.sqrt(Calibration.of(metadata).scale.at(0, 0) / from_db(fault.calibration_db))
        if self.range_axis == 1:
            pixels = pixels.T
        return Image.from_array(pixels, metadata)

    def ner_db_at(self, range_px: ArrayLike, range_size: int) -> Doubles:
        """Return the true NER at a range line of an image that has `range_size` of them."""
        from_middle = (np.asarray(range_px, dtype=np.float64) + 0.5) / range_size - 0.5
        return np.asarray(self.ner_db + self.ner_slope_db * from_middle)

    def _aperture_offset(self, fault: Fault) -> tuple[float, float]:
        """Return how far an error in the track moves the aperture, in cycles per pixel.

        At the critical difference in angle, it moves by one over the resolution.
        """
        grazing = math.radians(self.grazing_deg)
        in_range = math.radians(fault.grazing_offset_deg) * math.tan(grazing) * self.range_spacing_m
        in_azimuth = (
            math.radians(fault.bearing_offset_deg) * math.cos(grazing) * self.azimuth_spacing_m
        )
        return 2 * in_range / self.wavelength_m, 2 * in_azimuth / self.wavelength_m

    def _transfer_function(
        self, size: int, spacing_cells: float, shift_px: float, defocus_rad: float
    ) -> Pixels:
        """Return the filter for one axis. It does not change the power of clutter and noise."""
        broadening = BROADENING[self.weighting]
        band = broadening * spacing_cells
        if band > 1:
            raise ValueError(
                f"with {self.weighting} weighting, resolution must be at least "
                f"{broadening} × spacing"
            )
        frequency = fft.fftfreq(size)
        u = 2 * frequency / band
        phase = defocus_rad * u**2 - 2 * np.pi * frequency * shift_px
        response = weights_at(u, self.weighting) * np.exp(1j * phase)
        return np.asarray(response, dtype=np.complex64)


def _phase_ramp(shape: tuple[int, ...], cycles_per_px: tuple[float, float]) -> Pixels:
    by_row, by_col = (
        np.exp(2j * np.pi * frequency * np.arange(size))
        for size, frequency in zip(shape, cycles_per_px, strict=True)
    )
    return np.outer(by_row.astype(np.complex64), by_col.astype(np.complex64))


def _warped_image(spectrum: Pixels, fault: Fault) -> Pixels:
    """Return the image of a spectrum, rotated and warped as the fault says.

    It interpolates with splines on a grid twice as fine, and so shares no method with the
    resampler that registers pairs.
    """
    rows, cols = spectrum.shape
    padded = np.zeros((2 * rows, 2 * cols), np.complex64)
    padded[np.ix_(*(np.round(fft.fftfreq(n) * n).astype(int) for n in (rows, cols)))] = 4 * spectrum
    row, col = np.indices((rows, cols), dtype=np.float64)
    hills = np.sin(4 * np.pi * row / rows) * np.cos(2 * np.pi * col / cols)
    # A position is held as the complex number row + j·col.
    from_centre = row - rows / 2 + 1j * (col - cols / 2)
    rotated = from_centre * np.exp(1j * math.radians(fault.rotation_deg))
    source = rotated + (rows + 1j * cols) / 2 + fault.warp_px * hills * (0.8 + 0.6j)
    positions = [2 * source.real, 2 * source.imag]
    return np.asarray(
        ndimage.map_coordinates(fft.ifft2(padded), positions, order=3, mode="grid-wrap"),
        dtype=np.complex64,
    )
