"""Level against range: a tilt of even ground shows that the elevation pattern has moved."""

from dataclasses import dataclass
from functools import partial

from sarqa.checks.check import Check, Context
from sarqa.checks.figure import Figure
from sarqa.checks.following import Followed, FollowedFigure, compare
from sarqa.checks.gauge import AlertType
from sarqa.pictures.charts import level_charts
from sarqa.swath import LevelProfile


@dataclass(frozen=True, kw_only=True)
class LevelProfileView(Followed, LevelProfile):
    """A measurement, and how it compares with the first ones of its patch."""


_ALERT = AlertType(
    "level_profile_change",
    "warning",
    "Level tilted across the swath",
    "Check the antenna's pointing in elevation, and the pattern that the processor removes. Wind "
    "or rain over a part of the swath can do this too.",
    "pointing",
)
_FOLLOWED = [
    FollowedFigure[LevelProfileView](
        "swath_tilt",
        lambda level: level.tilt_db,
        _ALERT,
    )
]


def _measure(context: Context) -> list[LevelProfileView]:
    return [LevelProfileView(**vars(context.swath.level()))] if context.swath else []


LEVEL_PROFILE = Check[LevelProfileView](
    name="level_profile",
    title="Level against range",
    description="This is null for a small image, or if `track_swath` is false.",
    result=LevelProfileView,
    measure=_measure,
    compare=partial(compare, _FOLLOWED),
    gauges=tuple(figure.gauge for figure in _FOLLOWED),
    figures=(
        Figure("Tilt", lambda level: level.tilt_db, " dB", digits=2, column="swath_tilt_db"),
        *(figure.change_figure for figure in _FOLLOWED),
    ),
    draw=lambda _context, level: level_charts(level),
)
