"""Profiles across the swath: noise, level, scalloping and ambiguities.

Each measurement declines, with the reason, on ground that cannot show it.
"""

from sarqa.swath.measure import SwathResult, measure_swath

__all__ = ["SwathResult", "measure_swath"]
