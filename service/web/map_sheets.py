"""Which footprints a map shows, and on how many sheets."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.health.quality import Quality
from sarqa.numerics import Doubles
from sarqa.products.footprint import points_of
from sarqa.store.footprints import Mapped
from service.web.map_frame import Frame, svg_path

MOST_LINKS = 2000
"""A browser slows down with more. The other footprints are drawn as one shape for each quality."""
WORST_FIRST: tuple[Quality, ...] = ("spoiled", "unknown", "usable")

_MOST_SPLITS = 3
_LEAST_GAP_SHARE = 0.3
_SMALL_SHARE = 1 / 30
"""Footprints that are under this share of their sheet are worth a closer look."""
_MOST_LENGTH_M = 3_000_000
"""On a longer sheet, the scale bar would be over 2% wrong at the ends."""
_LEAST_SIZE = 8
"""A footprint that is smaller than this, in the frame's units, is drawn as a dot."""
_SIGNED_SIZE = 45
"""A footprint of this size has room for a sign. A spoiled one always gets its own."""


def latest_of_each_patch(newest_first: Iterable[Mapped]) -> list[Mapped]:
    """An image of unknown quality does not hide a spoiled one, whose patch is still to be flown.

    An image that could not be read has no footprint, so it takes its patch's earlier one.
    """
    latest: dict[tuple[str, ...], Mapped] = {}
    rated = set()
    for item in newest_first:
        key = item.radar_id, item.scene_id, item.patch_id, item.mode, item.polarization, item.kind
        shown = latest.setdefault(key, item)
        if item.quality == "spoiled" and key not in rated:
            latest[key] = shown = item
        if item.quality != "unknown":
            rated.add(key)
        if item.footprint and not shown.footprint:
            latest[key] = shown._replace(footprint=item.footprint)
    return list(latest.values())


@dataclass(frozen=True)
class Mark:
    product: Mapped
    path: str
    x: float
    y: float
    is_dot: bool
    has_sign: bool


@dataclass(frozen=True)
class Layer:
    """The footprints of one quality."""

    quality: Quality
    linked: list[Mark]
    other_outlines: str
    other_dots: str


@dataclass(frozen=True)
class Sheet:
    radar_id: str
    scene_ids: list[str]
    frame: Frame
    counts: Counter[Quality]
    layers: list[Layer]
    """The worst is last, so that nothing covers it."""


@dataclass(frozen=True, eq=False)
class _Group:
    """Some footprints, with the corners of them all in one array."""

    products: Sequence[Mapped]
    points: Doubles
    counts: list[int]

    @classmethod
    def of(cls, products: Sequence[Mapped]) -> Self:
        rings = [product.footprint or [] for product in products]
        corners = [corner for ring in rings for corner in ring]
        return cls(products, points_of(corners), list(map(len, rings)))

    def middles_and_sizes(self, places: Doubles) -> tuple[Doubles, Doubles]:
        """`places` has a row for each corner."""
        starts = np.cumsum([0, *self.counts[:-1]])
        low, high = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        return (low + high) / 2, (high - low).max(axis=1)

    def split(self, splits_left: int) -> Iterator["_Group"]:
        """Part the footprints at their widest gap, as long as that makes them easier to see."""
        middles, sizes_m = self.middles_and_sizes(self.points)
        along_m = middles[:, np.ptp(middles, axis=0).argmax()]
        order, length_m = along_m.argsort(), np.ptp(along_m)
        gaps_m = np.diff(along_m[order], prepend=along_m.min())
        has_gap = gaps_m.max() > _LEAST_GAP_SHARE * length_m
        if splits_left > 0 and has_gap and np.median(sizes_m) < _SMALL_SHARE * length_m:
            cut = int(gaps_m.argmax())
        elif length_m > _MOST_LENGTH_M:
            cut = int(along_m[order].searchsorted(along_m.min() + length_m / 2))
        else:
            yield self
            return
        for side in (order[:cut], order[cut:]):
            yield from self.of([self.products[index] for index in side]).split(splits_left - 1)


def sheets_of(located: Sequence[Mapped]) -> list[Sheet]:
    """Return the sheets of each radar. Those with the most spoiled images come first."""
    worst_first = sorted(located, key=lambda product: WORST_FIRST.index(product.quality))
    linked = {product.id for product in worst_first[:MOST_LINKS]}
    by_radar = defaultdict(list)
    for product in located:
        by_radar[product.radar_id].append(product)
    groups = (part for own in by_radar.values() for part in _Group.of(own).split(_MOST_SPLITS))
    sheets = [_sheet(group, linked) for group in groups]
    return sorted(sheets, key=lambda one: (-one.counts["spoiled"], one.radar_id, one.scene_ids))


def _sheet(group: _Group, linked: set[int]) -> Sheet:
    frame = Frame.around(group.points)
    marks = list(_marks(group, frame))
    layers = []
    for quality in reversed(WORST_FIRST):
        own = [mark for mark in marks if mark.product.quality == quality]
        others = [mark for mark in own if mark.product.id not in linked]
        # Many small footprints fall on one dot.
        outlines, dots = (
            "".join(dict.fromkeys(mark.path for mark in others if mark.is_dot == is_dot))
            for is_dot in (False, True)
        )
        layers.append(Layer(quality, [m for m in own if m.product.id in linked], outlines, dots))
    scene_ids = sorted({product.scene_id for product in group.products})
    counts = Counter(product.quality for product in group.products)
    return Sheet(group.products[0].radar_id, scene_ids, frame, counts, layers)


def _marks(group: _Group, frame: Frame) -> Iterator[Mark]:
    places = frame.project(group.points)
    middles, sizes = group.middles_and_sizes(places)
    ends = np.cumsum(group.counts).tolist()
    for product, count, end, (x, y), size in zip(
        group.products, group.counts, ends, middles.round().tolist(), sizes.tolist(), strict=True
    ):
        is_dot = size < _LEAST_SIZE
        path = f"M{x:.0f},{y:.0f}h0" if is_dot else svg_path(places[end - count : end]) + "z"
        yield Mark(
            product, path, x, y, is_dot, size >= _SIGNED_SIZE or product.quality == "spoiled"
        )
