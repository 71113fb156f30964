"""Compute the coherence figures of two images on one grid, and the single-pass decision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd._darkness import absolute_weight, relative_threshold, relative_weight
from sarqa.ccd._grid import Grid
from sarqa.ccd.kernel import COHERENT, HIGH_SNR_LOW_CCD, LOW_SNR, scan
from sarqa.ccd.result import CcdResult, CcdThresholds, Method, SinglePass
from sarqa.numerics import Doubles, Floats, to_db
from sarqa.products import Image, Metadata, ProductError
from sarqa.products.blocks import ALL_VALID
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes
from sarqa.signs.aligned import Aligned
from sarqa.signs.pair_blocks import median_amplitude, unit_gain

_DUPLICATE_COHERENCE = 0.99999
_MIN_WINDOW_PX = 5
_LEAST_GRID_WINDOWS = 1 << 14
"""This many windows that do not overlap give the mean of all windows to within about 0.001."""
NO_IMAGE: Floats = np.empty((0, 0), np.float32)
_NO_CLASSES = np.empty((0, 0), np.uint8)


def typical_sigma0_db(image: Image) -> float:
    """Return the mean σ0 of speckle with the image's median. Bright targets do not affect it."""
    scale = image.calibration.scale.at(image.shape[0] / 2, image.shape[1] / 2)
    return to_db(median_amplitude(image) ** 2 * scale / math.log(2))


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowTotals:
    """Totals over the coherence windows of a pair, or of one tile of a pair."""

    counts: Doubles
    """The number of windows in each of the kernel's classes."""
    coherence_sums: Doubles
    """The sum of the coherence in each class."""
    level_sums: Doubles
    """The sum of each image's level, in multiples of its dark threshold."""
    possible_windows: int
    """The number of windows that would count if there were no fill."""
    window_px: tuple[int, int]
    fringe: tuple[float, float]
    calibrated: bool
    own_ccd: bool

    @staticmethod
    def total(parts: Sequence["WindowTotals"]) -> "WindowTotals":
        """Add tallies up. The window and the fringe are those of the part with most coherence."""
        return replace(
            max(parts, key=lambda part: part.coherence_sums.sum()),
            counts=np.sum([part.counts for part in parts], axis=0),
            coherence_sums=np.sum([part.coherence_sums for part in parts], axis=0),
            level_sums=np.sum([part.level_sums for part in parts], axis=0),
            possible_windows=sum(part.possible_windows for part in parts),
        )


