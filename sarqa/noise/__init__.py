"""The noise floor, as noise-equivalent reflectivity (NER).

This package measures the NER in dark regions, predicts it from a noise budget, and separates it
from multiplicative noise, which is stated as a ratio to the scene's mean (MNR).
"""

from sarqa.noise._result import Box, NerResult
from sarqa.noise._shadow import FilteredSpeckle, detect_shadow, size_filter
from sarqa.noise.budget import NoiseBudget, total_noise_db
from sarqa.noise.ner import measure_ner
from sarqa.noise.separation import separate_noise

__all__ = [
    "Box",
    "FilteredSpeckle",
    "NerResult",
    "NoiseBudget",
    "detect_shadow",
    "measure_ner",
    "separate_noise",
    "size_filter",
    "total_noise_db",
]
