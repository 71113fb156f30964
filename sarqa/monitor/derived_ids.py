"""Deriving the ids that a sender has left out, from a product's header. No pixel is read here."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial

from sarqa.products import HungShareError, Metadata, MetadataError, ProductError, open_product
from sarqa.products.areas import Cell, Footprint, place
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.outline import Outline
from sarqa.products.roots import ProductRoots
from sarqa.products.tiles import describe_region
from sarqa.store import Transaction, areas

_SAME_PASS = timedelta(seconds=30)
"""Images of one scene that begin within this time of each other are of one pass."""
_EARLIEST, _LATEST = (datetime(year, 1, 1, tzinfo=UTC) for year in (2, 9999))
_PLACING_KEYS = {"collected_at", "mode", "polarization"}


@dataclass(frozen=True)
class Part:
    """One of the products that a request gives: an image of the file, or a cell of an image."""

    request: Metadata
    metadata: Metadata
    derived: dict[str, str] = field(default_factory=dict)


def read_outlines(request: Metadata, stated: Metadata, roots: ProductRoots) -> list[Outline]:
    """Raise `MetadataError` unless the header makes up for the ids that `stated` lacks."""
    missing, reason = stated.lacks(*SERVICE_KEYS), ""
    try:
        file = open_product(str(request.path), request, roots=roots)
        outlines = [file.outline] if stated.patch_id else file.outlines()
        underivable = {key for outline in outlines for key in outline.underivable_ids()}
        if not underivable:
            return outlines
        missing = [key for key in missing if key in underivable]
    except HungShareError:
        raise
    except ProductError as error:
        reason = f", and its header cannot be read ({error.cause})"
    cause = f"metadata lacks {', '.join(missing)}, needed to place the product{reason}"
    raise MetadataError(cause, missing=missing)


@dataclass
class IdDeriver:
    """Derives ids within one transaction, which holds the service's lock."""

    tx: Transaction
    _passes: dict[tuple[str, str], dict[datetime, str]] = field(default_factory=dict)
    """These are the passes of the products that have not been stored yet."""

    def parts(self, request: Metadata, stated: Metadata, outline: Outline) -> Iterator[Part]:
        radar_id = stated.radar_id or str(outline.collector)
        scene_id, cells = stated.scene_id, [Cell(stated.patch_id or "", None)]
        if not (scene_id and stated.patch_id):
            scene_id, found = self._place(radar_id, outline)
            cells = cells if stated.patch_id else found
        pass_id = stated.pass_id or self._pass_of(radar_id, scene_id, outline)
        header = outline.metadata.model_dump(mode="json", include=_PLACING_KEYS, exclude_none=True)

        for cell in cells:
            ids = dict(zip(SERVICE_KEYS, (radar_id, scene_id, cell.patch_id, pass_id), strict=True))
            choice: dict[str, object] = {"dataset": outline.dataset} if outline.dataset else {}
            labels = [outline.dataset]
            if cell.window:
                choice["region"] = describe_region(cell.window)
                labels.append(cell.patch_id)
                if cell is not cells[0]:
                    choice["track_swath"] = False  # One cell measures the swath for them all.
            product_id = "/".join(filter(None, [_product_id(stated, outline), *labels]))
            metadata = stated.stated() | header | ids | choice | {"product_id": product_id}
            if cell.window:  # A stated footprint is the whole image's. Reading finds the cell's.
                metadata.pop("footprint", None)
            yield Part(
                Metadata.parse(request.stated() | choice),
                Metadata.parse(metadata),
                {key: ids[key] for key in stated.lacks(*SERVICE_KEYS)},
            )

    def _place(self, radar_id: str, outline: Outline) -> tuple[str, list[Cell]]:
        footprint = Footprint.of(outline)
        nearby = areas.near(self.tx, radar_id, footprint.centre.tolist(), footprint.reach_m)
        placement = place(footprint, nearby, partial(areas.count, self.tx, radar_id))
        if placement.area not in nearby:
            areas.save(self.tx, radar_id, placement.area)
        return placement.area.scene_id, list(placement.cells)

    def _pass_of(self, radar_id: str, scene_id: str, outline: Outline) -> str:
        """A pass is named after the time of its first image to arrive."""
        assert outline.metadata.collected_at is not None
        at = min(max(outline.metadata.collected_at, _EARLIEST), _LATEST)
        known = self._passes.setdefault((radar_id, scene_id), {})
        stored = areas.passes_near(self.tx, radar_id, scene_id, at, _SAME_PASS)
        near = [(abs(time - at), name) for time, name in (*stored, *known.items())]
        apart, name = min(near, default=(_SAME_PASS, ""))
        known[at] = name if apart < _SAME_PASS else f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        return known[at]


def _product_id(stated: Metadata, outline: Outline) -> str:
    """Derived ids are left out of it, so that it does not depend on what has arrived before."""
    keys = {"path", "flight_id", "dataset", "polarization", "region", *SERVICE_KEYS}
    identity = stated.model_dump(include=keys) | {"at": str(outline.metadata.collected_at)}
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return stated.product_id or f"product_{digest[:24]}"
