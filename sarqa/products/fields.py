"""Field types and a base class for models that people write by hand."""

import difflib
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _number_as_text(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return str(value).removesuffix(".0")


def _require_printable(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("must not hold control characters")
    return text


def _parse_iso_8601(value: object) -> datetime:
    try:
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return moment.astimezone(UTC)
        return moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("must be an ISO 8601 time such as 2026-03-04T10:15:00Z") from None


Printable = AfterValidator(_require_printable)
_FromNumber = BeforeValidator(_number_as_text, json_schema_input_type=str | float)

# The lengths keep the longest database index entry under PostgreSQL's limit of 2,704 bytes.
Label = Annotated[
    str,
    StringConstraints(min_length=1, max_length=100, strip_whitespace=True),
    Printable,
    _FromNumber,
]
ProductId = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200, strip_whitespace=True),
    Printable,
    _FromNumber,
]
PathText = Annotated[str, StringConstraints(min_length=1, max_length=4096), Printable]
Comment = Annotated[
    str,
    StringConstraints(min_length=1, max_length=4000, strip_whitespace=True, pattern=r"^[^\x00]*$"),
]
Number = Annotated[float, Field(allow_inf_nan=False)]
Decibels = Annotated[Number, Field(ge=-200, le=200)]
IsoTime = Annotated[datetime, BeforeValidator(_parse_iso_8601)]


class StrictModel(BaseModel):
    """A frozen model that refuses an unknown key and suggests the most similar known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys_and_stray_booleans(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = cls.model_fields
            unknown = [str(key) for key in values if key not in known]
            if unknown:
                raise ValueError("; ".join(unknown_key_message(key, known) for key in unknown[:5]))
            boolean_keys = [key for key, value in values.items() if isinstance(value, bool)]
            for key in boolean_keys:
                annotation = known[key].annotation
                if bool not in (annotation, *get_args(annotation)):
                    raise ValueError(f"{key}: cannot be true or false")
        return values


def unknown_key_message(key: str, known: Iterable[str]) -> str:
    """Return the message for an unknown key, with the most similar known key if there is one."""
    nearest = difflib.get_close_matches(key[:100].strip().lower(), known, n=1, cutoff=0.5)
    message = f"unknown key {key[:100]!r}"
    if nearest:
        message += f", did you mean {nearest[0]!r}?"
    return message


def describe_validation_errors(errors: Iterable[Mapping[str, Any]]) -> str:
    """Join pydantic's errors into one line, each after the key that it concerns."""
    lines = []
    for error in errors:
        key = ".".join(map(str, error["loc"]))
        message = error["msg"].removeprefix("Value error, ")
        lines.append(f"{key}: {message}" if key else message)
    return "; ".join(lines)
