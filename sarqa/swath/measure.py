"""All the measurements across one image's swath. They share one pass over its pixels."""

import math
from dataclasses import dataclass
from functools import cached_property

from sarqa.noise import NerResult, measure_ner
from sarqa.noise.ner import MIN_CELLS
from sarqa.products import MetadataError
from sarqa.products.blocks import LEAST_POOLED_PX
from sarqa.products.raster import Raster
from sarqa.swath.ambiguities import Ambiguities, measure_ambiguities
from sarqa.swath.even_ground import DeclinedError, EvenGround, SwathBlocks
from sarqa.swath.level_profile import LevelProfile, measure_level_profile
from sarqa.swath.noise_profile import ExpectedNer, NoiseProfile, measure_noise_profile
from sarqa.swath.scalloping import Scalloping, measure_scalloping

_LEAST_CELLS = 150
"""The noise box only has to show which ground is dark, so it may be smaller than the NER's."""


@dataclass(frozen=True, kw_only=True)
class SwathResult:
    noise: NoiseProfile
    level: LevelProfile
    scalloping: Scalloping
    ambiguities: Ambiguities


def measure_swath(
    image: Raster, *, expected_ner: ExpectedNer | None = None, mnr_db: float | None = None
) -> SwathResult:
    """Measure the profiles of an image. A large file is read a tile at a time.

    `expected_ner` gives the NER for the metadata at each range, as `NoiseBudget.ner_db` does. It is
    used if the product states none. With `mnr_db`, the multiplicative noise is subtracted.
    """
    swath = Swath(image, expected_ner, mnr_db)
    return SwathResult(
        noise=swath.noise(),
        level=swath.level(),
        scalloping=swath.scalloping(),
        ambiguities=swath.ambiguities(),
    )


@dataclass(frozen=True, eq=False)
class Swath:
    image: Raster
    expected_ner: ExpectedNer | None = None
    mnr_db: float | None = None
    ner: NerResult | None = None
    """This spares a second measurement of the image's NER."""

    @cached_property
    def blocks(self) -> SwathBlocks:
        return SwathBlocks.of(self.image)

    @cached_property
    def _ground(self) -> EvenGround | DeclinedError:
        try:
            return EvenGround.of(self.blocks)
        except DeclinedError as declined:
            return DeclinedError(str(declined))  # Its traceback would keep the image in memory.

    def even_ground(self) -> EvenGround:
        if isinstance(self._ground, DeclinedError):
            raise DeclinedError(str(self._ground))
        return self._ground

    def noise(self) -> NoiseProfile:
        blocks = self.blocks
        try:
            ner = self._dark_box()
        except MetadataError as error:
            return NoiseProfile(status="declined", reason=f"The {error.cause}.", points=[])
        return measure_noise_profile(
            blocks, ner, self.expected_ner or (lambda _: None), self.mnr_db
        )

    def _dark_box(self) -> NerResult:
        ner = self.ner or measure_ner(self.blocks.image)
        cells = (ner.largest_cells or 0) // 2
        if ner.box or cells < _LEAST_CELLS:
            return ner
        # The region has room for twice this box, so the usual blocks are fine enough to find it.
        block_cells = MIN_CELLS if math.prod(self.image.shape) >= LEAST_POOLED_PX else None
        return measure_ner(self.blocks.image, min_cells=cells, block_cells=block_cells)

    def level(self) -> LevelProfile:
        try:
            return measure_level_profile(self.even_ground())
        except DeclinedError as declined:
            return LevelProfile(status="declined", reason=str(declined))

    def scalloping(self) -> Scalloping:
        try:
            return measure_scalloping(self.even_ground())
        except DeclinedError as declined:
            return Scalloping(status="declined", reason=str(declined))

    def ambiguities(self) -> Ambiguities:
        try:
            return measure_ambiguities(self.blocks)
        except DeclinedError as declined:
            return Ambiguities(status="declined", reason=str(declined))
