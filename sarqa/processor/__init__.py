"""The receiver and the processor: raw echoes, point targets, reflectors and texture."""

from sarqa.processor._raw import RawResult, measure_raw
from sarqa.processor._recognition import Recognition, recognize
from sarqa.processor._reflectors import ReflectorResult, check_reflector
from sarqa.processor._thresholds import ProcessorThresholds
from sarqa.processor.detection import Blip, Detection, detect_targets, detection_probability
from sarqa.processor.deviation import Deviation
from sarqa.processor.iq import IqStatistics, correct_iq, measure_iq
from sarqa.processor.target import Response, TargetResult, measure_target
from sarqa.processor.texture import (
    TextureComparison,
    TextureResult,
    compare_texture,
    cooccurrence,
    measure_texture,
    quality_factor,
)

__all__ = [
    "Blip",
    "Detection",
    "Deviation",
    "IqStatistics",
    "ProcessorThresholds",
    "RawResult",
    "Recognition",
    "ReflectorResult",
    "Response",
    "TargetResult",
    "TextureComparison",
    "TextureResult",
    "check_reflector",
    "compare_texture",
    "cooccurrence",
    "correct_iq",
    "detect_targets",
    "detection_probability",
    "measure_iq",
    "measure_raw",
    "measure_target",
    "measure_texture",
    "quality_factor",
    "recognize",
]
