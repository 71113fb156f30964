"""Whether an image is fit for use, whoever is to blame."""

from dataclasses import dataclass
from typing import Literal

from sarqa.causes import Cause

Quality = Literal["usable", "spoiled", "unknown"]


@dataclass(frozen=True)
class Rating:
    quality: Quality
    reason: str
    cause: Cause | None = None
    """This has spoiled the image, or may have if its quality is unknown."""
