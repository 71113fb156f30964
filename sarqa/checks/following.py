"""What the checks across the swath share: each follows its figures against its patch's past."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar

from sarqa.checks.figure import Figure
from sarqa.checks.gauge import AlertType, FiringRule, Gauge, GaugeValue
from sarqa.checks.profile import CheckProfile
from sarqa.features import FEATURES

_THREE_OF_FOUR = FiringRule(needed=3, among=4, resolves_at=1)
"""The ground can mimic any of these figures on one pass, and seldom does so on three."""


@dataclass(frozen=True, kw_only=True)
class Followed:
    verdict: Literal["ok", "changed", "unknown"] = "unknown"
    """This is `unknown` if the check has declined, or the patch has no earlier reading."""
    changes_db: dict[str, float] = field(default_factory=dict)
    """This is each figure's change since the patch's first readings."""


_Result = TypeVar("_Result", bound=Followed)


@dataclass(frozen=True)
class FollowedFigure(Generic[_Result]):
    indicator: str
    read: Callable[[_Result], float | None]
    alert: AlertType
    read_limit: Callable[[_Result], float | None] = lambda _result: None
    """If the figure was too small to be seen, this may give its upper limit."""
    rule: FiringRule = _THREE_OF_FOUR

    def change_db(self, result: _Result, usual_db: float | None) -> float | None:
        if usual_db is None:
            return None
        if (level_db := self.read(result)) is not None:
            return level_db - usual_db
        limit_db = self.read_limit(result)
        # A limit can show that nothing has risen, but never that something has.
        return 0.0 if limit_db is not None and limit_db <= usual_db + 1 else None

    @property
    def gauge(self) -> Gauge[_Result]:
        def read(result: _Result) -> GaugeValue | None:
            level_db = self.read(result)
            if level_db is None:
                level_db = self.read_limit(result)
            if level_db is None:
                return None
            return GaugeValue(result.changes_db.get(self.indicator), level=level_db)

        return Gauge(
            indicator=self.indicator,
            read=read,
            alert=self.alert,
            rule=self.rule,
            past="reference",
        )

    @property
    def change_figure(self) -> Figure[_Result]:
        label = FEATURES[self.indicator].title.removeprefix("the ").capitalize()
        return Figure(label, lambda result: result.changes_db.get(self.indicator), " dB", digits=2)


def compare(
    figures: Sequence[FollowedFigure[_Result]],
    result: _Result,
    usual: Mapping[str, float | None],
    profile: CheckProfile,
) -> _Result:
    changes_db, sides = {}, set()
    for figure in figures:
        change_db = figure.change_db(result, usual.get(figure.indicator))
        if change_db is not None:
            changes_db[figure.indicator] = change_db
            feature = FEATURES[figure.indicator]
            sides.add(feature.side(change_db, 0, feature.tolerance(profile)))
    if not sides:
        return replace(result, verdict="unknown", changes_db={})
    return replace(result, verdict="ok" if sides == {"ok"} else "changed", changes_db=changes_db)
