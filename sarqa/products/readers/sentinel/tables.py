"""ESA's calibration and noise tables, as surfaces over one image.

With the calibration table A and the noise tables R (range) and Z (azimuth), σ0 = |pixel|² / A² and
the noise-equivalent σ0 is R·Z / A². Both files count lines from the top of the TIFF.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products.calibration import Surface
from sarqa.products.readers.sentinel import elements
from sarqa.products.readers.sentinel.annotation import Area, Burst

_MAX_VECTORS = 2000
_MAX_AZIMUTH_BLOCKS = 500
_KNOTS_PER_AXIS = 1024
"""This many follow a table to about 0.01 dB. Every step in the noise gets two knots more."""
_MAX_DELAY_S = 1.5
"""A noise vector this near to the start of a burst is its own. Bursts are about 3 s apart."""
_MIN_NOISE_POWER = 1.0
"""A lower noise would be lost in rounding to integers, so the table must be in another unit."""


@dataclass(frozen=True, eq=False)
class _AzimuthBlock:
    """A rectangle of the TIFF, bounds included, with the noise factor along its lines."""

    first_line: float
    last_line: float
    first_sample: float
    last_sample: float
    lines: Doubles
    factors: Doubles

    @classmethod
    def of(cls, vector: Any, area: Area) -> "_AzimuthBlock":
        defaults = {
            "firstAzimuthLine": area.lines[0],
            "lastAzimuthLine": area.lines[-1],
            "firstRangeSample": area.samples[0],
            "lastRangeSample": area.samples[-1],
        }
        bounds = {
            key: elements.number(vector, key) for key in defaults if vector.find(key) is not None
        }
        first_line, last_line, first_sample, last_sample = (defaults | bounds).values()
        lines, factors = _read_vector(vector, "line", "noiseAzimuthLut")
        return cls(first_line, last_line, first_sample, last_sample, lines, factors)


def sigma0_scale(root: Any, area: Area) -> Surface:
    """Return 1 / A² from a calibration file. Raise `EntryError` if it is unusable."""
    lines, vectors = _by_line(_find_vectors(root, "calibrationVector"))
    samples = _knots(area.samples)
    table = np.array(
        [np.interp(samples, *_read_vector(vector, "pixel", "sigmaNought")) for vector in vectors]
    )
    if not (table.min() > 1e-15 and table.max() < 1e15):
        raise elements.EntryError("sigmaNought", "is zero, negative or absurd in places")
    return _surface(table**-2, lines, samples, area)


def noise_power_db(root: Any, area: Area, bursts: Sequence[Burst]) -> Surface:
    """Return R·Z in dB from a noise file. Raise `EntryError` if it is unusable.

    `bursts` are those of the area. Before version 2.9 of ESA's processor there is no Z.
    """
    azimuth_vectors = list(root.iter("noiseAzimuthVector"))
    if len(azimuth_vectors) > _MAX_AZIMUTH_BLOCKS:
        raise elements.EntryError("noiseAzimuthVectorList", "is too long")
    blocks = [
        _AzimuthBlock.of(vector, area)
        for vector in azimuth_vectors
        if vector.findtext("noiseAzimuthLut", "").strip()
    ]
    line_steps = [block.first_line for block in blocks] + [burst.lines.start for burst in bursts]
    lines = _knots(area.lines, line_steps)
    samples = _knots(area.samples, [block.first_sample for block in blocks])

    power = _range_noise(root, lines, samples, bursts) * _azimuth_factors(blocks, lines, samples)
    if not (np.isfinite(power).all() and np.median(power) >= _MIN_NOISE_POWER):
        raise elements.EntryError("noise", "is not in the unit of the pixels")
    return _surface(10 * np.log10(power), lines, samples, area)


def _range_noise(root: Any, lines: Doubles, samples: Doubles, bursts: Sequence[Burst]) -> Doubles:
    tag, key = "noiseRangeVector", "noiseRangeLut"
    if root.find("noiseVectorList") is not None:
        tag, key = "noiseVector", "noiseLut"
    vector_lines, vectors = _by_line(_find_vectors(root, tag))
    profiles = []
    for vector in vectors:
        pixels, values = _read_vector(vector, "pixel", key)
        # A zero marks where there are no data, as at the ragged ends of a GRD.
        profiles.append(np.interp(samples, pixels, np.where(values > 0, values, np.nan)))
    table = _fill_gaps(_fill_gaps(np.array(profiles).T, vector_lines).T, samples)
    if np.isnan(table).any():
        raise elements.EntryError(key, "is all zeros")

    power = Surface(table, knots=(vector_lines, samples)).on_grid(lines, samples)
    # Each burst has a vector of its own. Its time is the burst's, but its line is often that of an
    # earlier burst, so the lines serve only where the times cannot.
    with suppress(elements.EntryError):
        times_s = np.array([elements.time(one, "azimuthTime").timestamp() for one in vectors])
        for burst in bursts:
            delays_s = np.abs(times_s - burst.start_time().timestamp())
            if delays_s.min() < _MAX_DELAY_S:
                inside = (lines >= burst.lines.start) & (lines < burst.lines.stop)
                power[inside] = table[delays_s.argmin()]
    return power


def _azimuth_factors(blocks: Iterable[_AzimuthBlock], lines: Doubles, samples: Doubles) -> Doubles:
    factors = np.ones((lines.size, samples.size))
    for block in blocks:
        known = block.factors > 0
        if known.any():
            rows = (lines >= block.first_line) & (lines <= block.last_line)
            cols = (samples >= block.first_sample) & (samples <= block.last_sample)
            along = np.interp(lines[rows], block.lines[known], block.factors[known])
            factors[np.ix_(rows, cols)] = along[:, np.newaxis]
    return factors


def _find_vectors(root: Any, tag: str) -> list[Any]:
    vectors = list(root.iter(tag))
    if not vectors:
        raise elements.EntryError(tag, "is missing")
    if len(vectors) > _MAX_VECTORS:
        raise elements.EntryError(f"{tag}List", "is too long")
    return vectors


def _by_line(vectors: list[Any]) -> tuple[Doubles, list[Any]]:
    """Return the vectors' distinct lines in rising order, and a vector for each."""
    lines, indices = np.unique([elements.number(one, "line") for one in vectors], return_index=True)
    return lines, [vectors[index] for index in indices]


