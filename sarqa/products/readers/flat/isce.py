"""The .xml that ISCE writes beside each of its images."""

from sarqa.products.readers.flat import binary
from sarqa.products.readers.flat.binary import Fields
from sarqa.products.readers.stored import Contents
from sarqa.products.readers.xml import leading_text, read_xml
from sarqa.products.source import Source

_TYPES = {"byte": "u1", "short": "i2", "int": "i4", "long": "i8", "float": "f4"}
_TYPES |= {"double": "f8", "cfloat": "c8", "cdouble": "c16"}
_TYPES |= {"cbyte": "2i1", "cshort": "2i2", "cint": "2i4"}


def is_description(source: Source) -> bool:
    start = leading_text(source)
    return start.startswith(b"<") and b"<imageFile" in start


def read(description: Source, data: Source | None) -> Contents:
    properties = read_xml(description).iterfind("property")
    values = {element.get("name", ""): element.findtext("value", "") for element in properties}
    fields = Fields("ISCE", values)
    stated_name = fields.text("file_name", "")
    data = data or binary.find_binary(description, stated_name)
    big_endian = fields.lookup("byte_order", binary.BIG_ENDIAN, "l")
    array = binary.banded_array(
        data,
        0,
        binary.dtype_of(fields.lookup("data_type", _TYPES), big_endian),
        (fields.integer("length"), fields.integer("width")),
        fields.integer("number_bands", 1),
        fields.lookup("scheme", binary.BAND_AXES, "bip"),
    )
    return binary.contents_of("ISCE", array, description, data, stated_name)
