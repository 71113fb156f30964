"""A stored product's files. The roots are checked again: a link may have been put in since."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sarqa.noise import Box
from sarqa.products import Metadata, ProductFile, ProductRoots, open_product
from sarqa.products.coherence_file import CoherenceFile, coherence_file
from sarqa.store.products import Product


def open_file(product: Product, roots: ProductRoots) -> ProductFile:
    return open_product(product.request["path"], Metadata.parse(product.request), roots=roots)


def open_own_ccd(product: Product, roots: ProductRoots) -> CoherenceFile:
    path = coherence_file(Path(product.request["path"]), product.metadata["coherence_path"])
    return CoherenceFile(path, roots)


def box_of(ner: Mapping[str, Any]) -> Box | None:
    """From a result as it is stored."""
    return Box(**ner["box"]) if ner.get("box") else None
