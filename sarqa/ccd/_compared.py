"""A pair as its coherence is measured: deramped, flattened and trimmed, as far as it needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from sarqa.ccd._fringe import aligned
from sarqa.ccd._relief import flatten
from sarqa.ccd._spectrum import in_common_band
from sarqa.products import Image
from sarqa.signs.aligned import Aligned
from sarqa.signs.sweep import Sweep, find_sweep


@dataclass(frozen=True, eq=False)
class Compared:
    pair: Aligned
    sweep: Sweep | None = None
    """This sweep of the repeat's band has been taken out of both images."""
    flattened: bool = False
    trimmed: bool = False

    @classmethod
    def of(cls, reference: Image, repeat: Image, window_px: tuple[int, int]) -> Self:
        """Deramp both images, which leaves their coherence as it is, and flatten their fringes."""
        if sweep := find_sweep(repeat):
            reference, repeat = sweep.removed_from(reference, repeat)
        flat = flatten(reference, repeat, window_px)
        return cls(aligned(flat, repeat), sweep, flattened=flat is not reference)

    def with_common_band(self) -> Self:
        pair = in_common_band(self.pair)
        return replace(self, pair=pair, trimmed=pair is not self.pair)

    @cached_property
    def views(self) -> list[Aligned]:
        """These are the forms of the pair whose spectra may show a phase error.

        The radar's errors lie across the deramped band. Those of a filter that was run over the
        finished image lie across the band as it was delivered.
        """
        if self.sweep is None:
            return [self.pair]
        reference, repeat = self.sweep.reversed().removed_from(
            self.pair.reference, self.pair.repeat
        )
        return [self.pair, replace(self.pair, reference=reference, repeat=repeat)]
