"""Profiles across the swath: noise, level, scalloping and ambiguities.

Each measurement declines, with the reason, on ground that cannot show it.
"""

from sarqa.swath.ambiguities import Ambiguities, Ambiguity
from sarqa.swath.level_profile import LevelPoint, LevelProfile
from sarqa.swath.measure import SwathResult, measure_swath
from sarqa.swath.noise_profile import NoisePoint, NoiseProfile
from sarqa.swath.scalloping import Scalloping
from sarqa.swath.steps import Step

__all__ = [
    "Ambiguities",
    "Ambiguity",
    "LevelPoint",
    "LevelProfile",
    "NoisePoint",
    "NoiseProfile",
    "Scalloping",
    "Step",
    "SwathResult",
    "measure_swath",
]
