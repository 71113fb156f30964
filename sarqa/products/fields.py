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

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _number_as_text(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return str(value).removesuffix(".0")


def _printable(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not hold control characters")
    return text


def _iso_8601(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(
            value.isoformat() if isinstance(value, date) else str(value).strip()
        )
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("must be an ISO 8601 time such as 2026-03-04T10:15:00Z") from None


Printable = AfterValidator(_printable)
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
Moment = Annotated[datetime, BeforeValidator(_iso_8601)]


class StrictModel(BaseModel):
    """A frozen model that answers an unknown key with the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = cls.model_fields
            if unknown := [str(key) for key in values if key not in known]:
                raise ValueError("; ".join(suggest(key, known) for key in unknown[:5]))
            for key in (key for key, value in values.items() if isinstance(value, bool)):
                if bool not in (known[key].annotation, *get_args(known[key].annotation)):
                    raise ValueError(f"{key}: cannot be true or false")
        return values


def suggest(key: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(key[:100].strip().lower(), known, n=1, cutoff=0.5)
    return f"unknown key {key[:100]!r}" + (f", did you mean {nearest[0]!r}?" if nearest else "")


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """Put pydantic's list of errors in one line, each behind the key that it concerns."""
    lines = []
    for error in errors:
        key = ".".join(map(str, error["loc"]))
        message = error["msg"].removeprefix("Value error, ")
        lines.append(f"{key}: {message}" if key else message)
    return "; ".join(lines)
