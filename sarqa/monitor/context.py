"""What the checks are given of a product."""

import math

from sarqa.checks.check import Context
from sarqa.health import RadarProfile
from sarqa.health.product import Product
from sarqa.monitor.files import open_file
from sarqa.products import ProductRoots
from sarqa.products.raster import Raster
from sarqa.swath.measure import Swath

_LEAST_SWATH_PX = 1 << 18
"""A smaller image is too noisy for profiles, so it gets them only if it asks."""


def context_of(
    product: Product, image: Raster, profile: RadarProfile, roots: ProductRoots
) -> Context:
    return Context(
        image=image,
        scene_id=product.scene_id,
        patch_id=product.patch_id,
        profile=profile,
        swath=_swath_of(product, image, profile, roots),
    )


def _swath_of(
    product: Product, image: Raster, profile: RadarProfile, roots: ProductRoots
) -> Swath | None:
    asked, ner = image.metadata.track_swath, product.results.ner
    wanted = profile.track_swath if asked is None else asked
    if not wanted or product.kind == "raw":
        return None
    if image.metadata.region and "patch_id" in (product.derived or {}):
        image, ner = open_file(product, roots).without_region(), None
    if not asked and math.prod(image.shape) < _LEAST_SWATH_PX:
        return None
    return Swath(image, profile.expected_ner_db_for, profile.mnr_db, ner)
