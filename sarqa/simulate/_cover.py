"""How each kind of land cover scatters, and how weather and time change it.

The figures are plausible for Ku band at 30° grazing. They are not fitted to any data.
"""

import math
from dataclasses import dataclass
from typing import Literal

CoverName = Literal[
    "soil",
    "grass",
    "crops",
    "trees",
    "road",
    "roof",
    "wall",
    "water",
    "sand",
    "rock",
    "lake_bed",
    "shadow",
]


@dataclass(frozen=True)
class Cover:
    sigma0_db: float
    """This is the usual σ0 when the ground is dry and the air is calm."""
    spread_db: float
    """This is the standard deviation of σ0 from one parcel to another."""
    texture_db: float
    """This is the standard deviation of σ0 within a parcel."""
    calm_coherence: float
    """This is the coherence of two passes that are close in time, with no wind and no noise."""
    wind_m_per_s: float
    """This wind lowers the coherence by a factor of e."""
    lifetime_hours: float
    """After this time, the coherence has fallen to about a third."""
    lifetime_rain_mm: float
    """This much rain does the same, for good."""
    wet_db: float
    """Soaked ground is this much brighter than dry ground."""
    wet_lifetimes: float
    """Soaking changes the speckle as much as this many lifetimes do, until the ground dries."""


_NEVER = math.inf

COVERS: dict[CoverName, Cover] = {
    "soil": Cover(-16, 2.0, 1.2, 0.99, _NEVER, 700, 40, 3.5, 0.5),
    "grass": Cover(-14, 1.5, 1.5, 0.96, 16, 200, 60, 1.5, 0.4),
    "crops": Cover(-11.5, 1.5, 1.5, 0.90, 9, 100, 60, 1.2, 0.4),
    "trees": Cover(-10, 1.0, 3.0, 0.75, 6, 150, 100, 0.8, 0.3),
    "road": Cover(-24, 1.5, 0.8, 0.99, _NEVER, 5000, 1000, -3.0, 0.5),
    "roof": Cover(-12, 3.0, 2.0, 0.995, _NEVER, 20_000, _NEVER, -0.5, 0.15),
    "wall": Cover(-1, 3.0, 3.0, 0.998, _NEVER, 50_000, _NEVER, 0.0, 0.0),
    "water": Cover(-42, 1.0, 1.0, 0.0, _NEVER, _NEVER, _NEVER, 0.0, 0.0),
    "sand": Cover(-21, 1.5, 1.5, 0.99, 30, 1000, 30, 4.0, 0.6),
    "rock": Cover(-11, 2.0, 3.0, 0.995, _NEVER, 50_000, _NEVER, 0.5, 0.1),
    "lake_bed": Cover(-29, 1.5, 0.8, 0.99, _NEVER, 3000, 25, -3.0, 0.7),
    "shadow": Cover(-math.inf, 0.0, 0.0, 1.0, _NEVER, _NEVER, _NEVER, 0.0, 0.0),
}

FIELDS: tuple[CoverName, ...] = ("soil", "grass", "crops")
"""These are the covers of farmland, which can be ploughed."""
FOLIAGE: tuple[CoverName, ...] = ("crops", "trees")
"""These covers move enough in the wind to be smeared in azimuth."""
