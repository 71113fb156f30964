"""The noise floor (NER): measured in dark regions, predicted by a budget, told from MNR."""

from sarqa.noise._region import Box
from sarqa.noise._separation import NoiseSeparation, separate_noise
from sarqa.noise._shadow import FilteredSpeckle, ShadowDetection, detect_shadow, size_filter
from sarqa.noise.budget import NoiseBudget, total_noise_db
from sarqa.noise.ner import NerResult, measure_ner

__all__ = [
    "Box",
    "FilteredSpeckle",
    "NerResult",
    "NoiseBudget",
    "NoiseSeparation",
    "ShadowDetection",
    "detect_shadow",
    "measure_ner",
    "separate_noise",
    "size_filter",
    "total_noise_db",
]
