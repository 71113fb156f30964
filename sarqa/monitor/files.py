"""Opening the files of a stored product."""

from pathlib import Path

from sarqa.health.product import Product
from sarqa.products import Metadata, ProductFile, ProductRoots, open_product
from sarqa.products.coherence_file import CoherenceFile, resolve_coherence_path


def open_file(product: Product, roots: ProductRoots) -> ProductFile:
    return open_product(product.request["path"], Metadata.parse(product.request), roots=roots)


def open_own_ccd(product: Product, roots: ProductRoots) -> CoherenceFile:
    path = resolve_coherence_path(Path(product.request["path"]), product.metadata["coherence_path"])
    return CoherenceFile(path, roots)
