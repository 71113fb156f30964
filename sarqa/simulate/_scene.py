"""The ground: how strongly each pixel scatters, and how much of that repeats."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, ndimage

from sarqa.numerics import Floats, Mask, Pixels, from_db
from sarqa.products import Reflector

Region = Mask | tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Scene:
    """Maps of σ0 (linear) and of the coherence between any two passes. Rows are range."""

    sigma0: Floats
    coherence: Floats
    disturbances: tuple[Region, ...] = ()
    reflectors: tuple[Reflector, ...] = ()

    @classmethod
    def uniform(
        cls, shape: tuple[int, int], *, sigma0_db: float = -15.0, coherence: float = 0.97
    ) -> Self:
        return cls(
            np.full(shape, from_db(sigma0_db), np.float32), np.full(shape, coherence, np.float32)
        )

    def painted(
        self,
        where: Region,
        *,
        sigma0_db: float | None = None,
        coherence: float | None = None,
    ) -> "Scene":
        """Return a copy with other ground in one region. A shadow has `sigma0_db=-math.inf`."""
        scene = replace(self, sigma0=self.sigma0.copy(), coherence=self.coherence.copy())
        if sigma0_db is not None:
            scene.sigma0[where] = from_db(sigma0_db)
        if coherence is not None:
            scene.coherence[where] = coherence
        return scene

    def textured(self, spread_db: float, grain_px: float, *, seed: int = 0) -> "Scene":
        """Return a copy whose σ0 varies log-normally about its mean, smoothly over `grain_px`."""
        rough = np.random.default_rng([seed, 2]).standard_normal(self.sigma0.shape)
        smooth = fft.ifft2(ndimage.fourier_gaussian(fft.fft2(rough), grain_px)).real
        texture = 10 ** (spread_db * smooth / smooth.std() / 10)
        return replace(self, sigma0=(self.sigma0 * texture / texture.mean()).astype(np.float32))

    def disturbed(self, where: Region) -> "Scene":
        """Return a copy with the scatterers of one region rearranged for good, as by a plough."""
        return replace(self, disturbances=(*self.disturbances, where))

    def with_reflector(self, row: float, col: float, rcs_dbsm: float) -> "Scene":
        """Return a copy with a point target, which may lie between pixels. Names count from 1."""
        added = Reflector(name=str(len(self.reflectors) + 1), row=row, col=col, rcs_dbsm=rcs_dbsm)
        return replace(self, reflectors=(*self.reflectors, added))

    def points(self, pixel_m2: float) -> Pixels:
        """Return the complex field of the reflectors alone, in the same unit as `reflectivity`."""
        field = np.zeros(self.sigma0.shape, np.complex64)
        for reflector in self.reflectors:
            by_row, by_col = (
                fft.ifft(np.exp(-2j * np.pi * fft.fftfreq(size) * position))
                for size, position in zip(
                    self.sigma0.shape, (reflector.row, reflector.col), strict=True
                )
            )
            amplitude = math.sqrt(from_db(reflector.rcs_dbsm or 0) / pixel_m2)
            field += np.outer(by_row, by_col) * amplitude
        return field

    def reflectivity(self, seed: int, passing: np.random.Generator) -> Pixels:
        """Return the complex reflectivity on one pass: √σ0·(√γ·stable + √(1 − γ)·changing).

        The stable speckle is drawn from `seed`, which passes over the same ground share. The
        changing speckle is drawn from `passing`, the random generator of this pass.
        """
        shape = self.sigma0.shape
        stable_rng = np.random.default_rng([seed, 0])
        field = white_noise(stable_rng, shape)
        for where in self.disturbances:
            field[where] = white_noise(stable_rng, shape)[where]
        field *= np.sqrt(self.coherence)
        field += np.sqrt(1 - self.coherence) * white_noise(passing, shape)
        return np.asarray(field * np.sqrt(self.sigma0), dtype=np.complex64)


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Pixels:
    """Return circular Gaussian samples of unit power."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]
