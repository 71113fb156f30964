"""Apply every rule to a product."""

from collections.abc import Callable, Sequence

from sarqa.health.evidence import levels, signal
from sarqa.health.evidence.coherence import coherence
from sarqa.health.evidence.drowned import DROWNED, drowned_db
from sarqa.health.evidence.finding import CLEAR, Assessment, Finding, Outcome, Rule
from sarqa.health.evidence.harmless import weigh
from sarqa.health.evidence.noise_level import noise_level, noise_step, over_noise_limit_db
from sarqa.health.evidence.noise_rise import (
    NOISE_EXCESS,
    bound_rise,
    filled,
    noise_excess_db,
    noise_rise,
)
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.tolerance import judge_sign

RULES: dict[Rule, Callable[[Observation], Outcome]] = {
    "registration": signal.registration,
    "clipping": signal.clipping,
    "peak": lambda seen: judge_sign(seen, "peak", "interference", "peak_db"),
    "bursts": lambda seen: judge_sign(seen, "bursts", "interference", "bursts_db"),
    "mirror": lambda seen: judge_sign(seen, "mirror", "iq_imbalance", "mirror"),
    "holes": signal.holes,
    "jitter": signal.jitter,
    "phase": signal.phase,
    "echoes": signal.echoes,
    "focus": signal.focus,
    "line": signal.line,
    "doppler": signal.doppler,
    "resolution": signal.resolution,
    "tilt": levels.tilt,
    "level": levels.level,
    "noise_rise": noise_rise,
    "bound_rise": bound_rise,
    "noise_step": noise_step,
    "noise_level": noise_level,
    "filled": filled,
    "coherence": coherence,
}
"""A fault also moves the signs of later rules, as a phase error lifts shadows. So order matters."""


def assess(seen: Observation) -> Assessment:
    """Let the faults and the harmless explanations compete for all that a product shows."""
    if seen.pair and seen.pair.duplicate:
        return Assessment()
    outcomes = {name: rule(seen) for name, rule in RULES.items()}
    findings = [weigh(seen, found) for found in outcomes.values() if isinstance(found, Finding)]
    figures = {levels.ECHO_CHANGE: levels.echo_change_db(seen), NOISE_EXCESS: noise_excess_db(seen)}
    figures[DROWNED] = drowned_db(seen)
    best = _best_explanation(findings) if findings else None
    return Assessment(
        finding=best,
        other_findings=tuple(finding for finding in findings if finding is not best),
        cleared=frozenset(name for name, outcome in outcomes.items() if outcome == CLEAR),
        failed=frozenset(finding.rule for finding in findings),
        over_noise_limit_db=over_noise_limit_db(seen),
        figures={name: round(value, 2) for name, value in figures.items() if value is not None},
    )


def _best_explanation(findings: Sequence[Finding]) -> Finding:
    """Of findings in the order of `RULES`, return the one whose fault would give the others."""
    credible = [finding for finding in findings if finding.strength != "doubtful"]
    if not credible:
        return min(findings, key=lambda finding: finding.pooling == "never")
    best = credible[0]
    if best.distortion:
        # Holes, jitter and smooth errors each give a smaller amount of the other two.
        best = max(findings, key=lambda finding: finding.distortion)
    if best.strength == "pending":
        surer = (other for other in credible if other.strength == "radar")
        return next((other for other in surer if other.cause == best.cause), best)
    return best
