"""The keys and values of a description."""

import re
from collections.abc import Mapping
from typing import TypeVar

from sarqa.products._errors import ProductError
from sarqa.products.readers.bands import parse_number

_Value = TypeVar("_Value")


class Fields:
    """The fields of a description. Keys ignore case, and a field without a default is required."""

    def __init__(self, format_name: str, values: Mapping[str, str]) -> None:
        self._format = format_name
        self._values = {key.lower(): value.strip() for key, value in values.items()}

    def text(self, key: str, default: object = None) -> str:
        text = self._values.get(key.lower())
        if not text and default is None:
            raise ProductError(f"its {self._format} description lacks {key}")
        return text or str(default)

    def integer(self, key: str, default: int | None = None) -> int:
        text = self.text(key, default)
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise ProductError(f"its {self._format} {key} is {text[:40]!r}, not a whole number")
        return int(text)

    def number(self, key: str) -> float | None:
        """Return a number, or None if the field is absent."""
        text = self.text(key, "")
        return parse_number(text, f"{self._format} {key}") if text else None

    def lookup(self, key: str, known: Mapping[str, _Value], default: str | None = None) -> _Value:
        text = self.text(key, default).lower()
        if text not in known:
            raise ProductError(
                f"its {self._format} {key} is {text[:40]!r}, which sarqa cannot read"
            )
        return known[text]
