"""What the rules conclude from one product."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal

from sarqa.causes import Cause

Rule = str
"""A key of `RULES`."""

RULES_ON_PHASE: frozenset[Rule] = frozenset({"registration", "jitter", "phase"})
"""These see only how two images differ, so they cannot tell which of the two has the fault."""
NEED_A_HEALTHY_REFERENCE = RULES_ON_PHASE - {"jitter"}
"""These miss a fault that is the same in both images. Jitter is never the same twice."""

Pooling = Literal["alone", "few", "most", "run", "never"]
"""How many products must show the same: this one `alone`, a `few`, `most` that can tell, or a `run`
that this one has completed. What the ground often does is `never` worth an alert."""

Strength = Literal["radar", "pending", "doubtful"]
"""Whether a finding is evidence about the `radar`, would be if the next pass showed it too
(`pending`), or could be the ground's doing however often it is seen (`doubtful`)."""

Clear = Literal["clear"]
CLEAR: Final = "clear"
"""A rule returns this if its signs were measured, and are as they should be."""


@dataclass(frozen=True)
class Evidence:
    """A figure with its `usual` value: the patch's healthy one, or else the expected one."""

    name: str
    """The name of the figure."""
    value: float
    """The value that was measured."""
    usual: float | None
    """The value that a healthy radar gives, or None if that is not known."""
    unit: str
    """The unit of both values. It is empty for a plain number."""


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Something that is wrong in one product."""

    rule: Rule
    """The rule that has found it."""
    cause: Cause
    """The fault that it points to."""
    reason: str
    """This is a clause that says what was seen."""
    evidence: tuple[Evidence, ...]
    """The figures that show it."""
    pooling: Pooling
    """How many products it takes to confirm it: it `alone`, a `few`, `most`, or a `run`."""
    strength: Strength = "radar"
    """It is about the `radar`, is `pending` the next pass, or may be the ground (`doubtful`)."""
    direction: str = ""
    """Findings of one cause support each other only if they have the same direction."""
    headline: str = ""
    """This plain clause says how large the fault is. Without it, the cause's own is used."""
    distortion: float = 0.0
    """If the fault is in the pulses, this is its rms size as a share of the echo's amplitude."""
    confirmed: bool = False
    """Enough products show it for the radar to be blamed."""

    @property
    def may_be_healthy(self) -> bool:
        """Whether the product may enter its patch's baseline of signs.

        A dark region that is seen for the first time may well be dim ground.
        """
        first_look = self.rule in ("noise_step", "noise_level") and self.strength == "pending"
        return self.strength == "doubtful" or first_look


Outcome = Finding | Clear | None
"""A rule returns None if it cannot tell."""


@dataclass(frozen=True)
class Assessment:
    finding: Finding | None = None
    other_findings: tuple[Finding, ...] = ()
    cleared: frozenset[Rule] = frozenset()
    failed: frozenset[Rule] = frozenset()
    """These rules have found something, whether or not theirs is the finding that was kept."""
    over_noise_limit_db: float | None = None
    """The image's darkest spots lie this far over the limit of the noise."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Later products are compared with these, to see whether a change is alike on all ground."""
