"""The rules that turn measurements into verdicts. They take numbers and return decisions."""

from sarqa.health._baseline import Baseline
from sarqa.health._drift import NoiseHistory, NoiseState, follow_noise
from sarqa.health._profile import RadarProfile
from sarqa.health._reading import NoiseReading
from sarqa.health._verdict import CcdVerdict, Judgement, judge_pair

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
