"""A product's pictures: those that were kept, or else drawn from its files on demand."""

import functools
from contextlib import suppress

import anyio

from sarqa.ccd.figures import Meter
from sarqa.ccd.measure import pair_of
from sarqa.pictures import Panel, draw_echoes, draw_image, draw_pair
from sarqa.products import ProductError, ProductRoots
from sarqa.products.raster import loaded
from sarqa.store import Database, pictures, products, radars
from sarqa.store.products import Product
from workers.checks import draw_reflectors
from workers.files import box_of, open_file, open_own_ccd

_REMEMBERED = 64


class Gallery:
    def __init__(self, database: Database, roots: ProductRoots) -> None:
        self._database, self._roots = database, roots
        self._drawn = functools.lru_cache(_REMEMBERED)(self._draw)
        self._easel = anyio.CapacityLimiter(1)

    async def panels(self, product: Product) -> list[Panel]:
        """One is drawn at a time, and the others wait without a thread that ingest needs."""
        kept = await anyio.to_thread.run_sync(self._kept, product)
        return kept or await anyio.to_thread.run_sync(
            self._drawn, product.id, product.reference, limiter=self._easel
        )

    def get(self, product: Product) -> list[Panel]:
        """For a product that is done. Raises `ProductError` if there is no picture to be had."""
        return self._kept(product) or self._drawn(product.id, product.reference)

    def _kept(self, product: Product) -> list[Panel]:
        with self._database.read() as tx:
            return pictures.get(tx, product)

    def _draw(self, key: int, reference_key: int | None) -> list[Panel]:
        with self._database.read() as tx:
            product, reference = products.get(tx, key), products.kept(tx, reference_key)
            meter = Meter("guarded", radars.profile(tx, product.radar_id))
        file = open_file(product, self._roots)
        if product.kind == "raw":
            return draw_echoes(file)
        image, box = loaded(file), box_of(product.ner or {})
        reflectors = draw_reflectors(image, product.checks)
        with suppress(ProductError):  # The reference may be gone, or be of no use.
            own_ccd = None
            if "coherence_path" in product.metadata:
                own_ccd = open_own_ccd(product, self._roots)
            if own_ccd or reference:
                earlier = open_file(reference, self._roots) if reference and not own_ccd else image
                (pair := pair_of(earlier, image, meter, own_ccd)).measure()
                return draw_pair(pair, image, box) + reflectors
        return draw_image(image, box) + reflectors


def findings(product: Product) -> list[str]:
    """What stands above a product's pictures."""
    more = product.checks or {}
    checks = {"Noise": product.ner, "Coherence": product.ccd, "Echoes": more.get("raw")}
    checks |= {f"Reflector {it['name']}": it for it in more.get("reflectors", ())}
    checks["Texture"] = more.get("texture")
    return [f"{name}: {it['verdict']}. {it['reason']}" for name, it in checks.items() if it]
