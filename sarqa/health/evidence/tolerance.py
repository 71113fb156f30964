"""Hold a sign to its tolerance, and say how many products it takes to confirm a finding."""

from dataclasses import replace

from sarqa.causes import Cause
from sarqa.features import FEATURES
from sarqa.health.evidence.finding import CLEAR, Finding, Outcome, Pooling, Rule
from sarqa.health.evidence.observation import Departure, Observation
from sarqa.health.evidence.usual import FEW, SIGMAS_ALONE, SIGMAS_POOLED

_RUINOUS_RAD = {False: 0.6, True: 1.0}
"""The least rms phase error that ruins a pair, in calm weather and in rough."""
_RUINED_SHARE = 0.7
_RESIDUAL = 1.5


def judge_signs(
    seen: Observation, rule: Rule, cause: Cause, names: tuple[str, ...], leniency: float = 1
) -> Outcome:
    """Any sign can find the fault. To clear the radar, the first must, and none may be in doubt."""
    measured = {
        name: judge_sign(seen, rule, cause, name, leniency) for name in names if name in seen.signs
    }
    found = [outcome for outcome in measured.values() if isinstance(outcome, Finding)]
    if found:
        found.sort(key=lambda finding: finding.evidence[0].value, reverse=True)
        return replace(found[0], evidence=tuple(finding.evidence[0] for finding in found))
    if measured and measured.get(names[0]) == CLEAR:
        tolerance = leniency * FEATURES[names[0]].tolerance(seen.profile)
        doubted = (name for name, outcome in measured.items() if outcome is None)
        if all(seen.values[name] <= tolerance for name in doubted):
            return CLEAR
    return None


def judge_sign(
    seen: Observation,
    rule: Rule,
    cause: Cause,
    name: str,
    leniency: float = 1,
    ideal: float | None = None,
) -> Outcome:
    """Hold a sign to its usual value on the patch, or else on the radar, or else to the ideal.

    A usual value may itself be faulty, so twice the tolerance from the ideal is always too far.
    """
    feature, sign = FEATURES[name], seen.signs.get(name)
    if sign is None:
        return None
    size = leniency * feature.tolerance(seen.profile)
    ideal = feature.ideal if ideal is None else ideal
    of_patch = seen.departure(name)
    known = (of_patch, seen.on_any_ground.departure(name))
    departures = [departure for departure in known if departure and departure.established][:1]
    if ideal is not None:
        strict = not (departures or seen.radar.accepted or feature.source == "pair")
        departures.append(Departure(name, sign.value, ideal, sign.sigma, established=strict))
    if not departures:
        return None

    def is_worse(found: Departure) -> bool:
        return feature.bad == "either" or (found.change > 0) == (feature.bad == "high")

    departure = next((item for item in departures if is_worse(item) and item.exceeds(size)), None)
    if departure is None:
        return CLEAR if not is_worse(departures[0]) or departures[0].within(size) else None
    return Finding(
        rule=rule,
        cause=cause,
        reason=departure.describe(),
        evidence=(departure.evidence(),),
        pooling=_pooling(seen, departure, size, on_its_patch=departure == of_patch),
    )


def _pooling(
    seen: Observation, departure: Departure, size: float, *, on_its_patch: bool
) -> Pooling:
    feature, change = FEATURES[departure.name], abs(departure.change)
    if feature.source == "image":
        has_stepped = departure.usual != feature.ideal and change > 2 * size
        return "few" if on_its_patch or has_stepped else "most"
    # The errors of a weak pair are far from normal, so its sign must be large for sure.
    is_sure = change > max(size + SIGMAS_POOLED * departure.sigma, SIGMAS_ALONE * departure.sigma)
    # In a gale every pair is poor, so there the error itself must be enough to ruin one.
    in_weather = any(item.finding and item.finding.rule == "coherence" for item in seen.pool[-FEW:])
    if is_sure and departure.value > _RUINOUS_RAD[in_weather] and is_ruined(seen):
        return "alone"
    # Ordinary autofocus leaves a few tenths of a radian on some images.
    is_residual = feature.tolerance_key == "defocus_tolerance_rad" and change < _RESIDUAL * size
    return "most" if is_residual else "few"


def is_ruined(seen: Observation) -> bool:
    """Whether the pair misses the requirement, and has lost much of its usual coherence."""
    if seen.pair is None or seen.pair.single_pass == "ok":
        return False
    usual = seen.baseline.mean_coherence if seen.baseline else 1.0
    if seen.pair.reference_part and not seen.baseline:  # A part may be all trees or water.
        usual = seen.pair.restored_coherence or 0.0
    return seen.pair.mean_coherence < _RUINED_SHARE * usual
