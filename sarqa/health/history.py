"""What the rules may ask about a product's patch. The service answers from SQL, tests from lists.

A series is the products of one patch that share a mode and a polarization. Every answer here is
about the series of one product, and is looked up only when a rule asks for it. None reaches back
past a maintenance at which the radar was accepted.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, Protocol

from sarqa.health.baseline import PairFigures
from sarqa.health.evidence.finding import Finding, Rule
from sarqa.health.evidence.usual import Values
from sarqa.health.noise.step import NoisePast
from sarqa.health.product import Pair, Product

AS_ANOTHER_PASS = timedelta(minutes=10)
"""In a long video, a frame that is this much earlier counts as an earlier pass for its finding."""
LONGEST_PASS = timedelta(hours=1)
"""Without a `flight_id`, a frame that is this much earlier is of another flight's pass."""


class Uncleared(NamedTuple):
    """These rules have found a fault on a patch, and have not cleared the radar of it since."""

    rules: frozenset[Rule] = frozenset()
    before_maintenance: bool = False
    """The patch has not been flown since the last maintenance."""


class PatchHistory(Protocol):
    def earlier(self) -> Iterator[Product]:
        """Yield one image from each earlier pass, latest first, unless failed or withdrawn."""

    def trusted(self) -> Iterator[Product]:
        """Yield as `earlier` does, but only complex images that are trusted or not yet judged."""

    def doubted_after(self, start: Product) -> Iterator[Product]:
        """Yield as `earlier` does, but only complex images in doubt from passes after `start`."""

    def named(self, product_id: str) -> Product | None:
        """Return an earlier image by its id, unless it has failed or was withdrawn."""

    def paired_already(self) -> Iterator[Product]:
        """Yield the earlier trusted images with which a pair has been measured, latest first."""

    def reference_of(self, product: Product) -> Product | None:
        """Return the product that one was judged against, unless retention has deleted it."""

    def pair_with(self, reference: Product) -> Pair | None:
        """Return the product's pair with a reference, if that has been measured."""

    def baseline_pairs(self, limit: int) -> Sequence[PairFigures]:
        """Return the baseline's latest pairs from before the product, latest first."""

    def healthy_signs(self) -> Sequence[Values]:
        """Return the baseline of signs: the first healthy products before this one, oldest first.

        It starts anew with a reset, a scene change, or an improvement after maintenance.
        """

    def maintained_at(self) -> datetime | None:
        """Return the time of the last maintenance before the product."""

    def compared_since_maintenance(self) -> bool:
        """Whether an image since then has had the usual level, or has begun a new baseline."""

    def uncleared(self) -> Uncleared:
        """Return what the image just before the product has left uncleared."""

    def noise_past(self) -> NoisePast:
        """Return the earlier noise readings of the product's channel, on every patch."""

    def previous_finding(self) -> Finding | None:
        """Return what was found on the latest earlier pass."""

    def first_baseline_pairs(self, limit: int) -> Sequence[PairFigures]:
        """Return the first pairs that entered the baseline, apart from the product's own."""

    def judged_early(self) -> Sequence[Product]:
        """Return the earlier products that were judged with too little history."""

    def confirmed_later(self) -> bool:
        """Whether a later image has agreed with the product, as it is or once corrected."""
