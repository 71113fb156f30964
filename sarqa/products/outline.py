"""What a header says of who took an image, when and where. The service derives ids from that."""

from dataclasses import dataclass, replace
from typing import Self

from sarqa.numerics import Doubles
from sarqa.products.geolocation import Geolocation
from sarqa.products.metadata import SERVICE_KEYS, Metadata


@dataclass(frozen=True, eq=False, kw_only=True)
class Outline:
    shape: tuple[int, int]
    metadata: Metadata
    collector: str | None
    """This is the name of the radar or of its platform."""
    geolocation: Geolocation | None
    dataset: str | None = None
    """This tells the image from the file's others, if each is to be a product of its own."""
    valid_polygon: Doubles | None = None

    def under(self, stated: Metadata) -> Self:
        return replace(self, metadata=stated.over(self.metadata))

    def underivable_ids(self) -> list[str]:
        """Return the ids that are neither stated nor can be derived."""
        sources = {
            "radar_id": self.collector,
            "scene_id": self.geolocation,
            "patch_id": self.geolocation,
            "pass_id": self.metadata.collected_at,
        }
        return [key for key in self.metadata.lacks(*SERVICE_KEYS) if sources[key] is None]
