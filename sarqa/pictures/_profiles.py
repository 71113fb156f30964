"""Charts of the profiles across a swath."""

import numpy as np

from sarqa.pictures._chart import Curve, line_chart
from sarqa.pictures._panels import Panel
from sarqa.swath import LevelProfile, NoiseProfile
from sarqa.swath.even_ground import Profile

_RANGE_LABEL = "range, pixels"


def draw_noise_profile(noise: NoiseProfile) -> list[Panel]:
    if noise.status == "declined":
        return []
    position_px, ner_db, expected_db = np.array(
        [(point.position, point.ner_db, point.expected_ner_db) for point in noise.points], float
    ).T
    levels_db = np.concatenate([ner_db, expected_db])
    chart = line_chart(
        [Curve("measured", position_px, ner_db)],
        Curve("expected", position_px, expected_db),
        x_label=_RANGE_LABEL,
        y_label="NER, dB",
        y_covers=(np.nanmin(levels_db) - 1, np.nanmax(levels_db) + 1),
    )
    return [Panel("Noise against range", "The curve has gaps where no ground is dark.", chart)]


def draw_level_profile(level: LevelProfile) -> list[Panel]:
    if level.status == "declined":
        return []
    position_px, level_db = np.array([(point.position, point.level_db) for point in level.points]).T
    chart = _level_chart(Curve("measured", position_px, level_db), _RANGE_LABEL)
    return [Panel("Level against range", level.reason, chart)]


def draw_azimuth_profile(profile: Profile, caption: str) -> list[Panel]:
    chart = _level_chart(
        Curve("measured", profile.position_px, profile.level_db), "azimuth, pixels"
    )
    return [Panel("Level against azimuth", caption, chart)]


def _level_chart(measured: Curve, x_label: str) -> bytes:
    mean_db = float(measured.y.mean())
    return line_chart(
        [measured],
        Curve("flat", measured.x, np.full_like(measured.x, mean_db)),
        x_label=x_label,
        y_label="level of even ground, dB",
        y_covers=(mean_db - 0.5, mean_db + 0.5),
    )
