"""Small pictures of what was measured. They serve the commands and the service."""

from sarqa.pictures._panels import Panel, draw_image, draw_pair
from sarqa.pictures._poster import poster

__all__ = ["Panel", "draw_image", "draw_pair", "poster"]
