"""The quality of finished products, as `sarqa submit --wait` shows, filters and counts it."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import get_args

from sarqa.client.results import Quality
from service.cli.output import Report


@dataclass(frozen=True)
class QualityFilter:
    """An empty collection admits everything."""

    qualities: Collection[str] = ()
    causes: Collection[str] = ()

    def admits(self, product: Report) -> bool:
        if self.qualities and product.get("quality") not in self.qualities:
            return False
        return not self.causes or product.get("cause") in self.causes


@dataclass
class QualityCounts:
    _qualities: Counter[str] = field(default_factory=Counter)
    _causes: Counter[str] = field(default_factory=Counter)

    def add(self, product: Report) -> None:
        self._qualities[product["quality"]] += 1
        if product["cause"]:
            self._causes[product["cause"]] += 1

    def __str__(self) -> str:
        qualities = ", ".join(f"{self._qualities[name]} {name}" for name in get_args(Quality))
        causes = ", ".join(f"{count} {name}" for name, count in self._causes.most_common())
        return f"Quality: {qualities}." + (f" Causes: {causes}." if causes else "")


def describe_quality(product: Report) -> str:
    cause = f" ({product['cause']})" if product["cause"] else ""
    return f"{product['quality']}{cause}. {product['quality_reason']}".rstrip()
