"""The rules that turn measurements into verdicts. They take numbers and return decisions."""

from sarqa.health.baseline import Baseline
from sarqa.health.drift import NoiseHistory, NoiseState, follow_noise
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import NoiseReading
from sarqa.health.verdict import CcdVerdict, Judgement, judge_pair

__all__ = [
    "Baseline",
    "CcdVerdict",
    "Judgement",
    "NoiseHistory",
    "NoiseReading",
    "NoiseState",
    "RadarProfile",
    "follow_noise",
    "judge_pair",
]
