"""Pictures of raw echoes and of point targets."""

from collections.abc import Sequence

import numpy as np
import PIL.Image
import PIL.ImageDraw
from scipy import fft

from sarqa.numerics import Doubles
from sarqa.pictures._panels import BLUE, ORANGE, Panel, decibels, jpeg_panel, stretch, tint
from sarqa.pictures._thumbnail import SIDE_PX
from sarqa.processor import measure_iq
from sarqa.processor.centroid import azimuth_spectra
from sarqa.processor.chip import CUT_OVERSAMPLING, Chip, Point, cell_px
from sarqa.processor.echoes import Echoes
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

SPAN_DB = 50
_CUT_RADIUS_CELLS = 12
"""A cut is drawn for this many resolution cells on each side of the peak."""
_GRID_COLOUR = (60, 60, 60)
_MARGIN_PX = 8
_MAX_BINS = 64


def iq_histograms(echoes: Echoes) -> tuple[Doubles, list[Doubles]]:
    """Return the edges of the bins, and the share of I and of Q that falls in each bin."""
    samples = next(block[valid] for block, valid in echoes.blocks() if valid.any())
    stride = (samples.size >> 18) | 1
    samples = samples[::stride]
    limit = max(np.abs(samples.real).max(), np.abs(samples.imag).max()) or 1
    levels = np.unique([samples.real, samples.imag])
    step = limit / 1000
    if 1 < len(levels) <= 4 * _MAX_BINS:
        # Each bin must span whole steps of the converter, or the histogram looks like a comb.
        step = np.median(np.diff(levels))
    step *= np.ceil(2 * limit / step / _MAX_BINS)
    edges = np.arange(-limit - step * 1.25, limit + 2 * step, step)
    channels = samples.real, samples.imag
    return edges, [np.histogram(channel, edges)[0] / samples.size for channel in channels]


def draw_echoes(raster: Raster) -> list[Panel]:
    """Draw the histograms of I and Q, and the azimuth spectrum if there is one."""
    echoes = Echoes(raster)
    iq = measure_iq(raster)
    edges, histograms = iq_histograms(echoes)
    heights = [shares / max(map(np.max, histograms)) for shares in histograms]
    caption = f"Thick I and thin Q, from {edges[0]:.3g} to {edges[-1]:.3g}"
    panels = [_graph("I and Q", caption, heights)]

    if spectra := azimuth_spectra(echoes, iq):
        metadata = raster.metadata
        caption = "From -PRF/2 to PRF/2"
        mark = None
        if metadata.prf_hz and metadata.doppler_centroid_hz is not None:
            mark = (metadata.doppler_centroid_hz / metadata.prf_hz + 0.5) % 1
            caption += "; the stated centroid is marked"
        spectrum = fft.fftshift(spectra.mean / spectra.mean.max())
        panels.append(_graph("Azimuth spectrum", caption, [spectrum], mark))
    return panels


def target_chip(raster: Raster, at: Point) -> Chip:
    cells = cell_px(raster.metadata)
    radius_px = 2 * _CUT_RADIUS_CELLS * cells[0], 2 * _CUT_RADIUS_CELLS * cells[1]
    return Chip.around(raster, at, radius_px)


def cuts_through_peak(chip: Chip) -> list[tuple[Doubles, Doubles]]:
    """Return, for each axis of the file, offsets from the peak in pixels and levels in dB."""
    position, peak = chip.peak()
    cuts = []
    for axis, cell in enumerate(cell_px(chip.image.metadata)):
        power, index = chip.cut(axis, position)
        offsets_px = np.linspace(-1, 1, SIDE_PX) * _CUT_RADIUS_CELLS * cell
        indices = index + offsets_px * CUT_OVERSAMPLING
        cut = np.interp(indices, np.arange(len(power)), power / peak, left=0, right=0)
        cuts.append((offsets_px, decibels(cut)))
    return cuts


def draw_target(raster: Raster, at: Point, title: str = "Target") -> list[Panel]:
    """Draw the surroundings of a point target, and the cuts through its peak."""
    chip = target_chip(raster, at)
    if not chip.power[chip.centre]:
        return []
    _, peak = chip.peak()
    picture = tint(stretch(decibels(chip.power / peak), (-SPAN_DB, 0)))
    picture = picture.resize((SIDE_PX, SIDE_PX), PIL.Image.Resampling.NEAREST)
    cuts = [stretch(levels_db, (-SPAN_DB, 0)) for _, levels_db in cuts_through_peak(chip)]
    caption = f"Thick in range, thin in azimuth; {SPAN_DB} dB by {2 * _CUT_RADIUS_CELLS} cells"
    return [
        jpeg_panel(title, f"Black is {SPAN_DB} dB under its peak", picture),
        _graph("Its response", caption, in_file_axes(raster.metadata, *cuts)),
    ]


def _graph(title: str, caption: str, lines: Sequence[Doubles], mark: float | None = None) -> Panel:
    """Draw one or two lines, and a vertical one at `mark`. Heights and `mark` run from 0 to 1."""
    picture = PIL.Image.new("RGB", (SIDE_PX, SIDE_PX))
    pen = PIL.ImageDraw.Draw(picture)
    plot_height_px = SIDE_PX - 2 * _MARGIN_PX
    for y in np.linspace(_MARGIN_PX, SIDE_PX - _MARGIN_PX, 6):
        pen.line([0, y, SIDE_PX, y], _GRID_COLOUR)
    pen.line([SIDE_PX / 2, 0, SIDE_PX / 2, SIDE_PX], _GRID_COLOUR)
    if mark is not None:
        pen.line([mark * SIDE_PX, 0, mark * SIDE_PX, SIDE_PX], ORANGE, 2)
    for heights, colour, width in zip(lines, (BLUE, ORANGE), (4, 2), strict=False):
        ys = _MARGIN_PX + plot_height_px * (1 - heights.clip(0, 1))
        pen.line(list(zip(np.linspace(0, SIDE_PX, len(ys)), ys, strict=True)), colour, width)
    return jpeg_panel(title, caption, picture)
