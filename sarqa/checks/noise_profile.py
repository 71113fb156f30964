"""Noise against range: one beam or one part of the receiver may grow noisier than the rest."""

from dataclasses import dataclass
from functools import partial

from sarqa.checks.check import Check, Context
from sarqa.checks.figure import Figure
from sarqa.checks.following import Followed, FollowedFigure, compare
from sarqa.checks.gauge import AlertType
from sarqa.pictures.charts import noise_charts
from sarqa.swath import NoiseProfile


@dataclass(frozen=True, kw_only=True)
class NoiseProfileView(Followed, NoiseProfile):
    """A measurement, and how it compares with the first ones of its patch."""


_ALERT = AlertType(
    "noise_profile_change",
    "warning",
    "Noise uneven across the swath",
    "Check the receiver's gain over range and the antenna's elevation pattern. Wind on water can "
    "do this too.",
    "noise",
)
_FOLLOWED = [
    FollowedFigure[NoiseProfileView](
        "noise_spread",
        lambda noise: noise.spread_db,
        _ALERT,
    )
]


def _measure(context: Context) -> list[NoiseProfileView]:
    return [NoiseProfileView(**vars(context.swath.noise()))] if context.swath else []


NOISE_PROFILE = Check[NoiseProfileView](
    name="noise_profile",
    title="Noise against range",
    description="This is null for a small image, or if `track_swath` is false.",
    result=NoiseProfileView,
    measure=_measure,
    compare=partial(compare, _FOLLOWED),
    gauges=tuple(figure.gauge for figure in _FOLLOWED),
    figures=(
        Figure("Spread", lambda noise: noise.spread_db, " dB", digits=2, column="noise_spread_db"),
        *(figure.change_figure for figure in _FOLLOWED),
    ),
    draw=lambda _context, noise: noise_charts(noise),
)
