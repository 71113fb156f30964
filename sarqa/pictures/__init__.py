"""Small pictures of what was measured. The commands and the service both show them."""

from sarqa.pictures._graphs import draw_echoes, draw_target
from sarqa.pictures._panels import Panel, draw_image, draw_pair
from sarqa.pictures._poster import poster
from sarqa.pictures._proofs import draw_proof, is_proof

__all__ = [
    "Panel",
    "draw_echoes",
    "draw_image",
    "draw_pair",
    "draw_proof",
    "draw_target",
    "is_proof",
    "poster",
]
