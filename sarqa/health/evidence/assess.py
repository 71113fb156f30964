"""Apply every rule to a product."""

from collections.abc import Callable

from sarqa.health.evidence import levels, signal
from sarqa.health.evidence.coherence import coherence
from sarqa.health.evidence.finding import CLEAR, Assessment, Finding, Outcome, Rule
from sarqa.health.evidence.noise_level import noise_level, noise_step, over_noise_limit_db
from sarqa.health.evidence.noise_rise import bound_rise, noise_rise
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.signal import judge_sign

RULES: dict[Rule, Callable[[Observation], Outcome]] = {
    "registration": signal.registration,
    "clipping": lambda seen: judge_sign(seen, "clipping", "saturation", "kurtosis"),
    "peak": lambda seen: judge_sign(seen, "peak", "interference", "peak_db"),
    "mirror": lambda seen: judge_sign(seen, "mirror", "iq_imbalance", "mirror"),
    "holes": signal.holes,
    "jitter": signal.jitter,
    "phase": signal.phase,
    "focus": signal.focus,
    "line": lambda seen: judge_sign(seen, "line", "interference", "line_db"),
    "tilt": levels.tilt,
    "level": levels.level,
    "noise_rise": noise_rise,
    "bound_rise": bound_rise,
    "noise_step": noise_step,
    "noise_level": noise_level,
    "coherence": coherence,
}
"""A fault also moves the signs of later rules, as a phase error lifts shadows. So order matters."""


def assess(seen: Observation) -> Assessment:
    """Keep the first finding that is evidence about the radar, or else the first of any."""
    if seen.pair and seen.pair.duplicate:
        return Assessment()
    outcomes = {name: rule(seen) for name, rule in RULES.items()}
    findings = [outcome for outcome in outcomes.values() if isinstance(outcome, Finding)]
    return Assessment(
        finding=min(findings, key=lambda finding: finding.strength == "doubtful", default=None),
        cleared=frozenset(name for name, outcome in outcomes.items() if outcome == CLEAR),
        failed=frozenset(finding.rule for finding in findings),
        over_noise_limit_db=over_noise_limit_db(seen),
    )
