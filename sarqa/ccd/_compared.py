"""Two images on one grid, made ready to be compared."""

from dataclasses import dataclass, replace
from typing import Self

from sarqa.ccd._flatten import flatten
from sarqa.ccd._spectrum import trim_to_common_band
from sarqa.products import Image
from sarqa.signs.sweep import Sweep, find_sweep


@dataclass(frozen=True, eq=False)
class Compared:
    reference: Image
    repeat: Image
    sweep: Sweep | None = None
    """This sweep of the repeat's band has been taken out of both images."""
    flattened: bool = False
    trimmed: bool = False

    @classmethod
    def of(cls, reference: Image, repeat: Image, window_px: tuple[int, int]) -> Self:
        """Deramp both images, which leaves their coherence as it is, and flatten their fringes."""
        if reference.shape != repeat.shape:
            return cls(reference, repeat)
        if sweep := find_sweep(repeat):
            reference, repeat = sweep.removed_from(reference, repeat)
        flat = flatten(reference, repeat, window_px)
        return cls(flat, repeat, sweep, flattened=flat is not reference)

    def with_common_band(self) -> Self:
        reference, repeat = trim_to_common_band(self.reference, self.repeat)
        return replace(self, reference=reference, repeat=repeat, trimmed=repeat is not self.repeat)

    def views(self) -> list[tuple[Image, Image]]:
        """Return the images in each form whose spectra may show a phase error.

        The radar's errors lie across the deramped band. Those of a filter that was run over the
        finished image lie across the band as it was delivered.
        """
        views = [(self.reference, self.repeat)]
        if self.sweep:
            reference, repeat = self.sweep.reversed().removed_from(self.reference, self.repeat)
            views.append((reference, repeat))
        return views
