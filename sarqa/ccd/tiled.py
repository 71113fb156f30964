"""A pair that is too large for memory. Each tile is measured as a pair, and the totals summed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sarqa.ccd._offsets import Placement
from sarqa.ccd._overlap import Overlap
from sarqa.ccd._own_ccd import OwnCcd
from sarqa.ccd._register import Registration
from sarqa.ccd.figures import CoherenceEstimator, WindowTotals, require_one_grid
from sarqa.ccd.kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd.pair import ImagePair, geometry_of, with_allowed_coherence
from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, clip_window, middle_tile, tiles, window_shape

_PURE_SHIFT_PX = 0.25
"""If the offsets of all tiles are this close to their median, the model is a plain shift."""


@dataclass(frozen=True, eq=False)
class _Tile:
    window: Window
    totals: WindowTotals
    trimmed: bool
    flattened: bool
    registration: Registration
    """The shift is that between the whole images. The status is `failed` if none was sought."""

    @property
    def registered(self) -> bool:
        return self.registration.status == "registered"


class TiledPair:
    def __init__(
        self, reference: Raster, repeat: Raster, meter: CoherenceEstimator, own_ccd: OwnCcd | None
    ) -> None:
        self._reference, self._repeat = reference, repeat
        self._own_ccd = own_ccd
        self._overlap = None if own_ccd else Overlap.of(reference, repeat)
        self._samples = _sample(reference), _sample(repeat)
        self._meter = meter.with_dark_powers_of(*self._samples)
        self._window_px = meter.window_size(reference.metadata, repeat.metadata)
        self._placement = None
        if meter.method == "guarded" and not repeat.metadata.coregistered and not own_ccd:
            self._placement = Placement.of(reference, repeat, self._overlap)
        else:
            require_one_grid(reference, repeat, self._window_px)
        self._tiles: list[_Tile] = []

    def measure(self, ner_db: float | None = None, mnr_db: float | None = None) -> CcdResult:
        rows, cols = self._repeat.shape
        height, width = self._window_px
        # The tiles overlap so that each coherence window lies wholly in exactly one of them.
        windows = [
            np.s_[down.start : down.stop + height - 1, across.start : across.stop + width - 1]
            for down, across in tiles((max(rows - height + 1, 1), max(cols - width + 1, 1)))
        ]
        # Work from the middle outwards, so that a neighbour predicts each tile's shift.
        windows.sort(key=lambda window: math.dist(_centre(window), (rows / 2, cols / 2)))
        self._tiles = []
        for window in windows:
            self._tiles.append(self._measure_tile(clip_window(window, self._repeat.shape)))

        result = replace(
            self._meter.summarise(WindowTotals.total([tile.totals for tile in self._tiles])),
            registration=_combined_registration(self._tiles) if self._placement else None,
            trimmed=any(tile.trimmed for tile in self._tiles),
            flattened=any(tile.flattened for tile in self._tiles),
        )
        geometry = geometry_of(self._reference, self._repeat, self._overlap)
        result = with_allowed_coherence(result, geometry, self._samples[1], ner_db, mnr_db)
        middle, _ = self._read_pair(middle_tile(self._repeat.shape))
        result = replace(result, signs=middle.signs())
        if result.single_pass == "ok":
            return result
        return self._with_diagnosis(result)

    def coherent_share(self, box: Box, result: CcdResult) -> float | None:
        """Return the share of a box's power that is coherent. Call `measure` first."""
        size = max(box.rows, tiling.TILE_SIDE_PX), max(box.cols, tiling.TILE_SIDE_PX)
        tile_box = Box.around(box.centre, size, self._repeat.shape)
        pair, _ = self._read_pair(tile_box.slices)
        box_in_tile = replace(box, row=box.row - tile_box.row, col=box.col - tile_box.col)
        return pair.coherent_share(box_in_tile, result)

    def tile_pairs(self) -> Iterator[tuple[Window, ImagePair]]:
        """Yield each tile's window in the repeat, and the tile as a pair. Call `measure` first."""
        for tile in self._tiles:
            yield tile.window, self._read_pair(tile.window)[0]

    def _measure_tile(self, window: Window) -> _Tile:
        pair, origin_offset = self._read_pair(window)
        registration = pair.registration or Registration(status="failed")
        rows, cols = (registration.shift_px + origin_offset).tolist()
        registration = replace(registration, shift_px=(rows, cols))
        return _Tile(window, pair.sum_windows(), pair.trimmed, pair.flattened, registration)

    def _read_pair(self, window: Window) -> tuple[ImagePair, Doubles]:
        """Return the pair at a window of the repeat, and the origin offset of its two parts.

        The origin offset is the start of the repeat's part minus the start of the reference's.
        """
        repeat = self._repeat.crop(window)
        if self._placement is None:
            reference = repeat
            if self._reference is not self._repeat:
                reference = self._reference.crop(window)
            own_ccd = self._own_ccd[window] if self._own_ccd else None
            return ImagePair(reference, repeat, self._meter, own_ccd), np.zeros(2)

        shift_px = self._placement.shift_px
        registered = [tile for tile in self._tiles if tile.registered]
        if registered:
            centre = _centre(window)
            nearest = min(registered, key=lambda tile: math.dist(_centre(tile.window), centre))
            shift_px = np.array(nearest.registration.shift_px)
        reference_window, origin_offset = self._placement.locate(window, shift_px)
        rows, cols = shift_px - origin_offset
        reference = self._reference.crop(reference_window)
        pair = ImagePair(reference, repeat, self._meter, expected_shift_px=(rows, cols))
        return pair, origin_offset

    def _with_diagnosis(self, result: CcdResult) -> CcdResult:
        """Add the cause of the low coherence, as found in the tile that has lost the most."""
        required = self._meter.thresholds.required_coherence
        failing = (
            tile
            for tile in self._tiles
            if tile.totals.coherence_sums.sum() < required * tile.totals.counts.sum()
        )
        worst = max(
            failing,
            key=lambda tile: (tile.totals.counts[HIGH_SNR_LOW_CCD], tile.totals.counts[LOW_SNR]),
        )
        tile_result = self._read_pair(worst.window)[0].measure()
        evidence = tile_result.evidence or "no repair was tried"
        if tile_result.restored_coherence:
            rows, cols = worst.window
            height, width = window_shape(worst.window)
            place = f"the {height} × {width} pixels from row {rows.start}, column {cols.start}"
            evidence = f"in {place}, {evidence}"
        return replace(
            result,
            cause=tile_result.cause or "unknown",
            evidence=evidence,
            restored_coherence=tile_result.restored_coherence,
        )


def _sample(raster: Raster) -> Image:
    return raster if isinstance(raster, Image) else raster.sample


def _centre(window: Window) -> tuple[float, float]:
    rows, cols = ((span.start + span.stop) / 2 for span in window)
    return rows, cols


def _combined_registration(parts: list[_Tile]) -> Registration:
    registrations = [tile.registration for tile in parts if tile.registered]
    if not registrations:
        return Registration(status="failed")
    shifts_px = np.array([registration.shift_px for registration in registrations])
    median_px = np.median(shifts_px, axis=0)
    tile_warps_px = [registration.warp_px for registration in registrations]
    warps_px = np.linalg.norm(shifts_px - median_px, axis=1) + tile_warps_px
    return Registration(
        status="registered",
        model="shift" if warps_px.max() < _PURE_SHIFT_PX else "warp",
        shift_px=(float(median_px[0]), float(median_px[1])),
        warp_px=float(warps_px.max()),
        tie_points=sum(registration.tie_points for registration in registrations),
    )
