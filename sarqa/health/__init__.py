"""The rules that turn measurements into verdicts and alerts.

A rule takes history and returns new state, or a list of changes to alerts. No rule opens a
transaction or reads a clock.
"""

from sarqa.health.baseline import Baseline
from sarqa.health.noise.drift import NoiseHistory, NoiseState, follow_noise
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.profile import RadarProfile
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
