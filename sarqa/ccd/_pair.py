"""A pair from start to finish: align it if need be, measure it, and explain a shortfall."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarqa._numerics import Floats
from sarqa.ccd._diagnosis import Diagnosis, diagnose
from sarqa.ccd._figures import NO_IMAGE, Meter, size_of
from sarqa.ccd._geometry import compare_geometry, noise_coherence
from sarqa.ccd._kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd._levels import typical_sigma0_db
from sarqa.ccd._register import register
from sarqa.ccd._result import CcdMaps, CcdResult, Method
from sarqa.ccd._spectrum import trim_to_common_band
from sarqa.ccd._thresholds import CcdThresholds
from sarqa.products import Image, ProductError

_MIN_WINDOW_PX = 5


def measure_ccd(
    reference: Image,
    repeat: Image,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
    coherence: ArrayLike | None = None,
    ner_db: float | None = None,
    mnr_db: float | None = None,
) -> CcdResult:
    """Compare two passes. Raises `ProductError` if they cannot be compared.

    Unless the repeat is marked `coregistered`, the pair is first registered and trimmed to its
    common band. `coherence` is the radar's own CCD image, to judge in place of a computed one.
    `ner_db` (if the repeat states none) and `mnr_db` only go into `allowed_coherence`.
    """
    pair = ImagePair(reference, repeat, window_px, method, thresholds, coherence)
    return pair.measure(ner_db, mnr_db)


def map_ccd(
    reference: Image,
    repeat: Image,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
    coherence: ArrayLike | None = None,
    ner_db: float | None = None,
    mnr_db: float | None = None,
) -> CcdMaps:
    """As `measure_ccd`, but keep the coherence image and both masks."""
    pair = ImagePair(reference, repeat, window_px, method, thresholds, coherence)
    image = np.full(pair.repeat.shape, np.nan, np.float32)
    classes = np.zeros(pair.repeat.shape, np.uint8)
    return CcdMaps(
        result=pair.measure(ner_db, mnr_db, coherence_out=image, class_out=classes),
        coherence=image,
        low_snr=classes == LOW_SNR,
        high_snr_low_ccd=classes == HIGH_SNR_LOW_CCD,
    )


class ImagePair:
    """Two images made ready to compare, as `reference` and `repeat`."""

    def __init__(
        self,
        reference: Image,
        repeat: Image,
        window_px: int | None = None,
        method: Method = "guarded",
        thresholds: CcdThresholds | None = None,
        coherence: ArrayLike | None = None,
    ) -> None:
        if method not in ("guarded", "paper"):
            raise ValueError(f"method must be 'guarded' or 'paper', not {method!r}")
        if window_px is not None and window_px < 2:
            raise ValueError("window_px must be at least 2")
        self._delivered = reference, repeat
        self._own_ccd = NO_IMAGE if coherence is None else _fitted(coherence, repeat.shape)
        self._registration, self._trimmed = None, False
        if coherence is not None and not (
            repeat.metadata.coregistered and reference.shape == repeat.shape
        ):
            reference = repeat  # It is needed only for its shadows, which the repeat shares.
        elif method == "guarded" and not repeat.metadata.coregistered:
            aligned = register(reference, repeat)
            self._registration = aligned.registration
            reference, repeat = aligned.reference, aligned.repeat
            if aligned.registration.status == "registered":
                reference, repeat = trim_to_common_band(reference, repeat)
                self._trimmed = repeat is not aligned.repeat
        self.reference, self.repeat = reference, repeat
        thresholds = thresholds or CcdThresholds()
        side = window_px or (_MIN_WINDOW_PX if method == "paper" else None)
        window = (side, side) if side else _window(reference, repeat, thresholds.window_cells)
        self._meter = Meter(window, method, thresholds)

    def measure(
        self, ner_db: float | None = None, mnr_db: float | None = None, **outputs: NDArray[Any]
    ) -> CcdResult:
        reference, repeat = self._delivered
        result = self._meter.measure(
            self.reference, self.repeat, delivered=self._own_ccd, **outputs
        )
        geometry = (
            None if reference is repeat else compare_geometry(reference.metadata, repeat.metadata)
        )
        result = replace(
            result, geometry=geometry, registration=self._registration, trimmed=self._trimmed
        )
        result = replace(result, allowed_coherence=_allowed(repeat, result, ner_db, mnr_db))
        if result.single_pass == "ok":
            return result
        found = Diagnosis("unknown", "no repair was tried")
        if result.off_track or (result.method == "guarded" and not result.own_ccd):
            found = diagnose(self._delivered, (self.reference, self.repeat), result, self._meter)
        return replace(result, **vars(found))


def _window(reference: Image, repeat: Image, cells: float) -> tuple[int, int]:
    """In cells of the coarser image."""
    metadata = repeat.metadata.over(reference.metadata)
    keys = "range_resolution_m", "range_spacing_m", "azimuth_resolution_m", "azimuth_spacing_m"
    known = dict(zip(keys, metadata.require(*keys, to="size the coherence window"), strict=True))

    def side(resolution: str, spacing: str) -> int:
        coarser_m = max(known[resolution], getattr(reference.metadata, resolution) or 0)
        return max(int(cells * coarser_m / known[spacing]) | 1, _MIN_WINDOW_PX)

    in_range, in_azimuth = side(*keys[:2]), side(*keys[2:])
    return (in_azimuth, in_range) if metadata.range_axis == 1 else (in_range, in_azimuth)


def _fitted(coherence: ArrayLike, shape: tuple[int, int]) -> Floats:
    """A CCD image on the product's pixels. A multi-looked one is coarser by whole factors."""
    image = np.asarray(coherence, dtype=np.float32)
    if image.ndim != 2 or not image.size:
        raise ProductError("a CCD image is a 2-D array")
    looks = [max(round(size / own), 1) for size, own in zip(shape, image.shape, strict=True)]
    if any(
        abs(own * n - size) >= n for own, n, size in zip(image.shape, looks, shape, strict=True)
    ):
        raise ProductError(
            f"the CCD image ({size_of(image.shape)}) does not cover the product ({size_of(shape)})"
        )
    rows, cols = (
        np.minimum(np.arange(size) // n, own - 1)
        for own, n, size in zip(image.shape, looks, shape, strict=True)
    )
    return np.ascontiguousarray(image[np.ix_(rows, cols)], dtype=np.float32)


def _allowed(
    repeat: Image, result: CcdResult, ner_db: float | None, mnr_db: float | None
) -> float | None:
    ner_db = ner_db if repeat.metadata.expected_ner_db is None else repeat.metadata.expected_ner_db
    limits = [result.geometry.coherence_limit] if result.geometry else []
    if ner_db is not None and repeat.calibration.calibrated:
        limits.append(noise_coherence(typical_sigma0_db(repeat), ner_db=ner_db, mnr_db=mnr_db))
    return float(np.prod(limits)) if limits else None
