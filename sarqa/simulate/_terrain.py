"""A patch of ground with land cover, relief and stable points."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Floats, Mask, from_db
from sarqa.simulate._canvas import Canvas
from sarqa.simulate._cover import COVERS, CoverName
from sarqa.simulate._landscapes import LANDSCAPES, TerrainKind

_MIN_SIZE_PX = 16
_WITHOUT_POINTS = ("shadow", "water", "lake_bed")


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain:
    """Maps of the ground when it is dry and the air is calm. Rows are range."""

    KINDS: ClassVar[tuple[TerrainKind, ...]] = tuple(LANDSCAPES)

    parcel: NDArray[np.int32]
    """This is the number of each pixel's parcel: a field, a roof, or all the crowns of a wood."""
    covers: tuple[CoverName, ...]
    """This is the cover of each parcel."""
    sigma0: Floats
    """This is the linear σ0 of the clutter, without the stable points."""
    points: Floats
    """This is the power of the stable point in each pixel, as σ0. It is zero in most pixels."""
    height_m: Floats

    @classmethod
    def of(cls, kind: TerrainKind, *, shape: tuple[int, int] = (256, 256), seed: int = 0) -> Self:
        """Draw a patch of a named kind. A larger patch has more objects, not larger ones."""
        if kind not in LANDSCAPES:
            raise ValueError(f"the kind of terrain must be one of {', '.join(LANDSCAPES)}")
        canvas = _new_canvas(shape, [seed, cls.KINDS.index(kind)])
        LANDSCAPES[kind](canvas)
        points = np.zeros(shape, np.float32)
        for row, col, level_db in canvas.points:
            inside = row < shape[0] and col < shape[1]
            if inside and canvas.covers[canvas.parcel[row, col]] not in _WITHOUT_POINTS:
                points[row, col] = from_db(level_db)
        return cls(
            parcel=canvas.parcel,
            covers=tuple(canvas.covers),
            sigma0=canvas.sigma0(),
            points=points,
            height_m=canvas.height_m,
        )

    @classmethod
    def uniform(cls, cover: CoverName, *, shape: tuple[int, int] = (256, 256)) -> Self:
        """Return flat ground of one cover at its usual σ0, with no texture and no points."""
        if cover not in COVERS:
            raise ValueError(f"the cover must be one of {', '.join(COVERS)}")
        return cls(
            parcel=np.zeros(shape, np.int32),
            covers=(cover,),
            sigma0=np.full(shape, from_db(COVERS[cover].sigma0_db), np.float32),
            points=np.zeros(shape, np.float32),
            height_m=np.zeros(shape, np.float32),
        )

    def mask(self, *covers: CoverName) -> Mask:
        """Return the pixels that have one of these covers."""
        if not set(covers) <= set(COVERS):
            raise ValueError(f"each cover must be one of {', '.join(COVERS)}")
        return np.asarray(np.isin(self.covers, covers)[self.parcel])


def _new_canvas(shape: tuple[int, int], seed: list[int]) -> Canvas:
    if min(shape) < _MIN_SIZE_PX:
        raise ValueError(f"terrain needs at least {_MIN_SIZE_PX} pixels on each side")
    return Canvas(shape, np.random.default_rng(seed))
