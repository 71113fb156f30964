"""A requirement is a limit that a radar's profile sets on a feature."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from sarqa.features import FEATURES, TELEMETRY_PREFIX, Feature
from sarqa.products.fields import Number, StrictModel, unknown_key_message

_Limit = Annotated[Number, Field(ge=-1e9, le=1e9)]


class Requirement(StrictModel):
    """Either limit, or both, in the feature's unit."""

    min: _Limit | None = None
    """The feature must be at least this."""
    max: _Limit | None = None
    """The feature must be at most this."""

    @model_validator(mode="after")
    def _require_room(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.low >= self.high:
            raise ValueError("min must be under max")
        return self

    @property
    def low(self) -> float:
        return -math.inf if self.min is None else self.min

    @property
    def high(self) -> float:
        return math.inf if self.max is None else self.max

    def is_clearly_missed_by(self, lowest: float, highest: float) -> bool:
        """Whether all of an interval lies outside the limits."""
        return highest < self.low or lowest > self.high

    def text(self, feature: Feature) -> str:
        if self.max is None:
            return f"at least {self.min:g}{feature.spaced_unit}"
        if self.min is None:
            return f"at most {self.max:g}{feature.spaced_unit}"
        return f"{self.min:g} to {self.max:g}{feature.spaced_unit}"


def require_feature(name: str) -> str:
    if name.startswith(TELEMETRY_PREFIX):
        raise ValueError(f"{name[:120]!r} can have no requirement: telemetry never raises an alert")
    if name not in FEATURES:
        raise ValueError(unknown_key_message(name, FEATURES).replace("key", "feature", 1))
    return name


def _require_features(requirements: Mapping[str, Requirement]) -> Mapping[str, Requirement]:
    for name in requirements:
        require_feature(name)
    return requirements


Requirements = Annotated[dict[str, Requirement], AfterValidator(_require_features)]
