"""Whether an image is fit for use, whoever is to blame."""

from typing import Literal

Quality = Literal["usable", "spoiled", "unknown"]
