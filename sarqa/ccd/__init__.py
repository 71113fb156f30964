"""Coherence between two registered passes, and what its dark regions say about the radar."""

from sarqa.ccd._pair import CcdMaps, CcdResult, map_ccd, measure_ccd
from sarqa.ccd._thresholds import CcdThresholds

__all__ = ["CcdMaps", "CcdResult", "CcdThresholds", "map_ccd", "measure_ccd"]