@dataclass(frozen=True)
class CoherenceEstimator:
    """Measures coherence with fixed settings, so that a pair, its tiles and its repairs agree."""

    method: Method
    thresholds: CcdThresholds
    window_px: int | None = None
    dark_powers: tuple[float, float] | None = None
    """Each uncalibrated image's dark threshold. If None, it comes from the pixels measured."""

    def __post_init__(self) -> None:
        if self.method not in ("guarded", "paper"):
            raise ValueError(f"method must be 'guarded' or 'paper', not {self.method!r}")
        if self.window_px is not None and self.window_px < 2:
            raise ValueError("window_px must be at least 2")

    def with_dark_powers_of(self, reference: Image, repeat: Image) -> Self:
        window = self.window_size(reference.metadata, repeat.metadata)
        dark = relative_threshold(reference, window), relative_threshold(repeat, window)
        return replace(self, dark_powers=dark)

    def window_size(self, reference: Metadata, repeat: Metadata) -> tuple[int, int]:
        """Return the window in pixels. By default it is sized in cells of the coarser image."""
        if self.window_px is not None:
            return self.window_px, self.window_px
        if self.method == "paper":
            return _MIN_WINDOW_PX, _MIN_WINDOW_PX
        metadata = repeat.over(reference)
        keys = "range_resolution_m", "range_spacing_m", "azimuth_resolution_m", "azimuth_spacing_m"
        values = metadata.require(*keys, to="size the coherence window")
        stated = dict(zip(keys, values, strict=True))

        def side(resolution: str, spacing: str) -> int:
            coarser_m = max(stated[resolution], getattr(reference, resolution) or 0)
            pixels = int(self.thresholds.window_cells * coarser_m / stated[spacing])
            return max(pixels | 1, _MIN_WINDOW_PX)

        return in_file_axes(metadata, side(*keys[:2]), side(*keys[2:]))

    def sum_windows(
        self,
        pair: Aligned,
        *,
        own_ccd: Floats = NO_IMAGE,
        coherence_out: Floats = NO_IMAGE,
        class_out: NDArray[np.uint8] = _NO_CLASSES,
    ) -> WindowTotals:
        """Return the totals over all windows. A large pair's are estimated from its grid.

        `own_ccd` is the radar's own CCD image, to use in place of the computed coherence. If the
        two output arrays are given, they receive each pixel's coherence and class.
        """
        window = self.window_size(pair.reference.metadata, pair.repeat.metadata)
        sides = list(zip(pair.repeat.shape, window, strict=True))
        possible_windows = math.prod(size - side + 1 for size, side in sides)
        grid_windows = math.prod(size // side for size, side in sides)
        needs_every_window = self.method == "paper" or own_ccd.size or coherence_out.size
        if grid_windows >= _LEAST_GRID_WINDOWS and not needs_every_window:
            stands_for = possible_windows / grid_windows
            totals = tuple(total * stands_for for total in self.grid(pair).totals())
        else:
            totals = self._slide(pair, window, own_ccd, coherence_out, class_out)
        counts, coherence_sums, level_sums = totals
        return WindowTotals(
            counts=counts,
            coherence_sums=coherence_sums,
            level_sums=level_sums,
            possible_windows=possible_windows,
            window_px=window,
            fringe=pair.fringe,
            calibrated=_is_calibrated(pair),
            own_ccd=bool(own_ccd.size),
        )

    def grid(self, pair: Aligned) -> Grid:
        window = self.window_size(pair.reference.metadata, pair.repeat.metadata)
        return Grid.of(pair, window, self._weights(pair, window), self.thresholds.low_coherence)

    def _slide(
        self,
        pair: Aligned,
        window: tuple[int, int],
        own_ccd: Floats,
        coherence_out: Floats,
        class_out: NDArray[np.uint8],
    ) -> tuple[Doubles, Doubles, Doubles]:
        gains = unit_gain(pair.reference), unit_gain(pair.repeat)
        first, second = (
            np.clip(weight / gain**2, 1e-20, 1e20).astype(np.float32)
            for weight, gain in zip(self._weights(pair, window), gains, strict=True)
        )
        return scan(
            pair.reference.pixels.view(np.float32),
            pair.repeat.pixels.view(np.float32),
            ALL_VALID if pair.valid is None else pair.valid,
            gains,
            pair.fringe,
            window,
            (first, second),
            self.method == "guarded",
            float(self.thresholds.low_coherence),
            own_ccd,
            coherence_out,
            class_out,
        )

    def _weights(self, pair: Aligned, window: tuple[int, int]) -> list[Doubles]:
        images = pair.reference, pair.repeat
        if _is_calibrated(pair):
            return [absolute_weight(image, self.thresholds.dark_threshold_db) for image in images]
        dark_powers = self.dark_powers or [relative_threshold(image, window) for image in images]
        return list(map(relative_weight, images, dark_powers))

    def summarise(self, totals: WindowTotals) -> CcdResult:
        counts, sums, levels = totals.counts, totals.coherence_sums, totals.level_sums
        windows = float(counts.sum())
        if not windows or not levels.all():
            raise ProductError("the two images have no valid area in common")

        def mean_of(*classes: int) -> float | None:
            count = counts[list(classes)].sum()
            return float(sums[list(classes)].sum() / count) if count else None

        mean = float(sums.sum()) / windows
        without_low_snr = mean_of(COHERENT, HIGH_SNR_LOW_CCD)
        low_snr_pct = 100 * float(counts[LOW_SNR]) / windows
        high_snr_pct = 100 * float(counts[HIGH_SNR_LOW_CCD]) / windows
        return CcdResult(
            mean_coherence=mean,
            coherence_without_low_snr=without_low_snr,
            coherence_without_high_snr_low_ccd=mean_of(COHERENT, LOW_SNR),
            low_snr_pct=low_snr_pct,
            high_snr_low_ccd_pct=high_snr_pct,
            valid_pct=round(100 * windows / totals.possible_windows, 9),
            single_pass=self._decide(mean, without_low_snr, low_snr_pct, high_snr_pct),
            own_ccd=totals.own_ccd,
            brightness_change_db=to_db(levels[1] / levels[0]) if totals.calibrated else None,
            calibrated=totals.calibrated,
            duplicate=mean > _DUPLICATE_COHERENCE and not totals.own_ccd,
            window_px=totals.window_px,
            fringe_cycles_per_px=totals.fringe,
            method=self.method,
        )

    def _decide(
        self, mean: float, without_low_snr: float | None, low_snr_pct: float, high_snr_pct: float
    ) -> SinglePass:
        """Return the single-pass decision.

        Two tests can make a pair with too little coherence suspect. The paper requires both. By
        default either is enough, or a fault could hide in a patch that is mostly river.
        """
        required = self.thresholds.required_coherence
        if mean >= required:
            return "ok"
        low_without_dark_ground = without_low_snr is not None and without_low_snr < required
        large_bright_share = high_snr_pct > max(low_snr_pct, self.thresholds.share_threshold_pct)
        if self.method == "paper":
            suspect = low_without_dark_ground and large_bright_share
        else:
            suspect = low_without_dark_ground or large_bright_share
        return "suspect" if suspect else "phenomenology"


def _is_calibrated(pair: Aligned) -> bool:
    return pair.reference.calibration.calibrated and pair.repeat.calibration.calibrated


def require_one_grid(reference: Raster, repeat: Raster, window: tuple[int, int]) -> None:
    if reference.shape != repeat.shape:
        raise ProductError(
            f"the images are not on one grid: the reference is {format_shape(reference.shape)} "
            f"pixels and the repeat {format_shape(repeat.shape)}"
        )
    if {reference.metadata.range_axis, repeat.metadata.range_axis} == {0, 1}:
        raise ProductError("the images are not on one grid: their range_axis differs")
    if window[0] > repeat.shape[0] or window[1] > repeat.shape[1]:
        raise ProductError(
            f"the images ({format_shape(repeat.shape)}) are smaller than the window "
            f"({format_shape(window)})"
        )


def format_shape(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
