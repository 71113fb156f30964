"""Figures of raw echoes and of point targets."""

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from sarqa.pictures._graphs import SPAN_DB, cuts_through_peak, iq_histograms, target_chip
from sarqa.pictures._panels import decibels
from sarqa.pictures.figures._layout import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Heading,
    add_colour_bar,
    finish_chart,
    new_figure,
    show_map,
)
from sarqa.processor import RawResult, TargetResult
from sarqa.processor.centroid import azimuth_spectra
from sarqa.processor.echoes import Echoes
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes


def plot_echoes(heading: Heading, raster: Raster, result: RawResult) -> Figure:
    """Draw the histograms of I and Q, and the azimuth spectrum if there is one."""
    echoes = Echoes(raster)
    spectra = azimuth_spectra(echoes, result)
    figure, panels = new_figure(heading, 2 if spectra else 1)
    edges, (shares_i, shares_q) = iq_histograms(echoes)
    panels[0].stairs(100 * shares_i, edges, color=BLUE, lw=2.5, label="I")
    panels[0].stairs(100 * shares_q, edges, color=ORANGE, lw=1.5, label="Q")
    finish_chart(panels[0], "I and Q", "Sample value", "Share of the samples in each bin, %")
    if not spectra:
        return figure

    axes, metadata = panels[1], raster.metadata
    prf_hz = metadata.prf_hz
    frequencies = fft.fftshift(fft.fftfreq(len(spectra.mean))) * (prf_hz or 1)
    levels_db = decibels(fft.fftshift(spectra.mean / spectra.mean.max()))
    axes.plot(frequencies, levels_db, color=BLUE, label="spectrum")
    measured_hz = result.doppler_centroid_hz.get("spectrum")
    if measured_hz is not None:
        axes.axvline(measured_hz, color=ORANGE, lw=2, label=f"centroid, {measured_hz:.0f} Hz")
    if prf_hz and metadata.doppler_centroid_hz is not None:
        stated_hz = (metadata.doppler_centroid_hz + prf_hz / 2) % prf_hz - prf_hz / 2
        axes.axvline(stated_hz, color=RED, ls="--", label=f"stated centroid, {stated_hz:.0f} Hz")
    unit = "Hz" if prf_hz else "cycles per pulse"
    finish_chart(axes, "Azimuth spectrum", f"Doppler frequency, {unit}", "Relative power, dB")
    return figure


def plot_target(heading: Heading, raster: Raster, result: TargetResult) -> Figure:
    """Draw the surroundings of a point, and the cuts through its peak unless it lies in fill."""
    chip = target_chip(raster, (result.row, result.col))
    in_fill = not chip.power[chip.centre]
    figure, panels = new_figure(heading, 1 if in_fill else 2)
    peak = (chip.power.max() or 1) if in_fill else chip.peak()[1]
    levels_db = decibels(chip.power / peak).clip(-SPAN_DB)
    shown = show_map(
        panels[0], chip.image, levels_db, chip.corner, cmap="gray", vmin=-SPAN_DB, vmax=0
    )
    add_colour_bar(panels[0], shown, "Power relative to the peak, dB")
    panels[0].set_title("Surroundings")
    if in_fill:
        return figure

    axes, metadata = panels[1], raster.metadata
    unit, spacings = "pixels", (1.0, 1.0)
    if metadata.range_spacing_m and metadata.azimuth_spacing_m:
        unit, spacings = "m", (metadata.range_spacing_m, metadata.azimuth_spacing_m)
    cuts = in_file_axes(metadata, *cuts_through_peak(chip))
    styles = ("slant range", BLUE, 2.5), ("azimuth", ORANGE, 1.5)
    for (offsets_px, cut_db), spacing, (name, colour, width) in zip(
        cuts, spacings, styles, strict=True
    ):
        levels_db = np.maximum(cut_db, -2 * SPAN_DB)
        axes.plot(offsets_px * spacing, levels_db, color=colour, lw=width, label=name)
    axes.axhline(-3, color=GREY, ls=":", label="half power")
    axes.set_ylim(-SPAN_DB, 3)
    x_label = f"Distance from the peak, {unit}"
    finish_chart(axes, "Impulse response", x_label, "Power relative to the peak, dB")
    return figure
