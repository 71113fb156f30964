"""A pair that is too large for memory: each tile is a pair of its own, and their totals add up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sarqa.ccd._overview import Placement
from sarqa.ccd._own_ccd import OwnCcd
from sarqa.ccd._register import Registration
from sarqa.ccd.figures import Meter, Tally, require_one_grid
from sarqa.ccd.kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd.pair import ImagePair, with_limits
from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, clipped, shape_of, tiles

_RIGID_PX = 0.25


@dataclass(frozen=True, eq=False)
class _Tile:
    window: Window
    tally: Tally
    trimmed: bool
    registration: Registration
    """With its shift in the whole images' terms. It has failed if it was not tried."""

    @property
    def registered(self) -> bool:
        return self.registration.status == "registered"


class TiledPair:
    def __init__(
        self, reference: Raster, repeat: Raster, meter: Meter, own_ccd: OwnCcd | None
    ) -> None:
        self._reference, self._repeat, self._own_ccd = reference, repeat, own_ccd
        self._samples = _sample(reference), _sample(repeat)
        self._meter = meter.with_levels_of(*self._samples)
        self._window = meter.window(reference.metadata, repeat.metadata)
        self._placement = None
        if meter.method == "guarded" and not repeat.metadata.coregistered and not own_ccd:
            self._placement = Placement.of(reference, repeat)
        else:
            require_one_grid(reference, repeat, self._window)
        self._tiles: list[_Tile] = []

    def measure(self, ner_db: float | None = None, mnr_db: float | None = None) -> CcdResult:
        # Every window that fits lies wholly in just one tile.
        (rows, cols), (height, width) = self._repeat.shape, self._window
        windows = [
            np.s_[down.start : down.stop + height - 1, across.start : across.stop + width - 1]
            for down, across in tiles((max(rows - height + 1, 1), max(cols - width + 1, 1)))
        ]
        self._tiles = []
        # From the middle outwards, so that each tile's shift is foreseen by a neighbour's.
        for window in sorted(windows, key=lambda it: math.dist(_centre(it), (rows / 2, cols / 2))):
            self._tiles.append(self._tile(clipped(window, self._repeat.shape)))

        result = replace(
            self._meter.figures(Tally.total([tile.tally for tile in self._tiles])),
            registration=_overall(self._tiles) if self._placement else None,
            trimmed=any(tile.trimmed for tile in self._tiles),
        )
        result = with_limits(result, *self._samples, ner_db, mnr_db)
        return result if result.single_pass == "ok" else self._diagnosed(result)

    def coherent_share(self, box: Box, result: CcdResult) -> float | None:
        """Once the pair has been measured."""
        size = max(box.rows, tiling.TILE_SIDE), max(box.cols, tiling.TILE_SIDE)
        around = Box.around(box.centre, size, self._repeat.shape)
        pair, _ = self._pair(around.slices)
        within = replace(box, row=box.row - around.row, col=box.col - around.col)
        return pair.coherent_share(
            within, replace(result, fringe_cycles_per_px=pair.tally().fringe)
        )

    def pieces(self) -> Iterator[tuple[Window, ImagePair]]:
        """Each tile as a pair, with its place in the repeat. Once the pair has been measured."""
        for tile in self._tiles:
            yield tile.window, self._pair(tile.window)[0]

    def _tile(self, window: Window) -> _Tile:
        pair, apart = self._pair(window)
        report = pair.registration or Registration(status="failed")
        rows, cols = (report.shift_px + apart).tolist()
        return _Tile(window, pair.tally(), pair.trimmed, replace(report, shift_px=(rows, cols)))

    def _pair(self, window: Window) -> tuple[ImagePair, Doubles]:
        """Also how much further into its image the repeat's part starts than the reference's."""
        repeat = self._repeat.crop(window)
        if self._placement is None:
            alone = self._reference is self._repeat
            reference = repeat if alone else self._reference.crop(window)
            own_ccd = self._own_ccd[window] if self._own_ccd else None
            return ImagePair(reference, repeat, self._meter, own_ccd), np.zeros(2)

        shift = self._placement.shift_px
        if known := [it for it in self._tiles if it.registered]:
            nearest = min(known, key=lambda it: math.dist(_centre(it.window), _centre(window)))
            shift = np.array(nearest.registration.shift_px)
        there, apart = self._placement.locate(window, shift)
        rows, cols = shift - apart
        reference = self._reference.crop(there)
        return ImagePair(reference, repeat, self._meter, expected_shift_px=(rows, cols)), apart

    def _diagnosed(self, result: CcdResult) -> CcdResult:
        """In the tile that shows the most of the loss."""
        required = self._meter.thresholds.required_coherence
        short = (it for it in self._tiles if it.tally.sums.sum() < required * it.tally.counts.sum())
        worst = max(
            short, key=lambda it: (it.tally.counts[HIGH_SNR_LOW_CCD], it.tally.counts[LOW_SNR])
        )
        found = self._pair(worst.window)[0].measure()
        evidence = found.evidence or "no repair was tried"
        if found.restored_coherence:
            (rows, cols), (height, width) = worst.window, shape_of(worst.window)
            place = f"the {height} × {width} pixels from row {rows.start}, column {cols.start}"
            evidence = f"in {place}, {evidence}"
        return replace(
            result,
            cause=found.cause or "unknown",
            evidence=evidence,
            restored_coherence=found.restored_coherence,
        )


def _sample(raster: Raster) -> Image:
    return raster if isinstance(raster, Image) else raster.sample


def _centre(window: Window) -> tuple[float, float]:
    rows, cols = ((span.start + span.stop) / 2 for span in window)
    return rows, cols


def _overall(parts: list[_Tile]) -> Registration:
    reports = [tile.registration for tile in parts if tile.registered]
    if not reports:
        return Registration(status="failed")
    shifts = np.array([report.shift_px for report in reports])
    rows, cols = middle = np.median(shifts, axis=0)
    warps = np.linalg.norm(shifts - middle, axis=1) + [report.warp_px for report in reports]
    return Registration(
        status="registered",
        model="shift" if warps.max() < _RIGID_PX else "warp",
        shift_px=(float(rows), float(cols)),
        warp_px=float(warps.max()),
        tie_points=sum(report.tie_points for report in reports),
    )
