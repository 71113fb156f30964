"""The picture that proves a fault: the curve that its sign was read from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from sarqa.ccd.measure import PreparedPair
from sarqa.numerics import Doubles
from sarqa.pictures import _curves
from sarqa.pictures._curves import range_axis_of
from sarqa.pictures.drawings import Chart, Curve, Panel, decibels
from sarqa.products import Image
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, middle_tile
from sarqa.signs.doppler import find_band
from sarqa.signs.history import measure_bursts, measure_holes, mirror_correlation, phase_history
from sarqa.signs.levels import line_profile
from sarqa.signs.measure import Views, sampled
from sarqa.signs.points import echo_profile, find_points
from sarqa.signs.sign import Estimate, clearest
from sarqa.signs.strips import MIN_SIDE_PX, Strips, envelope

_HOLES = "Holes in the azimuth spectrum"
_PEAK = "Peak in the range spectrum"
_LINE = "Line at one range"
_MIRROR = "Correlation with the mirror image"
_CLIPPING = "Histogram of the phase history"
_LOOKS = "Shift between the two looks"
_APERTURE_PHASE = "Phase error across the aperture"
_PULSE_PHASE = "Phase error across the pulse"
_TIMING = "Timing error across the aperture"
_BURSTS = "Pulses that hold interference"
_DOPPLER = "Doppler spectrum"
_ECHOES = "Paired echoes"
_TITLES = (
    *(_HOLES, _PEAK, _BURSTS, _LINE, _MIRROR, _CLIPPING, _LOOKS, _DOPPLER, _ECHOES),
    *(_APERTURE_PHASE, _PULSE_PHASE, _TIMING),
)

_APERTURE_AXIS = "Position in the aperture (azimuth frequency), % of the band"
_PULSE_AXIS = "Position in the pulse (range frequency), % of the band"
_BOTH_SHOW = "The two sets of strips lie on different ground, so what both show is the radar's."
_HISTOGRAM_EDGES = np.linspace(0, 2.6, 14)
_LEAST_SHOWN_RATIO = 0.1


def is_proof(panel: Panel) -> bool:
    return panel.title in _TITLES


def proof_charts(
    rule: str, sign: str, raster: Raster, pair: PreparedPair | None = None
) -> list[Chart]:
    """Chart what a rule has found in a sign. The pair must have been measured.

    Some rules have no picture, because their proof is how a sign has moved from pass to pass.
    """
    if rule in ("phase", "jitter"):
        return _pair_chart(sign, pair) if pair else []
    if rule not in ("line", "focus", *_COMPLEX_PROOFS):
        return []
    image = sampled(raster)
    if min(image.shape) < MIN_SIDE_PX:
        return []
    range_axis = range_axis_of(image)
    if rule == "line":
        first_px = 0
        if image.shape != raster.shape:
            first_px = middle_tile(raster.shape)[range_axis].start
        return _line_chart(image, first_px)
    if image.metadata.detected:
        return []
    if rule == "focus":
        return _looks_chart(image, range_axis if sign == "range_defocus_rad" else 1 - range_axis)
    return _COMPLEX_PROOFS[rule](image)


def _clearest_pulses(image: Image, measure: Callable[[Strips], Estimate | None]) -> list[Curve]:
    """Return the strength of the pulses, in the form of the image in which a sign is highest."""
    views = {measure(strips): strips for strips in Views(image).pulses}
    best = clearest(views)
    return _curves.spectrum_over_envelope(views[best]) if best else []


def _bursts_chart(image: Image) -> list[Chart]:
    return _chart(
        _BURSTS,
        f"Another radar's pulses stand out. {_BOTH_SHOW}",
        [replace(curve, y=_ratio_db(curve.y)) for curve in _clearest_pulses(image, measure_bursts)],
        healthy=0,
        axes=(_APERTURE_AXIS, "Power over the envelope, dB"),
        y_covers=(-2, 4),
    )


def _doppler_chart(image: Image) -> list[Chart]:
    band = find_band(Views(image).azimuth)
    if band is None:
        return []
    order = np.argsort(band.offsets)
    offsets_pct = 100 * band.offsets[order]
    power = envelope(band.power.mean(axis=0), 1 / 32)[order]
    power /= power.max()
    return _chart(
        _DOPPLER,
        "A beam that is off the band that was processed lights one side of it more.",
        [Curve("this image", offsets_pct, power)],
        healthy=Curve(
            "even", offsets_pct, np.sqrt(power * np.interp(-offsets_pct, offsets_pct, power))
        ),
        axes=("Doppler from the band's centre, % of the sampling rate", "Power, relative"),
        y_covers=(0, 1),
    )


def _echoes_chart(image: Image) -> list[Chart]:
    views = Views(image)
    points = find_points(views.steady, views.blocks) if views.blocks else None
    if points is None:
        return []
    offsets_px, echoes = echo_profile(points, image)
    levels_db = decibels(np.maximum(echoes, 1e-5))
    return _chart(
        _ECHOES,
        "Vibration gives every bright point an echo on each side, at one distance.",
        [Curve("most points", offsets_px.astype(np.float64), levels_db)] if echoes.size else [],
        healthy=float(np.median(levels_db)) if echoes.size else 0,
        axes=("Distance from the point in azimuth, pixels", "Level under the point's, dB"),
        y_covers=(-30, -10),
    )


def _holes_chart(image: Image) -> list[Chart]:
    curves = _clearest_pulses(image, measure_holes)
    return _chart(
        _HOLES,
        f"Each dropped pulse leaves a hole. {_BOTH_SHOW}",
        [replace(curve, y=100 * curve.y) for curve in curves],
        healthy=100,
        axes=(_APERTURE_AXIS, "Power, % of the envelope"),
        y_covers=(0, 140),
    )


def _peak_chart(image: Image) -> list[Chart]:
    curves = _curves.spectrum_over_envelope(Views(image).across_range)
    return _chart(
        _PEAK,
        f"Interference stands out at its own frequency. {_BOTH_SHOW}",
        [replace(curve, y=_ratio_db(curve.y)) for curve in curves],
        healthy=0,
        axes=(_PULSE_AXIS, "Power over the envelope, dB"),
        y_covers=(-2, 4),
    )


def _line_chart(image: Image, first_px: int) -> list[Chart]:
    ratios = line_profile(Strips.along(image, range_axis_of(image)))
    range_px = first_px + np.arange(len(ratios), dtype=np.float64)
    return _chart(
        _LINE,
        "A tone in the receiver brightens one range, from one edge of the image to the other.",
        [Curve("this image", range_px, _ratio_db(ratios))],
        healthy=0,
        axes=("Range, pixels", "Level over the neighbouring ranges, dB"),
        y_covers=(-2, 8),
    )


def _mirror_chart(image: Image) -> list[Chart]:
    correlation = fft.fftshift(mirror_correlation(image))
    by_range = correlation.max(axis=1 - range_axis_of(image))
    offset_px = (np.arange(len(by_range)) - len(by_range) // 2 + 1) / 2
    return _chart(
        _MIRROR,
        "If I and Q are out of balance, every scatterer has a ghost that is mirrored through one "
        "point. The peak lies at that point.",
        [Curve("this image", offset_px, by_range)],
        healthy=float(np.median(by_range)),
        axes=("Range of the mirror point from the image's middle, pixels", "Correlation"),
        y_covers=(0, 0.1),
    )


def _clipping_chart(image: Image) -> list[Chart]:
    history = phase_history(image)
    if history is None:
        return []
    amplitude = np.abs(history).astype(np.float64)
    counts, edges = np.histogram(amplitude / math.sqrt(np.mean(amplitude**2)), _HISTOGRAM_EDGES)
    middles = (edges[:-1] + edges[1:]) / 2
    rayleigh_counts = -amplitude.size * np.diff(np.exp(-(edges**2)))
    return _chart(
        _CLIPPING,
        "The echoes of ground have Rayleigh amplitudes. Clipping removes the large ones, and "
        "piles them up near the limit.",
        [Curve("this image", middles, 100 * counts / rayleigh_counts)],
        healthy=100,
        axes=("Amplitude, as a multiple of its rms value", "Samples, % of a Rayleigh histogram's"),
        y_covers=(0, 120),
    )


def _looks_chart(image: Image, axis: int) -> list[Chart]:
    def curve_of(window: Window) -> Curve:
        return _curves.look_correlation(Strips.along(image.crop(window), axis))

    range_axis = range_axis_of(image)
    direction = "range" if axis == range_axis else "azimuth"
    return _chart(
        _LOOKS,
        f"Each half of the {direction} band gives an image, or look. In focus they lie on each "
        "other, and the peak is at zero. Defocus moves them apart.",
        _curves.most_different_halves(image, range_axis, curve_of),
        healthy=Curve("in focus", np.zeros(2), np.array([-1.0, 1.0])),
        axes=(f"Shift between the looks in {direction}, pixels", "Correlation"),
        y_covers=(0, 0.05),
    )


def _pair_chart(sign: str, pair: PreparedPair) -> list[Chart]:
    """Of a large pair, this draws the tile that is nearest to the middle."""
    tile = next(pair.tile_pairs())[1].aligned
    if tile.reference is tile.repeat or tile.repeat.metadata.detected or not tile.has_strips:
        return []
    if sign not in ("range_phase_rad", "local_phase_rad"):
        tile = _curves.with_clearest_pulses(tile)
    title, x_label = _APERTURE_PHASE, _APERTURE_AXIS
    caption = f"This is the image's phase less its reference's. {_BOTH_SHOW}"

    def curve_of(window: Window) -> Curve:
        halves = _curves.phase_curves(tile.crop(window).azimuth, smooth=True)
        if not halves:
            return Curve("", np.empty(0), np.empty(0))
        return replace(halves[0], y=(halves[0].y + halves[1].y) / 2)

    if sign == "timing_jitter_rad":
        title = _TIMING
        caption = f"A late pulse has different phases in the two halves of its band. {_BOTH_SHOW}"
        curves = _curves.delay_curves(tile)
    elif sign == "local_phase_rad":
        caption = "This is the image's phase less its reference's. It differs over the image."
        curves = _curves.most_different_halves(tile.repeat, tile.range_axis, curve_of)
    elif sign == "range_phase_rad":
        title, x_label = _PULSE_PHASE, _PULSE_AXIS
        curves = _curves.phase_curves(tile.across_range, smooth=True)
    else:
        curves = _curves.phase_curves(tile.azimuth, smooth=sign != "phase_jitter_rad")
    return _chart(
        title, caption, curves, healthy=0, axes=(x_label, "Phase, rad"), y_covers=(-0.5, 0.5)
    )


def _ratio_db(ratios: Doubles) -> Doubles:
    return decibels(np.maximum(ratios, _LEAST_SHOWN_RATIO))


def _chart(
    title: str,
    caption: str,
    curves: Sequence[Curve],
    *,
    healthy: Curve | float,
    axes: tuple[str, str],
    y_covers: tuple[float, float],
) -> list[Chart]:
    """A number for `healthy` is drawn as a level line. With no curves, there is no chart."""
    if not curves:
        return []
    if not isinstance(healthy, Curve):
        healthy = Curve("healthy", curves[0].x[[0, -1]], np.full(2, healthy, np.float64))
    chart = Chart(
        title=title,
        caption=caption,
        curves=curves,
        healthy=healthy,
        x_label=axes[0],
        y_label=axes[1],
        y_covers=y_covers,
    )
    return [chart]


_COMPLEX_PROOFS: dict[str, Callable[[Image], list[Chart]]] = {
    "holes": _holes_chart,
    "peak": _peak_chart,
    "bursts": _bursts_chart,
    "doppler": _doppler_chart,
    "echoes": _echoes_chart,
    "mirror": _mirror_chart,
    "clipping": _clipping_chart,
}
