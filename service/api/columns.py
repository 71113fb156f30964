"""The columns of the products' CSV."""

import statistics
from collections.abc import Callable, Iterator
from operator import attrgetter, methodcaller
from typing import Any

from sarqa.checks import CHECKS
from sarqa.checks.check import Check
from sarqa.checks.figure import Figure
from sarqa.features import Source, features_of
from sarqa.health.product import Product
from service.api.views import public_status

Column = Callable[[Product], object]

_IDS = ("product_id", "radar_id", "scene_id", "patch_id", "pass_id", "mode", "polarization")


def _column(*path: str) -> Column:
    """Make a column of a value within a product. It is empty if a step on the way is None."""

    def read(product: Product) -> object:
        value: object = product
        for name in path:
            if value is not None:
                value = getattr(value, name)
        return value

    return read


def _feature_columns(*sources: Source) -> dict[str, Column]:
    return {feature.name: methodcaller("value_of", feature) for feature in features_of(*sources)}


def _verdict_column(check: Check[Any]) -> Column:
    def read(product: Product) -> str | None:
        results = product.results.checks.get(check.name)
        return results[0].verdict if results else None

    return read


def _median_column(check: Check[Any], figure: Figure[Any]) -> Column:
    def read(product: Product) -> float | None:
        values = map(figure.value, product.results.checks.get(check.name, ()))
        numbers = [value for value in values if isinstance(value, int | float)]
        return statistics.median(numbers) if numbers else None

    return read


def _check_columns() -> Iterator[tuple[str, Column]]:
    for check in CHECKS:
        if check.result_name is None:
            yield f"{check.name}_verdict", _verdict_column(check)
        for figure in check.figures:
            if figure.column:
                yield figure.column, _median_column(check, figure)


COLUMNS: dict[str, Column] = {
    **{name: attrgetter(name) for name in _IDS},
    "collected_at": lambda product: product.metadata.get("collected_at"),
    "status": public_status,
    "error": attrgetter("error"),
    **{f"ner_{name}": _column("results", "ner", name) for name in ("status", "verdict", "reason")},
    **_feature_columns("noise"),
    "calibrated": _column("results", "ner", "calibrated"),
    **{f"ccd_{name}": _column("results", "ccd", name) for name in ("verdict", "reason")},
    **{name: _column("results", "ccd", name) for name in ("cause", "reference_id")},
    **_feature_columns("coherence"),
    **{f"finding_{name}": _column("finding", name) for name in ("cause", "confirmed")},
    **_feature_columns("image", "pair"),
    **dict(_check_columns()),
    "flight_id": attrgetter("flight_id"),
    "path": attrgetter("path"),
    "derived": lambda product: " ".join(product.derived_keys),
    "region": lambda product: product.metadata.get("region"),
}
