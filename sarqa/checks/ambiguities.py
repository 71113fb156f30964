"""Ambiguities: a bright target's ghosts grow if the antenna's pattern is spoilt or off its aim."""

from dataclasses import dataclass
from functools import partial

from sarqa.checks.check import Check, Context
from sarqa.checks.figure import Figure
from sarqa.checks.following import Followed, FollowedFigure, compare
from sarqa.checks.gauge import AlertType, FiringRule
from sarqa.swath import Ambiguities, Ambiguity


@dataclass(frozen=True, kw_only=True)
class AmbiguitiesView(Followed, Ambiguities):
    """A measurement, and how it compares with the first ones of its patch."""


_ALERT = AlertType(
    "ambiguity_rise",
    "critical",
    "Ambiguities have risen",
    "Check the antenna's pointing and its elements, the PRF, and the Doppler centroid.",
    "pointing",
)
_ON_TWO_PATCHES = FiringRule(needed=3, among=4, resolves_at=1, most_from_one=2)
"""On one patch, something new may stand just where a ghost would."""


def _followed(axis: str) -> FollowedFigure[AmbiguitiesView]:
    def read(found: AmbiguitiesView, name: str) -> float | None:
        ambiguity: Ambiguity | None = getattr(found, axis)
        return getattr(ambiguity, name, None)

    return FollowedFigure(
        f"{axis}_ambiguity",
        partial(read, name="ratio_db"),
        _ALERT,
        read_limit=partial(read, name="below_db"),
        rule=_ON_TWO_PATCHES,
    )


_IN_AZIMUTH, _IN_RANGE = _FOLLOWED = _followed("azimuth"), _followed("range")


def _measure(context: Context) -> list[AmbiguitiesView]:
    return [AmbiguitiesView(**vars(context.swath.ambiguities()))] if context.swath else []


AMBIGUITIES = Check[AmbiguitiesView](
    name="ambiguities",
    title="Ambiguities",
    description="This is null for a small image, or if `track_swath` is false.",
    result=AmbiguitiesView,
    measure=_measure,
    compare=partial(compare, _FOLLOWED),
    gauges=tuple(figure.gauge for figure in _FOLLOWED),
    figures=(
        Figure("Azimuth ratio", _IN_AZIMUTH.read, " dB", column="azimuth_ambiguity_db"),
        Figure("Range ratio", _IN_RANGE.read, " dB", column="range_ambiguity_db"),
        *(figure.change_figure for figure in _FOLLOWED),
    ),
)
