"""Keys and values as people type them, brought to the form that the models take."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel

from sarqa.products._errors import MetadataError
from sarqa.products.dates import ORDERS, DateOrder, common_orders, read_moment
from sarqa.products.text import JSON, parsing_json

_ABSENT = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_TRUTH = dict.fromkeys(["wahr", "vrai", "verdadero", "vero", "ja", "oui"], "true")
_TRUTH |= dict.fromkeys(["falsch", "faux", "falso", "nein"], "false")
_SYNONYMS = {"intensity": "power", "magnitude": "amplitude", "decibels": "db", "iq": "complex"}
_UNITS = {"m": "m", "deg": "°|deg(?:rees)?", "db": "db", "hz": "hz", "pct": "%", "s": "s"}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""1,234 may be a little over one, or over a thousand."""
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")  # noqa: RUF001
_MANGLED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


class SpellingError(MetadataError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@functools.lru_cache(1024)
def plain_key(key: str) -> str:
    """As in " Grazing (deg)" or "grazingDeg"."""
    return re.sub(r"[\W_]+", "_", key.lower()).strip("_")


@functools.lru_cache(1024)
def field_named(key: str, model: type[BaseModel]) -> str:
    """The key as it was, if it is none of the model's."""
    return _by_letters(model).get(plain_key(key).replace("_", ""), key)


@dataclass(frozen=True)
class Spelling:
    """The habits of one file."""

    decimal_marks: frozenset[str] = frozenset()
    date_orders: frozenset[DateOrder] = ORDERS

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]], model: type[BaseModel]) -> Self:
        marks, dates = set(), set()
        for record in records:
            for key, value in record.items():
                kind = _kind(model, field_named(key, model))
                if isinstance(value, str) and kind is datetime and not _iso(value):
                    dates.add(value)
                elif isinstance(value, str) and kind is float:
                    marks.add(_decimal_mark(_bare(value, plain_key(key))))
        return cls(frozenset(marks - {""}), common_orders(dates))

    def tidy(self, values: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
        """What the model would refuse anyway is left for it to explain."""
        tidied: dict[str, Any] = {}
        for typed, value in values.items():
            key = field_named(typed, model)
            try:
                value = self._value(value, key, _kind(model, key))
            except SpellingError:
                raise
            except ValueError as error:
                raise SpellingError(typed, f"{key}: {error}") from None
            if value is None and key in model.model_fields:
                continue
            if tidied.setdefault(key, value) != value and tidied[key] is not value:
                raise SpellingError(typed, f"gives {key!r} twice, with different values")
        return tidied

    def _value(self, value: Any, key: str, kind: Any) -> Any:
        if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
            return self.tidy(value, kind)
        if isinstance(value, list | dict) and get_origin(kind) in (list, dict):
            inner = _core(get_args(kind)[-1])
            if isinstance(value, list):
                return [self._value(it, key, inner) for it in value]
            return {name: self._value(it, key, inner) for name, it in value.items()}
        if not isinstance(value, str) or kind is None:
            return value
        text = value.strip().strip("\u200b")
        if kind is str:
            if _MANGLED_ID.fullmatch(text):
                raise ValueError(f"{text!r} is what a spreadsheet makes of a long number")
            if not key.endswith("path"):  # Ids that look the same must be the same.
                text = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text))
            return text or None
        if text.lower() in _ABSENT:
            return None
        if get_origin(kind) is list:  # In a cell, or after --set.
            with parsing_json():
                return self._value(JSON.decode(text), key, kind)
        if kind is datetime:
            return text if _iso(text) else read_moment(text, self.date_orders)
        if kind in (int, float):
            return self._number(_bare(text, key))
        word = plain_key(text)
        return _TRUTH.get(word, word) if kind is bool else _SYNONYMS.get(word, word)

    def _number(self, text: str) -> str:
        if either := _EITHER.fullmatch(text):
            if (self.decimal_marks or {"."}) != {either[1]}:
                whole, fraction = text.replace(either[1], ""), text.replace(",", ".") + "0"
                raise ValueError(f"{text!r} could be {whole} or {fraction}; write one of those")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".")


def _bare(text: str, key: str) -> str:
    """Without the unit that its key states already, and with plain signs and spaces."""
    text = re.sub("[−–]", "-", " ".join(text[:100].lower().split()))
    unit = _UNITS.get(key.partition("_by_")[0].rpartition("_")[2])
    return re.sub(f" ?(?:{unit})$", "", text) if unit else text


def _decimal_mark(text: str) -> str:
    """The one that a number proves, if any."""
    if _EITHER.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or ""
    return decimal[1] if (decimal := _DECIMAL.fullmatch(text)) else ""


def _iso(text: str) -> bool:
    """Python would take any character for the T, and so misread a run of digits."""
    with suppress(ValueError):
        return bool(re.match(r"\d{4}-\d\d-\d\d(T|$)", text) and datetime.fromisoformat(text))
    return False


@functools.cache
def _by_letters(model: type[BaseModel]) -> dict[str, str]:
    return {name.replace("_", ""): name for name in model.model_fields}


@functools.lru_cache(1024)
def _kind(model: type[BaseModel], key: str) -> Any:
    field = model.model_fields.get(key)
    return _core(field.annotation) if field else None


def _core(annotation: Any) -> Any:
    """Without its constraints, and without None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated or (origin is not Literal and type(None) in arguments):
        return _core(arguments[0])
    return annotation
