"""Figures that are fit for a report. This is the only package that imports matplotlib."""

from sarqa.pictures.figures._images import plot_noise, plot_pair, plot_swath, plot_texture
from sarqa.pictures.figures._layout import Heading
from sarqa.pictures.figures._signals import plot_echoes, plot_target

__all__ = [
    "Heading",
    "plot_echoes",
    "plot_noise",
    "plot_pair",
    "plot_swath",
    "plot_target",
    "plot_texture",
]
