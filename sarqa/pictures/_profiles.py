"""Charts of the profiles across a swath."""

import numpy as np

from sarqa.pictures._chart import Chart, Curve
from sarqa.pictures._panels import Panel
from sarqa.swath import LevelProfile, NoiseProfile
from sarqa.swath.even_ground import Profile

_RANGE_LABEL = "Range, pixels"


def draw_noise_profile(noise: NoiseProfile) -> list[Panel]:
    return [chart.panel() for chart in noise_charts(noise)]


def draw_level_profile(level: LevelProfile) -> list[Panel]:
    return [chart.panel() for chart in level_charts(level)]


def draw_azimuth_profile(profile: Profile, caption: str) -> list[Panel]:
    return [azimuth_chart(profile, caption).panel()]


def noise_charts(noise: NoiseProfile) -> list[Chart]:
    if noise.status == "declined":
        return []
    position_px, ner_db, expected_db = np.array(
        [(point.position, point.ner_db, point.expected_ner_db) for point in noise.points], float
    ).T
    levels_db = np.concatenate([ner_db, expected_db])
    chart = Chart(
        title="Noise against range",
        caption="The curve has gaps where no ground is dark.",
        curves=[Curve("measured", position_px, ner_db)],
        healthy=Curve("expected", position_px, expected_db),
        x_label=_RANGE_LABEL,
        y_label="NER, dB",
        y_covers=(np.nanmin(levels_db) - 1, np.nanmax(levels_db) + 1),
    )
    return [chart]


def level_charts(level: LevelProfile) -> list[Chart]:
    if level.status == "declined":
        return []
    position_px, level_db = np.array([(point.position, point.level_db) for point in level.points]).T
    measured = Curve("measured", position_px, level_db)
    return [_level_chart("Level against range", level.reason, measured, _RANGE_LABEL)]


def azimuth_chart(profile: Profile, caption: str) -> Chart:
    measured = Curve("measured", profile.position_px, profile.level_db)
    return _level_chart("Level against azimuth", caption, measured, "Azimuth, pixels")


def _level_chart(title: str, caption: str, measured: Curve, x_label: str) -> Chart:
    mean_db = float(measured.y.mean())
    return Chart(
        title=title,
        caption=caption,
        curves=[measured],
        healthy=Curve("flat", measured.x, np.full_like(measured.x, mean_db)),
        x_label=x_label,
        y_label="Level of even ground, dB",
        y_covers=(mean_db - 0.5, mean_db + 0.5),
    )
