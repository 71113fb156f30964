"""A product's pictures: those that were kept, or else ones drawn from its files on demand."""

import functools
from datetime import datetime

import anyio

from sarqa.checks.registry import each_result
from sarqa.health.evidence.finding import Finding
from sarqa.health.product import Product
from sarqa.monitor.pictures import draw_from_files
from sarqa.pictures.drawings import Panel
from sarqa.products import ProductError
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, pictures

_MOST_CACHED = 64


class Gallery:
    def __init__(self, database: Database, roots: ProductRoots) -> None:
        self._database = database
        self._roots = roots
        self._draw = functools.lru_cache(_MOST_CACHED)(self._draw_from_files)
        self._render = functools.lru_cache(_MOST_CACHED)(Panel.rendered)
        self._one_at_a_time = anyio.CapacityLimiter(1)

    def get(self, product: Product) -> list[Panel]:
        """The product must be done. Raise `ProductError` if there is no picture and no file."""
        return self._stored(product) or self._draw(*_cache_key(product))

    async def get_async(self, product: Product) -> list[Panel]:
        """Do as `get` does. While one product is drawn, others wait without holding a thread."""
        stored = await anyio.to_thread.run_sync(self._stored, product)
        return stored or await anyio.to_thread.run_sync(
            self._draw, *_cache_key(product), limiter=self._one_at_a_time
        )

    async def panels(self, product: Product) -> list[Panel]:
        """Return a product's pictures. There are none if it is not done, or cannot be drawn."""
        if product.status != "done":
            return []
        try:
            return await self.get_async(product)
        except ProductError:
            return []

    def _draw_from_files(self, key: int, reference_key: int | None, *_: object) -> list[Panel]:
        panels = draw_from_files(self._database, self._roots, key, reference_key)
        return [panel.rendered() for panel in panels]

    def _stored(self, product: Product) -> list[Panel]:
        with self._database.read() as tx:
            panels = pictures.get(tx, product)
        return [self._render(panel) for panel in panels]


def _cache_key(product: Product) -> tuple[int, int | None, Finding | None, datetime | None]:
    """Another finding has another proof, and a recheck may have changed the image itself."""
    return product.id, product.reference, product.finding, product.finished_at


def findings(product: Product) -> list[str]:
    """Return the lines of text that stand above a product's pictures."""
    results = product.results
    titled = [("Noise", results.ner), ("Coherence", results.ccd)]
    checked = [(check.title_of(result), result) for check, result in each_result(results.checks)]
    lines = [
        f"{title}: {result.verdict}. {result.reason}"
        for title, result in (*titled, *checked)
        if result
    ]
    if finding := product.finding:
        state = "confirmed" if finding.confirmed else "not confirmed"
        lines.insert(0, f"Finding: {finding.reason}. Cause: {finding.cause}, {state}.")
    return [f"Quality: {product.quality}. {product.why}", *lines]
