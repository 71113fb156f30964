"""Small, quick pictures of what was measured, which the service keeps and shows.

The subpackage `figures` draws the same evidence with matplotlib, for notebooks and `--plot`.
"""

from sarqa.pictures._graphs import draw_echoes, draw_target
from sarqa.pictures._panels import Panel, draw_image, draw_pair
from sarqa.pictures._poster import poster
from sarqa.pictures._profiles import draw_azimuth_profile, draw_level_profile, draw_noise_profile
from sarqa.pictures._proofs import draw_proof, is_proof

__all__ = [
    "Panel",
    "draw_azimuth_profile",
    "draw_echoes",
    "draw_image",
    "draw_level_profile",
    "draw_noise_profile",
    "draw_pair",
    "draw_proof",
    "draw_target",
    "is_proof",
    "poster",
]
