"""The checks that run only where a product or its radar's profile asks for them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from sarqa.health import RadarProfile
from sarqa.pictures import Panel, draw_target
from sarqa.processor import (
    RawResult,
    ReflectorResult,
    TextureResult,
    check_reflector,
    measure_raw,
    measure_texture,
)
from sarqa.products import ProductError
from sarqa.products.raster import Raster
from sarqa.store.products import Product

_MOST_DRAWN = 3


@dataclass(frozen=True)
class Checks:
    raw: RawResult | None = None
    reflectors: tuple[ReflectorResult, ...] = ()
    texture: TextureResult | None = None

    def stored(self) -> dict[str, Any]:
        return {name: result for name, result in asdict(self).items() if result}


def run_checks(image: Raster, product: Product, profile: RadarProfile) -> Checks | None:
    """None if none was asked for."""
    metadata = image.metadata
    if product.kind == "raw":
        return Checks(raw=measure_raw(image, profile))
    listed = profile.reflectors_of(product.scene_id, product.patch_id)
    reflectors = listed if metadata.reflectors is None else metadata.reflectors
    textured = profile.track_texture if metadata.track_texture is None else metadata.track_texture
    if not (reflectors or textured):
        return None
    texture = None
    with suppress(ProductError):  # A sliver has no texture, and is no worse for that.
        texture = measure_texture(image) if textured else None
    return Checks(None, tuple(check_reflector(image, it, profile) for it in reflectors), texture)


def draw_reflectors(image: Raster, stored: Mapping[str, Any] | None) -> list[Panel]:
    """Those that are out of tolerance come first."""
    found = [it for it in (stored or {}).get("reflectors", ()) if it["target"]]
    found.sort(key=lambda it: it["verdict"] != "fault")
    return [
        panel
        for it in found[:_MOST_DRAWN]
        for panel in draw_target(
            image, (it["target"]["row"], it["target"]["col"]), f"Reflector {it['name']}"
        )
    ]
