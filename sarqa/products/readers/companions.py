"""What GDAL keeps beside an image: scale, fill and place in its .aux.xml, and a mask in its .msk.

They are applied here, because they also hold for the binaries that GDAL cannot open, and because an
.aux.xml can send GDAL to any file or server.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sarqa.products._errors import ProductError
from sarqa.products.readers import gdal, georeference
from sarqa.products.readers.bands import Band, parse_number, stated_scale
from sarqa.products.readers.probe import probe
from sarqa.products.readers.stored import StoredArray, stack_planes
from sarqa.products.readers.xml import read_xml
from sarqa.products.source import Source, as_product_error

_MAX_ALPHA_LEVELS = 256
_PROBE_PX = 1024


def companion_paths(image: Path) -> tuple[Path, Path]:
    """Return where an image's .aux.xml and its .msk are, if it has them."""
    return image.parent / f"{image.name}.aux.xml", image.parent / f"{image.name}.msk"


def with_companions(array: StoredArray, image: Source) -> tuple[StoredArray, tuple[Source, ...]]:
    """Apply the files beside an image, and return them too. They win over its own header."""
    notes_path, mask_path = companion_paths(image.path)
    companions = []
    if image.has_beside(notes_path):
        companions.append(image.beside(notes_path))
        with as_product_error(notes_path):
            array = _with_notes(array, read_xml(companions[-1]))
    if image.has_beside(mask_path):
        companions.append(image.beside(mask_path))
        mask = gdal.Dataset("GTiff", companions[-1]).array()
        mask.read(tuple(slice(size - 1, size) for size in mask.shape))  # It may be cut short.
        array = with_mask(array, mask)
    return array, tuple(companions)


def band_with(band: Band, values: Mapping[str, str]) -> Band:
    """Return a band with what GDAL states of it. The keys are its names, in lower case."""
    values = {key: text.strip() for key, text in values.items() if text.strip()}
    changes: dict[str, Any] = {
        key: parse_number(values[key], key) for key in ("scale", "offset") if key in values
    }
    if "scale" in changes:
        stated_scale(changes["scale"])
    if "nodatavalue" in values:
        changes["fill_values"] = (parse_number(values["nodatavalue"], "no-data value"),)
    if "description" in values:
        changes["name"] = values["description"]
    if "colorinterp" in values:
        changes["is_alpha"] = values["colorinterp"].lower() == "alpha"
    return replace(band, **changes)


def with_place(array: StoredArray, root: Any) -> StoredArray:
    """Return an image with the place that a VRT or an .aux.xml states, if it states one."""
    if locate := georeference.of_gdal_xml(root):
        return array.with_bands(*(replace(band, locate=locate) for band in array.bands))
    return array


def child_texts(element: Any) -> dict[str, str]:
    """Return the texts of an XML element's children, by their tags in lower case."""
    return {child.tag.lower(): child.text or "" for child in element.iterfind("*")}


def with_mask(array: StoredArray, mask: StoredArray) -> StoredArray:
    """Return an image with a mask, which has one band for all of the image's or one for each."""
    planes, masks = array.planes(), mask.planes()
    if len(masks) == 1:
        masks *= len(planes)
    if len(masks) != len(planes) or masks[0].shape != planes[0].shape:
        raise ProductError(f"its mask has the shape {mask.shape}, but its image {array.shape}")
    bands = (
        replace(plane.band, masks=(*plane.band.masks, own_mask.read))
        for plane, own_mask in zip(planes, masks, strict=True)
    )
    return array.with_bands(*bands)


def stack_without_alpha(planes: Sequence[StoredArray]) -> StoredArray:
    """Make one array of an image's bands. An alpha band becomes the mask of the others."""
    alphas = [plane for plane in planes[1:] if plane.band.is_alpha and _is_like_mask(plane)]
    array = stack_planes([plane for plane in planes if plane not in alphas]).squeezed()
    for alpha in alphas:
        array = with_mask(array, alpha)
    return array


def _is_like_mask(plane: StoredArray) -> bool:
    """Some programs label any second band as alpha, even if it is Q."""
    values = probe(plane.read, plane.shape, _PROBE_PX)
    is_real = values.dtype.kind in "iuf"
    return is_real and not np.any(values < 0) and np.unique(values).size <= _MAX_ALPHA_LEVELS


def _with_notes(array: StoredArray, root: Any) -> StoredArray:
    notes = {
        element.get("band"): child_texts(element) for element in root.iterfind("PAMRasterBand")
    }
    bands = (
        band_with(plane.band, notes.get(str(number), {}))
        for number, plane in enumerate(array.planes(), start=1)
    )
    return with_place(array.with_bands(*bands), root)