def _read_vector(vector: Any, positions_key: str, values_key: str) -> tuple[Doubles, Doubles]:
    positions = elements.numbers(vector, positions_key)
    values = elements.numbers(vector, values_key)
    if positions.size != values.size:
        raise elements.EntryError(values_key, f"and {positions_key} differ in length")
    order = np.argsort(positions, kind="stable")
    return positions[order], values[order]


def _knots(span: range, steps: Iterable[float] = ()) -> Doubles:
    """Return evenly spread positions in a span, and the two on either side of each step."""
    even = np.linspace(span[0], span[-1], _KNOTS_PER_AXIS).round()
    at_steps = [side for step in steps for side in (step - 1, step) if span[0] <= side <= span[-1]]
    return np.union1d(even, at_steps)


def _fill_gaps(table: Doubles, positions: Doubles) -> Doubles:
    """Interpolate over the NaN in each row, unless the row has nothing else."""
    for row in table:
        known = ~np.isnan(row)
        if known.any() and not known.all():
            row[:] = np.interp(positions, positions[known], row[known])
    return table


def _surface(values: Doubles, lines: Doubles, samples: Doubles, area: Area) -> Surface:
    """Make a surface whose pixel (0, 0) is the area's first, from a table in the TIFF's pixels."""
    return Surface.table(values, lines - area.lines.start, samples - area.samples.start, area.shape)
