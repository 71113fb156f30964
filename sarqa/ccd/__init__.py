"""Coherent change detection (CCD) between two passes.

This package registers the earlier pass (the reference) to the later one (the repeat), measures
their coherence, and finds the cause if it is too low.
"""

from sarqa.ccd._focus import autofocus, match_focus
from sarqa.ccd._register import Registration, register
from sarqa.ccd._spectrum import trim_to_common_band
from sarqa.ccd.geometry import Geometry, compare_geometry, noise_coherence
from sarqa.ccd.measure import map_ccd, measure_ccd
from sarqa.ccd.result import CcdMaps, CcdResult, CcdThresholds

__all__ = [
    "CcdMaps",
    "CcdResult",
    "CcdThresholds",
    "Geometry",
    "Registration",
    "autofocus",
    "compare_geometry",
    "map_ccd",
    "match_focus",
    "measure_ccd",
    "noise_coherence",
    "register",
    "trim_to_common_band",
]
