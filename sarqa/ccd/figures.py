"""Compute the coherence figures of two images on one grid, and the single-pass decision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd._arrays import valid_in_both
from sarqa.ccd._fringe import find_fringe
from sarqa.ccd.kernel import COHERENT, HIGH_SNR_LOW_CCD, LOW_SNR, scan
from sarqa.ccd.result import CcdResult, CcdThresholds, Method, SinglePass
from sarqa.numerics import Doubles, Floats, from_db, to_db
from sarqa.products import Image, Metadata, ProductError
from sarqa.products.blocks import ALL_VALID, sum_blocks
from sarqa.products.raster import Raster, once_per_image
from sarqa.products.sampling import in_file_axes

_STRIPS = 128
"""A calibration that varies down the image is evaluated in this many strips of rows."""
_SAMPLES_PER_AXIS = 64
_DARKEST_SHARE = 0.002
"""A river may be all that is dark, and cover less than a hundredth of the image."""
_OVER_DARKEST_DB = 6.0
_UNDER_CLUTTER_DB = 5.0

_DUPLICATE_COHERENCE = 0.99999
_MIN_WINDOW_PX = 5
NO_IMAGE: Floats = np.empty((0, 0), np.float32)
_NO_CLASSES = np.empty((0, 0), np.uint8)


def unit_gain(image: Image) -> float:
    """Return a gain that brings typical amplitudes near 1. As a power of two, it scales exactly."""
    return math.ldexp(1, -max(math.frexp(_median_amplitude(image))[1], -126))


def typical_sigma0_db(image: Image) -> float:
    """Return the mean σ0 of speckle with the image's median. Bright targets do not affect it."""
    scale = image.calibration.scale.at(image.shape[0] / 2, image.shape[1] / 2)
    return to_db(_median_amplitude(image) ** 2 * scale / math.log(2))


@once_per_image
def _median_amplitude(image: Image) -> float:
    sample = tuple(slice(None, None, max(size // _SAMPLES_PER_AXIS, 1)) for size in image.shape)
    amplitudes = np.abs(image.pixels[sample])
    usable = np.isfinite(amplitudes) & (amplitudes > 0)
    if image.valid is not None:
        usable &= image.valid[sample]
    if not usable.any():
        return 1.0
    middle = np.count_nonzero(usable) // 2
    return float(np.partition(amplitudes[usable], middle)[middle])


def absolute_weight(image: Image, gain: float, dark_threshold_db: float) -> Floats:
    """Return a weight for each strip and column, for a dark threshold that is given as σ0.

    A pixel's power after `gain`, times its weight, is its level in multiples of the threshold.
    """
    rows, cols = image.shape
    strips = _STRIPS if len(image.calibration.scale.coefficients) > 1 else 1
    centres = (np.arange(strips) + 0.5) * rows / strips - 0.5
    scale = image.calibration.scale.on_grid(centres, np.arange(cols))
    return _compensate_gain(scale / from_db(dark_threshold_db), gain)


def relative_weight(image: Image, gain: float, dark_power: float) -> Floats:
    """Return weights like `absolute_weight`, for a dark threshold that is given as pixel power."""
    return _compensate_gain(np.full((1, image.shape[1]), 1 / dark_power), gain)


def _compensate_gain(weight: Doubles, gain: float) -> Floats:
    return np.asarray(np.clip(weight / gain**2, 1e-20, 1e20), dtype=np.float32)


def relative_threshold(image: Image, window: tuple[int, int]) -> float:
    """Return the dark threshold of an uncalibrated image, as pixel power.

    It lies a little over the darkest ground, but well under the clutter in case nothing is dark.
    """
    blocks = sum_blocks(image.pixels, image.valid, (2 * window[0], 2 * window[1]))
    usable = (blocks.pixels >= blocks.pixels.max() / 2) & (blocks.power > 0)
    if not usable.any():
        return 1.0
    powers = blocks.power[usable] / blocks.pixels[usable]
    darkest, clutter = np.quantile(powers, [_DARKEST_SHARE, 0.8])
    return float(min(darkest * from_db(_OVER_DARKEST_DB), clutter / from_db(_UNDER_CLUTTER_DB)))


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
        reference: Image,
        repeat: Image,
        *,
        own_ccd: Floats = NO_IMAGE,
        coherence_out: Floats = NO_IMAGE,
        class_out: NDArray[np.uint8] = _NO_CLASSES,
    ) -> WindowTotals:
        """Run the kernel over two images on one grid, and return its totals.

        `own_ccd` is the radar's own CCD image, to use in place of the computed coherence. If the
        two output arrays are given, they receive each pixel's coherence and class.
        """
        window = self.window_size(reference.metadata, repeat.metadata)
        require_one_grid(reference, repeat, window)
        guarded = self.method == "guarded"
        valid = None
        fringe = (0.0, 0.0)
        if guarded:
            valid = valid_in_both(reference, repeat)
            fringe = find_fringe(reference.pixels, repeat.pixels, valid)
        calibrated = reference.calibration.calibrated and repeat.calibration.calibrated
        gains = unit_gain(reference), unit_gain(repeat)
        dark_powers = self.dark_powers or (None, None)
        weights = []
        for image, gain, dark_power in zip((reference, repeat), gains, dark_powers, strict=True):
            if calibrated:
                weights.append(absolute_weight(image, gain, self.thresholds.dark_threshold_db))
            else:
                threshold = dark_power or relative_threshold(image, window)
                weights.append(relative_weight(image, gain, threshold))
        counts, coherence_sums, level_sums = scan(
            reference.pixels.view(np.float32),
            repeat.pixels.view(np.float32),
            ALL_VALID if valid is None else valid,
            gains,
            fringe,
            window,
            (weights[0], weights[1]),
            guarded,
            float(self.thresholds.low_coherence),
            own_ccd,
            coherence_out,
            class_out,
        )
        return WindowTotals(
            counts=counts,
            coherence_sums=coherence_sums,
            level_sums=level_sums,
            possible_windows=math.prod(
                size - side + 1 for size, side in zip(repeat.shape, window, strict=True)
            ),
            window_px=window,
            fringe=fringe,
            calibrated=calibrated,
            own_ccd=bool(own_ccd.size),
        )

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
            valid_pct=100 * windows / totals.possible_windows,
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
