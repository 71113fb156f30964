"""Pictures of raw echoes and of point targets."""

from collections.abc import Sequence

import numpy as np
import PIL.Image
import PIL.ImageDraw
from scipy import fft

from sarqa.numerics import Doubles
from sarqa.pictures._panels import BLUE, ORANGE, Panel, decibels, panel, stretched, tinted
from sarqa.pictures._thumbnail import SIDE_PX
from sarqa.processor import measure_iq
from sarqa.processor.centroid import azimuth_spectra
from sarqa.processor.chip import STEPS, Chip, Point, cell_px
from sarqa.processor.echoes import Echoes
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

_SPAN_DB, _SHOWN_CELLS = 50, 12
_GRID, _MARGIN_PX = (60, 60, 60), 8
_MOST_BINS = 64


def draw_echoes(raster: Raster) -> list[Panel]:
    echoes, iq = Echoes(raster), measure_iq(raster)
    samples = next(block[valid] for block, valid in echoes.blocks() if valid.any())
    samples = samples[:: samples.size >> 18 | 1]
    reach = max(np.abs(samples.real).max(), np.abs(samples.imag).max()) or 1
    levels = np.unique([samples.real, samples.imag])
    # Bins that do not fit a converter's steps would show a comb.
    step = np.median(np.diff(levels)) if 1 < len(levels) <= 4 * _MOST_BINS else reach / 1000
    step *= np.ceil(2 * reach / step / _MOST_BINS)
    edges = np.arange(-reach - step * 1.25, reach + 2 * step, step)
    counts = [np.histogram(it, edges)[0] for it in (samples.real, samples.imag)]
    heights = [it / max(map(np.max, counts)) for it in counts]
    panels = [_graph("I and Q", f"Thick I and thin Q, from {-reach:.3g} to {reach:.3g}", heights)]

    if spectra := azimuth_spectra(echoes, iq):
        caption, metadata, mark = "From -PRF/2 to PRF/2", raster.metadata, None
        if metadata.prf_hz and metadata.doppler_centroid_hz is not None:
            mark = (metadata.doppler_centroid_hz / metadata.prf_hz + 0.5) % 1
            caption += "; the stated centroid is marked"
        spectrum = fft.fftshift(spectra.mean / spectra.mean.max())
        panels.append(_graph("Azimuth spectrum", caption, [spectrum], mark))
    return panels


def draw_target(raster: Raster, at: Point, title: str = "Target") -> list[Panel]:
    """Its surroundings, and the cuts through its peak."""
    cells = cell_px(raster.metadata)
    chip = Chip.around(raster, at, (2 * _SHOWN_CELLS * cells[0], 2 * _SHOWN_CELLS * cells[1]))
    if not chip.power[chip.centre]:
        return []
    place, peak = chip.peak()
    picture = tinted(stretched(decibels(chip.power / peak), (-_SPAN_DB, 0)))
    picture = picture.resize((SIDE_PX, SIDE_PX), PIL.Image.Resampling.NEAREST)
    cuts = []
    for axis, cell in enumerate(cells):
        power, index = chip.cut(axis, place)
        along = index + np.linspace(-1, 1, SIDE_PX) * _SHOWN_CELLS * cell * STEPS
        cut = np.interp(along, np.arange(len(power)), power / peak, left=0, right=0)
        cuts.append(stretched(decibels(cut), (-_SPAN_DB, 0)))
    caption = f"Thick in range, thin in azimuth; {_SPAN_DB} dB by {2 * _SHOWN_CELLS} cells"
    return [
        panel(title, f"Black is {_SPAN_DB} dB under its peak", picture),
        _graph("Its response", caption, in_file_axes(raster.metadata, *cuts)),
    ]


def _graph(title: str, caption: str, lines: Sequence[Doubles], mark: float | None = None) -> Panel:
    """Heights, and the place of the `mark`, run from 0 to 1."""
    picture = PIL.Image.new("RGB", (SIDE_PX, SIDE_PX))
    pen, inner = PIL.ImageDraw.Draw(picture), SIDE_PX - 2 * _MARGIN_PX
    for y in np.linspace(_MARGIN_PX, SIDE_PX - _MARGIN_PX, 6):
        pen.line([0, y, SIDE_PX, y], _GRID)
    pen.line([SIDE_PX / 2, 0, SIDE_PX / 2, SIDE_PX], _GRID)
    if mark is not None:
        pen.line([mark * SIDE_PX, 0, mark * SIDE_PX, SIDE_PX], ORANGE, 2)
    for heights, colour, width in zip(lines, (BLUE, ORANGE), (4, 2), strict=False):
        ys = _MARGIN_PX + inner * (1 - heights.clip(0, 1))
        pen.line(list(zip(np.linspace(0, SIDE_PX, len(ys)), ys, strict=True)), colour, width)
    return panel(title, caption, picture)
