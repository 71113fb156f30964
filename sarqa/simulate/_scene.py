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
        """A copy with other ground in one region. A shadow has `sigma0_db=-math.inf`."""
        scene = replace(self, sigma0=self.sigma0.copy(), coherence=self.coherence.copy())
        if sigma0_db is not None:
            scene.sigma0[where] = from_db(sigma0_db)
        if coherence is not None:
            scene.coherence[where] = coherence
        return scene

    def textured(self, spread_db: float, grain_px: float, *, seed: int = 0) -> "Scene":
        """A copy whose σ0 varies log-normally about its mean, smoothly over `grain_px`."""
        rough = np.random.default_rng([seed, 2]).standard_normal(self.sigma0.shape)
        smooth = fft.ifft2(ndimage.fourier_gaussian(fft.fft2(rough), grain_px)).real
        texture = 10 ** (spread_db * smooth / smooth.std() / 10)
        return replace(self, sigma0=(self.sigma0 * texture / texture.mean()).astype(np.float32))

    def disturbed(self, where: Region) -> "Scene":
        """A copy whose scatterers have been rearranged for good in one region, as by a plough."""
        return replace(self, disturbances=(*self.disturbances, where))

    def with_reflector(self, row: float, col: float, rcs_dbsm: float) -> "Scene":
        """A copy with a point target, which may lie between pixels. They are named 1, 2, …"""
        added = Reflector(name=str(len(self.reflectors) + 1), row=row, col=col, rcs_dbsm=rcs_dbsm)
        return replace(self, reflectors=(*self.reflectors, added))

    def points(self, pixel_m2: float) -> Pixels:
        """The reflectors, in the unit of `reflectivity`."""
        field = np.zeros(self.sigma0.shape, np.complex64)
        for it in self.reflectors:
            down, across = (
                fft.ifft(np.exp(-2j * np.pi * fft.fftfreq(size) * at))
                for size, at in zip(self.sigma0.shape, (it.row, it.col), strict=True)
            )
            field += np.outer(down, across) * math.sqrt(from_db(it.rcs_dbsm or 0) / pixel_m2)
        return field

    def reflectivity(self, seed: int, passing: np.random.Generator) -> Pixels:
        """One pass's complex reflectivity: √σ0·(√γ·lasting + √(1 − γ)·passing).

        Passes over the same ground share the `seed` of what lasts.
        """
        shape = self.sigma0.shape
        lasting = np.random.default_rng([seed, 0])
        field = white(lasting, shape)
        for where in self.disturbances:
            field[where] = white(lasting, shape)[where]
        field *= np.sqrt(self.coherence)
        field += np.sqrt(1 - self.coherence) * white(passing, shape)
        return np.asarray(field * np.sqrt(self.sigma0), dtype=np.complex64)


def white(rng: np.random.Generator, shape: tuple[int, ...]) -> Pixels:
    """Circular Gaussian samples of unit power."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]
