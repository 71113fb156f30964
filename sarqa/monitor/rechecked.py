"""What a product's metadata become in a recheck."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sarqa.health.product import Product, Results
from sarqa.monitor.files import digest_of
from sarqa.products import Metadata, MetadataError, ProductRoots, read_sidecar
from sarqa.products.metadata import CALIBRATION_KEYS, SERVICE_KEYS

ONE_PRODUCT_KEYS = ("path", "collected_at", "coherence_path", "reference_id")
"""No two products could rightly be given the same value of one of these."""


def checked_corrections(given: Metadata, roots: ProductRoots, *, many: bool) -> dict[str, Any]:
    """Return the corrections to store. A key that is given as null is taken out of the request."""
    values = given.model_dump(mode="json", exclude_unset=True)
    if "product_id" in values:
        raise MetadataError("product_id cannot be changed; withdraw the product, and post it anew")
    if many and (refused := [key for key in ONE_PRODUCT_KEYS if values.get(key)]):
        raise MetadataError(f"{', '.join(refused)} can be corrected only for one product at a time")
    if "path" in values:
        values["path"] = str(roots.locate(given.require("path", to="find the image")[0]))
    if any(values.get(key) for key in CALIBRATION_KEYS):
        values = dict.fromkeys(CALIBRATION_KEYS) | values
    return values


def with_corrections(product: Product) -> Product:
    """Return a product as it was before it was first read, but with all its corrections."""
    corrections: Mapping[str, Any] = (product.corrections or {}) | (product.recheck or {})
    return replace(
        product,
        corrections=dict(corrections) or None,
        results=Results(),
        reference=None,
        finding=None,
        first_judgement=None,
    )


def with_current_file(product: Product, metadata: Metadata, roots: ProductRoots) -> Product:
    """Take the ids and the metadata from the file as it is now. An id that it lacks stays."""
    ids = {key: getattr(metadata, key) or getattr(product, key) for key in SERVICE_KEYS}
    return replace(
        product,
        **ids,
        metadata=metadata.stated() | ids | {"product_id": product.product_id},
        sidecar_digest=digest_of(read_sidecar(product.path, roots=roots)),
    )
