"""A pair that fits in memory: register it if needed, measure it, and diagnose low coherence."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.ccd._compared import Compared
from sarqa.ccd._fringe import aligned
from sarqa.ccd._overlap import Overlap, looks_at_common_ground, no_overlap_error
from sarqa.ccd._register import register
from sarqa.ccd.diagnosis import Diagnosis, diagnose
from sarqa.ccd.figures import (
    NO_IMAGE,
    CoherenceEstimator,
    WindowTotals,
    require_one_grid,
    typical_sigma0_db,
)
from sarqa.ccd.geometry import Geometry, compare_geometry, noise_coherence
from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles, Floats
from sarqa.products import Image
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, full_window
from sarqa.signs.aligned import Aligned
from sarqa.signs.pair import measure_pair_signs
from sarqa.signs.sign import Signs, clearest

_MAX_TILES_PER_AXIS = 4
_MIN_TILE_PX = 12


class ImagePair:
    """A pair in memory.

    `aligned` holds the images as they are compared: registered, deramped, trimmed and flattened, as
    far as they need to be.
    """

    def __init__(
        self,
        reference: Image,
        repeat: Image,
        meter: CoherenceEstimator,
        own_ccd: Floats | None = None,
        expected_shift_px: tuple[float, float] = (0, 0),
        overlap: Overlap | None = None,
    ) -> None:
        self._overlap = overlap
        self._delivered = reference, repeat
        self._own_ccd = NO_IMAGE if own_ccd is None else own_ccd
        self.registration = None
        if own_ccd is not None:
            if not (repeat.metadata.coregistered and reference.shape == repeat.shape):
                reference = repeat
        elif meter.method == "guarded" and not repeat.metadata.coregistered:
            registered = register(reference, repeat, expected_shift_px=expected_shift_px)
            self.registration = registered.registration
            if overlap and overlap.gap_m > 0 and self.registration.status == "failed":
                raise no_overlap_error()
            reference, repeat = registered.reference, registered.repeat
        window_px = meter.window_size(reference.metadata, repeat.metadata)
        require_one_grid(reference, repeat, window_px)
        if meter.method == "paper":
            compared = Compared(Aligned(reference, repeat, None, (0.0, 0.0)))
        elif own_ccd is not None:
            compared = Compared(aligned(reference, repeat))
        else:
            compared = Compared.of(reference, repeat, window_px)
            if self.registration and self.registration.status == "registered":
                compared = compared.with_common_band()
        self._compared, self._meter = compared, meter
        self.aligned, self.trimmed, self.flattened = (
            compared.pair,
            compared.trimmed,
            compared.flattened,
        )

    def sum_windows(self, **outputs: NDArray[Any]) -> WindowTotals:
        return self._meter.sum_windows(self.aligned, own_ccd=self._own_ccd, **outputs)

    def measure(
        self, ner_db: float | None = None, mnr_db: float | None = None, **outputs: NDArray[Any]
    ) -> CcdResult:
        result = self._meter.summarise(self.sum_windows(**outputs))
        result = replace(
            result, registration=self.registration, trimmed=self.trimmed, flattened=self.flattened
        )
        geometry = geometry_of(*self._delivered, self._overlap)
        result = with_allowed_coherence(result, geometry, self._delivered[1], ner_db, mnr_db)
        result = replace(result, signs=self.signs())
        if result.single_pass == "ok":
            return result
        diagnosis = Diagnosis("unknown", "no repair was tried")
        if result.off_track or (result.method == "guarded" and not result.own_ccd):
            diagnosis = diagnose(self._delivered, self._compared, result, self._meter)
        return replace(result, **vars(diagnosis))

    def signs(self) -> Signs:
        if self._own_ccd.size or self._meter.method == "paper":
            return {}
        # The second view, if there is one, has its sweep put back.
        views = list(map(measure_pair_signs, self._compared.views, (self._compared.sweep, None)))
        names = dict.fromkeys(name for view in views for name in view)
        return {
            name: sign for name in names if (sign := clearest(view.get(name) for view in views))
        }

    def tile_pairs(self) -> Iterator[tuple[Window, "ImagePair"]]:
        """Yield the whole pair as one piece, in the form in which `TiledPair` yields its tiles."""
        yield full_window(self._delivered[1].shape), self

    def coherent_share(self, box: Box, result: CcdResult) -> float | None:
        """Return the share of a box's power that is coherent. `box` is in the delivered repeat."""
        if self._own_ccd.size or self.aligned.repeat.shape != self._delivered[1].shape:
            return None
        return coherent_share(self.aligned, box, result)


