"""The model of health, which turns readings into verdicts and episodes. `fold` ties it together.

Nothing here opens a transaction or reads a clock.
"""

from sarqa.health.fold import replay
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Pair, Reading
from sarqa.health.recording import Recording, RecordingError, read_recordings
from sarqa.health.verdict import Baseline

__all__ = [
    "Baseline",
    "Pair",
    "RadarProfile",
    "Reading",
    "Recording",
    "RecordingError",
    "read_recordings",
    "replay",
]
