"""GDAL's VRT. Each band is laid over a flat binary, or is a mosaic of parts of other files.

GDAL is not given the VRT. It ignores the fill and the mask of a complex source, and so takes them
for data. It would also open whatever the VRT names, with any driver.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sarqa.products._errors import ProductError
from sarqa.products.paths import as_path, in_bucket
from sarqa.products.readers import companions
from sarqa.products.readers.bands import Band
from sarqa.products.readers.flat import binary, mosaic
from sarqa.products.readers.flat.binary import Fields
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Contents, StoredArray
from sarqa.products.readers.xml import has_root, read_xml
from sarqa.products.source import Source

MOSAIC = "VRT mosaic"

_TYPES = {"byte": "u1", "uint8": "u1", "int8": "i1", "uint16": "u2", "int16": "i2", "uint32": "u4"}
_TYPES |= {"int32": "i4", "float32": "f4", "float64": "f8", "cfloat32": "c8"}
_TYPES |= {"cfloat64": "c16", "cint16": "2i2", "cint32": "2i4", "cfloat16": "2f2"}
_RAW_BAND = "VRTRawRasterBand"
_MAX_BANDS = 64


def is_description(source: Source) -> bool:
    return has_root(source, b"VRTDataset")


def read(
    description: Source, data: Source | None, open_part: Callable[[Source], Contents]
) -> Contents:
    """Read a VRT. `open_part` reads each file of a mosaic."""
    root = read_xml(description)
    if root.get("subClass"):
        raise mosaic.not_a_copy_error(root.get("subClass"))
    elements = root.findall("VRTRasterBand")[:_MAX_BANDS]
    if not elements:
        raise ProductError("its VRT has no band")
    is_mosaic = any(element.get("subClass") != _RAW_BAND for element in elements)
    if data is not None and is_mosaic:
        raise ProductError(
            f"it has no description: {description.path.name} is a mosaic of other files. Name "
            "that, or put this file's own .hdr or .xml beside it",
            data.path,
        )
    size = Fields("VRT", root.attrib)
    shape = size.integer("rasterYSize"), size.integer("rasterXSize")
    if min(shape) < 1:
        raise ProductError("holds no pixels")

    reader = _BandReader(description, data, shape, open_part)
    planes = [reader.masked(reader.band(element), element) for element in elements]
    if data is not None and data not in reader.sources:
        raise ProductError(
            f"it has no description: {description.path.name} describes "
            f"{reader.sources[1].path.name}. Put this file's own .hdr, .vrt or .xml beside it",
            data.path,
        )
    array = reader.masked(companions.stack_without_alpha(planes), root)
    array = companions.with_place(array, root)
    beside: tuple[Source, ...] = ()
    if not is_mosaic and len({source.path for source in reader.sources}) == 2:
        array, beside = companions.with_companions(array, reader.sources[1])
    sources = (*reader.sources, *beside)
    return Contents(MOSAIC if is_mosaic else "VRT", {"": array}, sources=sources)


def named_paths(description: Source) -> set[Path]:
    """Return the files that a VRT names and that exist."""
    names = {element.text or "" for element in read_xml(description).iter("SourceFilename")}
    return set(filter(None, (_find_named(description, name.strip()) for name in names)))


class _BandReader:
    """Makes the arrays of one VRT's bands, and collects the files that they are read from."""

    def __init__(
        self,
        description: Source,
        named_data: Source | None,
        shape: tuple[int, int],
        open_part: Callable[[Source], Contents],
    ) -> None:
        self._description = description
        self._named_data = named_data
        self._shape = shape
        self._open_part = open_part
        self.sources = [description]

    def band(self, element: Any) -> StoredArray:
        values = companions.child_texts(element)
        fields = Fields("VRT", values | dict(element.attrib))
        band = companions.band_with(Band(), values)
        big_endian = fields.lookup("ByteOrder", {"lsb": False, "msb": True}, "lsb")
        dtype = binary.dtype_of(fields.lookup("dataType", _TYPES), big_endian)
        kind = element.get("subClass", "VRTSourcedRasterBand")
        if kind == "VRTSourcedRasterBand":
            return mosaic.read_band(element, self._shape, dtype, band, self._open_named)
        if kind != _RAW_BAND:
            raise mosaic.not_a_copy_error(kind)

        data = self._find_binary(fields.text("SourceFilename"))
        self.sources.append(data)
        pixel_stride = fields.integer("PixelOffset", dtype.itemsize)
        line_stride = fields.integer("LineOffset", pixel_stride * self._shape[1])
        if pixel_stride < dtype.itemsize or line_stride < pixel_stride * self._shape[1]:
            raise ProductError("its VRT offsets make pixels overlap, or run backwards")
        offset = fields.integer("ImageOffset", 0)
        array = raw_array(data, offset, dtype, self._shape, (line_stride, pixel_stride))
        binary.require_byte_order(array, data)
        return array.with_bands(band)

    def masked(self, array: StoredArray, owner: Any) -> StoredArray:
        """Apply the mask that a band, or the whole VRT, may have."""
        element = owner.find("MaskBand/VRTRasterBand")
        if element is None:
            return array
        # A source's own mask is applied wherever the source is read.
        numbers = [number.text or "" for number in element.iter("SourceBand")]
        if any(number.strip().startswith("mask") for number in numbers):
            return array
        return companions.with_mask(array, self.band(element))

    def _open_named(self, name: str) -> Contents:
        path = _find_named(self._description, name)
        if path is None and name.startswith(("/vsi", "http://", "https://")):
            raise ProductError(
                f"its source {name} is inside an archive or on a server; copy the mosaic into one "
                "file with gdal_translate",
                permanent=True,
            )
        if path is None:
            raise ProductError(f"its source {name} is missing")
        source = self._description.beside(path)
        contents = self._open_part(source)
        self.sources += [source, *contents.sources]
        return contents

    def _find_binary(self, name: str) -> Source:
        """Find the binary that a band names. It may have been copied or renamed with the VRT."""
        path = _find_named(self._description, name)
        named = self._named_data
        if path is None:
            return named or binary.find_binary(self._description)
        if named and (path.name == named.path.name or _is_link_to(path, named.path)):
            return named
        return self._description.beside(path)


def _is_link_to(path: Path, other: Path) -> bool:
    return not in_bucket(path) and path.samefile(other)


def _find_named(description: Source, name: str) -> Path | None:
    """Return the path of a file that a VRT names, or else of one of that name beside the VRT."""
    folder = description.path.parent
    named = Path(name.replace("\\", "/"))
    paths = [as_path(named, folder), folder / named.name]
    return next(filter(description.has_beside, paths), None)
