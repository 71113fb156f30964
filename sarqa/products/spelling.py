"""Converting keys and values from the way people type them to the form that the models take."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel

from sarqa.products import telemetry
from sarqa.products._errors import MetadataError
from sarqa.products.dates import DATE_ORDERS, DateOrder, common_orders, parse_time
from sarqa.products.text import JSON_DECODER, parsing_json

_WORDS_FOR_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_BOOLEAN_WORDS = dict.fromkeys(["wahr", "vrai", "verdadero", "vero", "ja", "oui"], "true")
_BOOLEAN_WORDS |= dict.fromkeys(["falsch", "faux", "falso", "nein"], "false")
_SYNONYMS = {"intensity": "power", "magnitude": "amplitude", "decibels": "db", "iq": "complex"}
_UNIT_PATTERNS = {"m": "m", "deg": "°|deg(?:rees)?", "db": "db", "hz": "hz", "pct": "%", "s": "s"}
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""In a number such as 1,234 the comma may be a decimal mark or a thousands separator."""
_DECIMAL_NUMBER = re.compile(r"[+-]?\d*([.,])\d+(?:e[+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")  # noqa: RUF001
_SPREADSHEET_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


class SpellingError(MetadataError):
    """A value cannot be understood. `key` is its key, as it was typed."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@functools.lru_cache(1024)
def normalize_key(key: str) -> str:
    """Return a key in lower case with underscores: " Grazing (deg)" becomes "grazing_deg"."""
    return re.sub(r"[\W_]+", "_", key.lower()).strip("_")


@functools.lru_cache(1024)
def field_named(key: str, model: type[BaseModel]) -> str:
    """Return the model's field that a key means, or the key itself if there is none.

    Case, spaces and punctuation are ignored, so " Grazing (deg)" and "grazingDeg" both match.
    """
    field = _fields_without_underscores(model).get(normalize_key(key).replace("_", ""), key)
    return telemetry.column_key(key) or field


@dataclass(frozen=True)
class Spelling:
    """The decimal marks and the date orders that one file uses."""

    decimal_marks: frozenset[str] = frozenset()
    date_orders: frozenset[DateOrder] = DATE_ORDERS

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]], model: type[BaseModel]) -> Self:
        """Infer the decimal marks and the date orders from all the records of a file."""
        marks = set()
        dates = set()
        for record in records:
            for key, value in _as_columns(record, model).items():
                field_type = _field_type(model, field_named(key, model))
                if isinstance(value, str) and field_type is datetime and not _is_iso_8601(value):
                    dates.add(value)
                elif isinstance(value, str) and field_type is float:
                    marks.add(_decimal_mark(_strip_unit(value, normalize_key(key))))
        return cls(frozenset(marks - {""}), common_orders(dates))

    def tidy(self, values: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
        """Return the values with keys and text in the form that the model takes.

        Unknown keys and invalid values are passed on, so that the model reports them.
        """
        tidied: dict[str, Any] = {}
        for typed_key, value in _as_columns(values, model).items():
            key = field_named(typed_key, model)
            try:
                value = self._tidy_value(value, key, _field_type(model, key))
            except SpellingError:
                raise
            except ValueError as error:
                raise SpellingError(typed_key, f"{key}: {error}") from None
            if value is None and key in model.model_fields:
                continue
            if tidied.setdefault(key, value) != value and tidied[key] is not value:
                raise SpellingError(typed_key, f"gives {key!r} twice, with different values")
        return telemetry.from_columns(tidied) if telemetry.KEY in model.model_fields else tidied

    def _tidy_value(self, value: Any, key: str, field_type: Any) -> Any:
        if (
            isinstance(value, dict)
            and isinstance(field_type, type)
            and issubclass(field_type, BaseModel)
        ):
            return self.tidy(value, field_type)
        if isinstance(value, list | dict) and get_origin(field_type) in (list, dict):
            item_type = _base_type(get_args(field_type)[-1])
            if isinstance(value, list):
                return [self._tidy_value(item, key, item_type) for item in value]
            return {name: self._tidy_value(item, key, item_type) for name, item in value.items()}
        if not isinstance(value, str) or field_type is None:
            return value
        text = value.strip().strip("\u200b")
        if field_type is str:
            if _SPREADSHEET_ROUNDED_ID.fullmatch(text):
                raise ValueError(f"{text!r} is what a spreadsheet makes of a long number")
            if not key.endswith("path"):  # Ids that look the same must be the same.
                text = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text))
            return text or None
        if text.lower() in _WORDS_FOR_NO_VALUE:
            return None
        if get_origin(field_type) in (list, dict):  # A table cell or --set gives it as JSON text.
            with parsing_json():
                return self._tidy_value(JSON_DECODER.decode(text), key, field_type)
        if get_origin(field_type) is tuple:  # A footprint has several spellings, and reads them.
            return text
        if field_type is datetime:
            if _is_iso_8601(text):
                return text
            return parse_time(text, self.date_orders)
        if field_type in (int, float):
            return self._tidy_number(_strip_unit(text, key))
        word = normalize_key(text)
        if field_type is bool:
            return _BOOLEAN_WORDS.get(word, word)
        return _SYNONYMS.get(word, word)

    def _tidy_number(self, text: str) -> str:
        """Remove thousands separators and use a decimal point. Refuse an ambiguous number."""
        if ambiguous := _AMBIGUOUS_NUMBER.fullmatch(text):
            if (self.decimal_marks or {"."}) != {ambiguous[1]}:
                as_integer = text.replace(ambiguous[1], "")
                as_decimal = text.replace(",", ".") + "0"
                raise ValueError(
                    f"{text!r} could be {as_integer} or {as_decimal}; write one of those"
                )
        elif grouped := _GROUPED_NUMBER.fullmatch(text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".")


def _as_columns(values: Mapping[str, Any], model: type[BaseModel]) -> Mapping[str, Any]:
    return telemetry.as_columns(values) if telemetry.KEY in model.model_fields else values


def _strip_unit(text: str, key: str) -> str:
    """Remove the unit that the key already states, and normalise minus signs and spaces."""
    text = re.sub("[−–]", "-", " ".join(text[:100].lower().split()))
    unit = _UNIT_PATTERNS.get(key.partition("_by_")[0].rpartition("_")[2])
    return re.sub(f" ?(?:{unit})$", "", text) if unit else text


def _decimal_mark(text: str) -> str:
    """Return the decimal mark of a number, or "" if it has none or is ambiguous."""
    if _AMBIGUOUS_NUMBER.fullmatch(text):
        return ""
    if grouped := _GROUPED_NUMBER.fullmatch(text):
        return grouped[2] or ""
    if decimal := _DECIMAL_NUMBER.fullmatch(text):
        return decimal[1]
    return ""


def _is_iso_8601(text: str) -> bool:
    # `fromisoformat` accepts any character in place of the T, so it would misread a run of digits.
    if not re.match(r"\d{4}-\d\d-\d\d(T|$)", text):
        return False
    try:
        datetime.fromisoformat(text)
    except ValueError:
        return False
    return True


@functools.cache
def _fields_without_underscores(model: type[BaseModel]) -> dict[str, str]:
    return {name.replace("_", ""): name for name in model.model_fields}


@functools.lru_cache(1024)
def _field_type(model: type[BaseModel], key: str) -> Any:
    if telemetry.column_key(key):
        return float
    field = model.model_fields.get(key)
    return _base_type(field.annotation) if field else None


def _base_type(annotation: Any) -> Any:
    """Return a field's type without its constraints and without `| None`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated or (origin is not Literal and type(None) in arguments):
        return _base_type(arguments[0])
    return annotation
