"""The model of health, which turns readings into verdicts and episodes. `fold` ties it together.

Nothing here opens a transaction or reads a clock.
"""

from sarqa.health.baseline import Baseline
from sarqa.health.fold import replay
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Pair, Reading

__all__ = ["Baseline", "Pair", "RadarProfile", "Reading", "replay"]
