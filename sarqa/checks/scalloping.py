"""Scalloping and steps: bursts or sub-swaths that the processor has not levelled rightly."""

from dataclasses import dataclass
from functools import partial

from sarqa.checks.check import Check, Context
from sarqa.checks.figure import Figure
from sarqa.checks.following import Followed, FollowedFigure, compare
from sarqa.checks.gauge import AlertType
from sarqa.pictures.charts import azimuth_chart
from sarqa.pictures.drawings import Chart
from sarqa.swath import Scalloping


@dataclass(frozen=True, kw_only=True)
class ScallopingView(Followed, Scalloping):
    """A measurement, and how it compares with the first ones of its patch."""


_ALERT = AlertType(
    "scalloping",
    "warning",
    "Scalloping or steps in the level",
    "Check the Doppler centroid, the azimuth pattern that the processor removes, and the gain of "
    "each beam.",
    "pointing",
)
_FOLLOWED = [
    FollowedFigure[ScallopingView](
        "scalloping",
        lambda found: found.scalloping_db,
        _ALERT,
    ),
    FollowedFigure[ScallopingView](
        "level_step",
        lambda found: found.largest_step_db,
        _ALERT,
    ),
]


def _draw(context: Context, found: ScallopingView) -> list[Chart]:
    if context.swath is None or context.swath.scalloping().status == "declined":
        return []
    return [azimuth_chart(context.swath.even_ground().along_azimuth, found.reason)]


def _measure(context: Context) -> list[ScallopingView]:
    return [ScallopingView(**vars(context.swath.scalloping()))] if context.swath else []


SCALLOPING = Check[ScallopingView](
    name="scalloping",
    title="Scalloping and steps",
    description="This is null for a small image, or if `track_swath` is false.",
    result=ScallopingView,
    measure=_measure,
    compare=partial(compare, _FOLLOWED),
    gauges=tuple(figure.gauge for figure in _FOLLOWED),
    figures=(
        Figure("Scalloping", lambda found: found.scalloping_db, " dB", 2, column="scalloping_db"),
        Figure("Period", lambda found: found.period_px, " pixels", digits=0),
        Figure("Largest step", lambda found: found.largest_step_db, " dB", 2, column="step_db"),
        *(figure.change_figure for figure in _FOLLOWED),
    ),
    draw=_draw,
)
