"""What the ground, the air and the processor do that looks like a fault.

Each of these competes with the finding that it mimics. A fault of the radar is the same on any
ground and at any site, so most of them are told apart by what the other products show.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from sarqa.health.evidence.finding import Finding, Rule, Strength
from sarqa.health.evidence.harmless import echo, noise, signal
from sarqa.health.evidence.observation import Observation

_ON_NOISE = ("noise_rise", "bound_rise", "noise_step", "noise_level", "filled")


@dataclass(frozen=True)
class Harmless:
    mimics: Collection[Rule]
    fits: Callable[[Observation, Finding], bool]
    clause: str
    strength: Strength = "doubtful"
    """With `pending`, later products may still show that it was the radar."""
    warns: bool = True


# fmt: off
HARMLESS = (
    Harmless(["line"], signal.line_is_on_the_ground,
             "a wall or a fence can flash like that", warns=False),
    Harmless(["echoes"], signal.echoes_are_on_the_ground,
             "posts in a row look the same", warns=False),
    Harmless(["holes"], signal.is_a_notch,
             "a processor's notch leaves such a hole", warns=False),
    Harmless(["peak", "bursts", *_ON_NOISE], signal.is_heard_at_one_site,
             "only one site has it, so it may be an emitter there", "pending"),
    Harmless(["registration"], signal.part_has_moved,
             "the rest is in register, as when ice or land slides"),
    Harmless(["phase"], signal.reference_may_be_blurred,
             "the blur may lie in the patch's first image", "pending"),
    Harmless(["level"], echo.is_flooded,
             "the ground that stayed coherent has not changed, as in a flood"),
    Harmless(["level"], echo.loss_is_uneven,
             "the loss differs between patches or passes, as in rain", "pending"),
    Harmless(["level"], echo.points_are_spared,
             "the points have changed less, as with frost or snow", "pending"),
    Harmless(["filled"], noise.floors_are_uneven,
             "too few other shadows have filled to that level", warns=False),
    Harmless(_ON_NOISE, noise.subtraction_has_stopped,
             "its speckle has not grown, as when a processor stops subtracting the noise"),
    Harmless(["noise_level"], noise.may_be_water,
             "water can look the same, and no shadow or other patch agrees", "pending"),
    Harmless(["noise_rise", "bound_rise"], noise.spares_bright_ground,
             "bright ground has gained none of it, as in wind"),
    Harmless(["noise_rise", "bound_rise"], noise.may_be_wind,
             "wind can do that, and there is no pair to tell", "pending"),
)
# fmt: on


def weigh(seen: Observation, finding: Finding) -> Finding:
    """Return a finding as it stands against the first harmless explanation that fits."""
    if finding.strength == "doubtful":
        return finding
    rivals = (other for other in HARMLESS if finding.rule in other.mimics)
    rival = next((other for other in rivals if other.fits(seen, finding)), None)
    if rival is None:
        return finding
    return replace(
        finding,
        reason=f"{finding.reason}, but {rival.clause}",
        strength=rival.strength,
        pooling=finding.pooling if rival.warns else "never",
    )
