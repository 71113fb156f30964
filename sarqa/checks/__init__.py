"""The checks that the service runs beside noise and coherence, a file for each.

Storage, API fields, CSV columns, console panels, kinds of alert and metrics all derive from
`CHECKS`. This package serves the service and is not a public API.
"""

from typing import Any

from sarqa.checks.ambiguities import AMBIGUITIES
from sarqa.checks.check import Check
from sarqa.checks.level_profile import LEVEL_PROFILE
from sarqa.checks.noise_profile import NOISE_PROFILE
from sarqa.checks.raw import RAW
from sarqa.checks.reflectors import REFLECTORS
from sarqa.checks.scalloping import SCALLOPING
from sarqa.checks.texture import TEXTURE

CHECKS: tuple[Check[Any], ...] = (
    RAW,
    REFLECTORS,
    TEXTURE,
    NOISE_PROFILE,
    LEVEL_PROFILE,
    SCALLOPING,
    AMBIGUITIES,
)
