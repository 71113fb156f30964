"""Numbers that a radar reports of itself, such as temperatures and voltages."""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from sarqa.features import TELEMETRY_PREFIX
from sarqa.products.fields import Label, Number

KEY = "telemetry"
MOST_NAMES_OF_A_PRODUCT = 500
_LARGEST = 1e30
"""Statistics take the fourth power of a value, which must not overflow."""


def _require_size(value: float) -> float:
    if abs(value) > _LARGEST:
        raise ValueError(f"must lie within ±{_LARGEST:g}")
    return value


def _reported(values: object) -> object:
    """Leave out what is null, and spell names that look the same alike."""
    if not isinstance(values, Mapping):
        return values
    if len(values) > MOST_NAMES_OF_A_PRODUCT:
        raise ValueError(f"has {len(values):,} names, and at most {MOST_NAMES_OF_A_PRODUCT} fit")
    reported: dict[str, object] = {}
    for typed, value in values.items():
        name = unicodedata.normalize("NFC", str(typed).strip())
        if value is not None and reported.setdefault(name, value) is not value:
            raise ValueError(f"gives {name[:100]!r} twice")
    return reported


Telemetry = Annotated[
    dict[Label, Annotated[Number, Field(strict=True), AfterValidator(_require_size)]],
    BeforeValidator(_reported),
]


def as_features(metadata: Mapping[str, Any]) -> dict[str, float]:
    """Return a product's telemetry under the names of its features."""
    return {TELEMETRY_PREFIX + name: value for name, value in (metadata.get(KEY) or {}).items()}


def corrected(metadata: Mapping[str, Any], corrections: Mapping[str, Any]) -> dict[str, Any]:
    """Each correction replaces its key, but telemetry is corrected name by name."""
    merged = {**metadata, **corrections}
    if metadata.get(KEY) and corrections.get(KEY):
        merged[KEY] = metadata[KEY] | corrections[KEY]
    return merged


def column_key(heading: str) -> str | None:
    """Return the key that a heading such as "Telemetry.lna_c" means, or None if it is another."""
    first, dot, name = heading.partition(".")
    return TELEMETRY_PREFIX + name.strip() if dot and first.strip().lower() == KEY else None


def as_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each name of a `telemetry` object a key of its own, as a table does."""
    columns: dict[str, Any] = {}
    for key, value in values.items():
        if key.strip().lower() == KEY and isinstance(value, dict):
            columns |= as_features({KEY: value})
        else:
            columns[column_key(key) or key] = value
    return columns


def from_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `as_columns`. Text that is no number stays, so that the model reports it."""
    others, telemetry = {}, {}
    for key, value in values.items():
        name = key.removeprefix(TELEMETRY_PREFIX)
        if name == key:
            others[key] = value
        elif value is not None:
            telemetry[name] = value
            with suppress(ValueError):
                telemetry[name] = float(value) if isinstance(value, str) else value
    if telemetry and isinstance(others.get(KEY, {}), dict):
        return corrected(others, {KEY: telemetry})
    return others
