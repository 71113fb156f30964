"""The columns of the products' CSV."""

import statistics
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

from sarqa.checks import CHECKS
from sarqa.checks.check import Check
from sarqa.checks.figure import Figure
from sarqa.health.product import Product
from sarqa.signs.sign import SIGNS
from service.api.views import all_signs, public_status

Column = Callable[[Product], object]

_IDS = ("product_id", "radar_id", "scene_id", "patch_id", "pass_id", "mode", "polarization")
_NER_FIGURES = ("ner_db", "uncertainty_db", "expected_ner_db", "scene_mean_db", "calibrated")
_CCD_FIGURES = (
    *("mean_coherence", "coherence_without_low_snr"),
    *("low_snr_pct", "high_snr_low_ccd_pct", "valid_pct"),
)
_RELEASED_ORDER = (
    *("raw_verdict", "bias_i", "bias_q", "gain_imbalance", "non_orthogonality_deg"),
    *("saturation_pct", "texture_verdict", "contrast", "entropy", "homogeneity", "effective_looks"),
    *("doppler_error_pct", "calibration_error_db", "azimuth_broadening_pct", "path"),
    *("speckle_contrast", "range_grain", "azimuth_grain", "finding_cause", "finding_confirmed"),
    *SIGNS,
    *("flight_id", "derived", "region"),
)
"""Programs may take columns by number. So these keep their places, and new ones follow them."""


def _result_column(*path: str) -> Column:
    """Make a column of a value in a product's results. It is empty if a step on the way is None."""

    def read(product: Product) -> object:
        value: object = product.results
        for name in path:
            if value is not None:
                value = getattr(value, name)
        return value

    return read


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


def _finding_column(name: str) -> Column:
    return lambda product: getattr(product.finding, name) if product.finding else None


def _sign_column(name: str) -> Column:
    def read(product: Product) -> float | None:
        sign = all_signs(product).get(name)
        return sign.value if sign else None

    return read


def _check_columns() -> Iterator[tuple[str, Column]]:
    for check in CHECKS:
        if check.result_name is None:
            yield f"{check.name}_verdict", _verdict_column(check)
        for figure in check.figures:
            if figure.column:
                yield figure.column, _median_column(check, figure)


_TRAILING_COLUMNS: dict[str, Column] = {
    **dict(_check_columns()),
    "flight_id": attrgetter("flight_id"),
    "path": attrgetter("path"),
    "derived": lambda product: " ".join(product.derived_keys),
    "region": lambda product: product.metadata.get("region"),
    **{f"finding_{name}": _finding_column(name) for name in ("cause", "confirmed")},
    **{name: _sign_column(name) for name in SIGNS},
}

COLUMNS: dict[str, Column] = {
    **{name: attrgetter(name) for name in _IDS},
    "collected_at": lambda product: product.metadata.get("collected_at"),
    "status": public_status,
    "error": attrgetter("error"),
    **{f"ner_{name}": _result_column("ner", name) for name in ("status", "verdict", "reason")},
    **{name: _result_column("ner", name) for name in _NER_FIGURES},
    **{f"ccd_{name}": _result_column("ccd", name) for name in ("verdict", "reason")},
    **{name: _result_column("ccd", name) for name in ("cause", "reference_id")},
    **{name: _result_column("ccd", "result", name) for name in _CCD_FIGURES},
    **{name: _TRAILING_COLUMNS[name] for name in (*_RELEASED_ORDER, *_TRAILING_COLUMNS)},
}