def geometry_of(reference: Raster, repeat: Raster, overlap: Overlap | None) -> Geometry | None:
    if reference is repeat:
        return None
    return compare_geometry(*looks_at_common_ground(reference, repeat, overlap))


def with_allowed_coherence(
    result: CcdResult,
    geometry: Geometry | None,
    repeat: Image,
    ner_db: float | None,
    mnr_db: float | None,
) -> CcdResult:
    """Add the geometry, and the coherence that the geometry and the noise allow."""
    if repeat.metadata.expected_ner_db is not None:
        ner_db = repeat.metadata.expected_ner_db
    limits = []
    if geometry:
        limits.append(geometry.coherence_limit)
    if ner_db is not None and repeat.calibration.calibrated:
        limits.append(noise_coherence(typical_sigma0_db(repeat), ner_db=ner_db, mnr_db=mnr_db))
    allowed = float(np.prod(limits)) if limits else None
    return replace(result, geometry=geometry, allowed_coherence=allowed)


def coherent_share(pair: Aligned, box: Box, result: CcdResult) -> float | None:
    """Return the share of the repeat's power in `box` that is coherent with the reference.

    Return None if the pair cannot show it: the box is tiny or on fill, the images are duplicates,
    or even their bright ground is incoherent.
    """
    reference, repeat = pair.reference, pair.repeat
    touches_fill = reference.valid is not None and reference.valid[box.slices].mean() < 0.9
    if result.duplicate or touches_fill or min(box.rows, box.cols) < _MIN_TILE_PX:
        return None
    row, col = np.ogrid[box.slices]
    fringe_row, fringe_col = pair.fringe
    a, b = _box_pixels(reference, box), _box_pixels(repeat, box)
    b *= np.exp(2j * np.pi * fringe_row * row) * np.exp(2j * np.pi * fringe_col * col)

    # A flipped reference is unrelated to the repeat, so it shows the coherence that chance gives.
    squared = _squared_coherence(a, b) - _squared_coherence(a[::-1, ::-1], b)
    tile_count = math.prod(_tiles_per_axis(box.rows, box.cols))
    chance_limit = 3 * _squared_coherence(a[::-1], b) / math.sqrt(tile_count)
    if squared <= chance_limit:
        return None if result.single_pass == "suspect" else 0.0
    amplitude_ratio = 1.0
    if result.calibrated:
        amplitude_ratio = float(np.linalg.norm(a) / np.linalg.norm(b))
    return min(math.sqrt(squared) * amplitude_ratio, 1.0)


def _box_pixels(image: Image, box: Box) -> NDArray[np.complex128]:
    """Return the box's calibrated pixels. Bright targets are set to 0, or they would dominate."""
    pixels = image.pixels[box.slices]
    amplitude = np.abs(pixels)
    middle = amplitude.size // 2
    median = np.partition(amplitude.ravel(), middle)[middle]
    kept = np.where(np.isfinite(amplitude) & (amplitude <= 4 * median), pixels, 0)
    return kept.astype(np.complex128) * math.sqrt(image.calibration.scale.at(*box.centre))


def _tiles_per_axis(rows: int, cols: int) -> tuple[int, int]:
    down, across = (min(size // _MIN_TILE_PX, _MAX_TILES_PER_AXIS) for size in (rows, cols))
    return down, across


def _squared_coherence(a: NDArray[np.complex128], b: NDArray[np.complex128]) -> float:
    """Return the mean of γ² over tiles, so that each tile may have a phase of its own."""

    def tile_sums(values: NDArray[np.inexact]) -> Doubles:
        for axis, count in enumerate(_tiles_per_axis(*a.shape)):
            values = np.add.reduceat(values, np.arange(count) * a.shape[axis] // count, axis)
        return np.asarray(np.abs(values), dtype=np.float64)

    powers = tile_sums(a * a.conj()) * tile_sums(b * b.conj())
    return float(np.mean(tile_sums(a * b.conj()) ** 2 / np.where(powers > 0, powers, np.inf)))
