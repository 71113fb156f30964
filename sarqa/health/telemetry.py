"""Which of a radar's telemetry has moved with a fault. That is a lead, and no proof."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from sarqa.features import FEATURES, TELEMETRY_PREFIX
from sarqa.health.evidence.finding import Evidence
from sarqa.numerics import Doubles

LEAD = "Telemetry that moved with it:"

_WRONG_QUOTES = 0.01
"""Chance may put a name on this share of alerts, however many names there are."""
_LEAST_BEFORE = 6
_LEAST_FREEDOM = 2
_UNDERSTATED = 2
_MOST_SPREADS = 15
"""Even a random walk seldom goes this far beyond its past, within as long again."""
_LEAST_STEP_OF_A_CONSTANT = 0.01
"""What has never varied may only have flipped its last bit, so it must move by this share."""
_COUNTING_SHARE = 0.9
"""A counter steps one way at least this often. It may be set back now and then."""
_LEAST_RAMP_STEPS = 3
_MOST_QUOTED = 3

Values = Mapping[str, float]


def moved_with_fault(before: Sequence[Values], during: Sequence[Values]) -> list[Evidence]:
    """Both are in the order flown, and `during` is of the first products that show the fault.

    The name that has moved most clearly comes first.
    """
    names = sorted({name for values in during for name in values})
    moved = []
    for name in names:
        past = np.array([values[name] for values in before if name in values])
        now = [values[name] for values in during if name in values]
        value = statistics.median(now)
        for usual in _healthy_stretches(past):
            ahead = len(past) - len(usual) + len(now)
            clearness = _clearness(usual, value, ahead, _WRONG_QUOTES / len(names))
            if clearness > 1:
                moved.append((clearness, Evidence(name, value, float(np.median(usual)), "")))
                break
    moved.sort(key=lambda item: item[0], reverse=True)
    return [figure for _, figure in moved[:_MOST_QUOTED]]


def describe_moved(moved: Sequence[Evidence]) -> str:
    """Return a space and a sentence, or nothing."""
    clauses = [
        f"{item.name.removeprefix(TELEMETRY_PREFIX)} went from "
        f"{FEATURES[item.name].text(item.usual or 0)} to {FEATURES[item.name].text(item.value)}"
        for item in moved
    ]
    return f" {LEAD} {'; '.join(clauses)}." if moved else ""


def _healthy_stretches(past: Doubles) -> list[Doubles]:
    """A slow fault begins before it shows. Then only the older half of the past is healthy."""
    half = len(past) // 2
    is_moving = np.count_nonzero(np.diff(past[half:])) >= _LEAST_RAMP_STEPS
    stretches = [past, past[:half]] if is_moving else [past]
    return [stretch for stretch in stretches if len(stretch) >= _LEAST_BEFORE]


def _clearness(usual: Doubles, value: float, ahead: int, chance: float) -> float:
    """Return how far a value has moved, over how far it could have in `ahead` more products."""
    if usual.min() <= value <= usual.max():
        return 0.0
    shift, steps, width = value - float(np.median(usual)), np.diff(usual), np.ptp(usual)
    if not width:
        return abs(shift) / (_LEAST_STEP_OF_A_CONSTANT * abs(usual[0]) or math.ulp(1))
    if np.mean(np.sign(steps[steps != 0]) == np.sign(shift)) >= _COUNTING_SHARE:
        return 0.0
    count, scaled = len(usual), (usual - usual.mean()) / width
    slope = np.polyfit(np.arange(count), scaled, 1)[0]
    drift = max(math.copysign(1, shift) * slope * (count / 2 + ahead), 0)
    # What wanders slowly has shown only a few independent values, and goes on wandering.
    variance, step_variance = scaled.var(ddof=1), np.mean((steps / width) ** 2)
    # A short record understates how alike its neighbours are.
    likeness = min(max(1 - step_variance / (2 * variance), 0) + _UNDERSTATED / count, 1)
    freedom = max(count * (1 - likeness) / (1 + likeness) - 1, _LEAST_FREEDOM)
    spread = math.sqrt(variance + likeness * step_variance * ahead)
    by_chance = special.stdtrit(freedom, 1 - chance / 2) * spread
    beyond_doubt = _MOST_SPREADS * math.sqrt(variance * max(ahead / count, 1))
    return float(abs(shift) / width / (drift + min(by_chance, beyond_doubt)))
