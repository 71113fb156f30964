"""Opening the files of a stored product."""

import hashlib
import json
from pathlib import Path

from sarqa.health.product import Product
from sarqa.products import Metadata, ProductFile, ProductRoots, open_product
from sarqa.products.coherence_file import CoherenceFile, resolve_coherence_path


def open_file(product: Product, roots: ProductRoots) -> ProductFile:
    return open_product(product.path, Metadata.parse(product.corrected_request), roots=roots)


def open_own_ccd(product: Product, roots: ProductRoots) -> CoherenceFile:
    path = resolve_coherence_path(Path(product.path), product.metadata["coherence_path"])
    return CoherenceFile(path, roots)


def digest_of(sidecar: Metadata) -> str:
    return hashlib.sha256(json.dumps(sidecar.stated(), sort_keys=True).encode()).hexdigest()[:16]
