"""SAR products: their metadata, pixels, calibration and valid area."""

from sarqa.products._coherence_file import read_coherence
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products._file import ProductFile, open_product, read_image
from sarqa.products._image import Image
from sarqa.products._metadata import Metadata, Reflector
from sarqa.products._roots import ProductRoots
from sarqa.products._sidecar import read_sidecar, write_sidecar

__all__ = [
    "Image",
    "Metadata",
    "MetadataError",
    "ProductError",
    "ProductFile",
    "ProductRoots",
    "Reflector",
    "open_product",
    "read_coherence",
    "read_image",
    "read_sidecar",
    "write_sidecar",
]
