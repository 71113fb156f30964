"""SAR products: their metadata, pixels, calibration and valid area."""

from sarqa.products._errors import MetadataError, NoDataError, ProductError
from sarqa.products._image import Image
from sarqa.products.coherence_file import read_coherence
from sarqa.products.file import ProductFile, open_product, read_image
from sarqa.products.metadata import Metadata, Reflector
from sarqa.products.sidecar import read_sidecar, write_sidecar

__all__ = [
    "Image",
    "Metadata",
    "MetadataError",
    "NoDataError",
    "ProductError",
    "ProductFile",
    "Reflector",
    "open_product",
    "read_coherence",
    "read_image",
    "read_sidecar",
    "write_sidecar",
]
