"""The figures of two images on one grid, and the decision that they allow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarqa._numerics import Floats, to_db
from sarqa.ccd._arrays import valid_in_both
from sarqa.ccd._fringe import find_fringe
from sarqa.ccd._kernel import COHERENT, HIGH_SNR_LOW_CCD, LOW_SNR, scan
from sarqa.ccd._levels import dark_weight, unit_gain
from sarqa.ccd._result import CcdResult, Method, SinglePass
from sarqa.ccd._thresholds import CcdThresholds
from sarqa.products import Image, ProductError
from sarqa.products._blocks import ALL_VALID

_DUPLICATE_COHERENCE = 0.99999
NO_IMAGE: Floats = np.empty((0, 0), np.float32)
_NO_CLASSES = np.empty((0, 0), np.uint8)


@dataclass(frozen=True)
class Meter:
    """How pairs are measured, so that a repair is measured just as its pair was."""

    window: tuple[int, int]
    method: Method
    thresholds: CcdThresholds

    def measure(
        self,
        reference: Image,
        repeat: Image,
        *,
        delivered: Floats = NO_IMAGE,
        coherence_out: Floats = NO_IMAGE,
        class_out: NDArray[np.uint8] = _NO_CLASSES,
    ) -> CcdResult:
        """`delivered` is a coherence image to judge in place of the pair's own."""
        self._require_one_grid(reference, repeat)
        guarded = self.method == "guarded"
        valid = valid_in_both(reference, repeat) if guarded else None
        fringe = find_fringe(reference.pixels, repeat.pixels, valid) if guarded else (0.0, 0.0)
        calibrated = reference.calibration.calibrated and repeat.calibration.calibrated
        dark_db = self.thresholds.dark_threshold_db if calibrated else None
        gains = unit_gain(reference), unit_gain(repeat)
        weights = (
            dark_weight(reference, gains[0], dark_db, self.window),
            dark_weight(repeat, gains[1], dark_db, self.window),
        )
        counts, sums, levels = scan(
            reference.pixels.view(np.float32),
            repeat.pixels.view(np.float32),
            ALL_VALID if valid is None else valid,
            gains,
            fringe,
            self.window,
            weights,
            guarded,
            float(self.thresholds.low_coherence),
            delivered,
            coherence_out,
            class_out,
        )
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
        fitting = (repeat.shape[0] - self.window[0] + 1) * (repeat.shape[1] - self.window[1] + 1)
        return CcdResult(
            mean_coherence=mean,
            coherence_without_low_snr=without_low_snr,
            coherence_without_high_snr_low_ccd=mean_of(COHERENT, LOW_SNR),
            low_snr_pct=low_snr_pct,
            high_snr_low_ccd_pct=high_snr_pct,
            valid_pct=100 * windows / fitting,
            single_pass=self._decide(mean, without_low_snr, low_snr_pct, high_snr_pct),
            own_ccd=bool(delivered.size),
            brightness_change_db=to_db(levels[1] / levels[0]) if calibrated else None,
            calibrated=calibrated,
            duplicate=mean > _DUPLICATE_COHERENCE and not delivered.size,
            window_px=self.window,
            fringe_cycles_per_px=fringe,
            method=self.method,
        )

    def _decide(
        self, mean: float, without_low_snr: float | None, low_snr_pct: float, high_snr_pct: float
    ) -> SinglePass:
        """The paper has one test cue the other. By default either is enough, or a fault could
        hide in a patch that is mostly river."""
        required = self.thresholds.required_coherence
        if mean >= required:
            return "ok"
        tests = (
            without_low_snr is not None and without_low_snr < required,
            high_snr_pct > max(low_snr_pct, self.thresholds.share_threshold_pct),
        )
        return "suspect" if (all if self.method == "paper" else any)(tests) else "phenomenology"

    def _require_one_grid(self, reference: Image, repeat: Image) -> None:
        if reference.shape != repeat.shape:
            raise ProductError(
                f"the images are not on one grid: the reference is {size_of(reference.shape)} "
                f"pixels and the repeat {size_of(repeat.shape)}"
            )
        if {reference.metadata.range_axis, repeat.metadata.range_axis} == {0, 1}:
            raise ProductError("the images are not on one grid: their range_axis differs")
        if self.window[0] > repeat.shape[0] or self.window[1] > repeat.shape[1]:
            raise ProductError(
                f"the images ({size_of(repeat.shape)}) are smaller than the window "
                f"({size_of(self.window)})"
            )


def size_of(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
