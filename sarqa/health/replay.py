"""The alerts on faults that would fire now, had every product arrived in order and been right.

Alerts change one product at a time, so a late or corrected product can leave them different from
that. Here the same rules are applied again to the latest readings, in the order flown.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.fault_alerts import (
    FaultHistory,
    check_has_paged,
    page_changes,
    recovery_changes,
    warning_changes,
)
from sarqa.health.pooling import RECENT_READINGS, Reading, confirmed_by_last
from sarqa.health.product import Product
from sarqa.health.wording import name_subject

REPLAYED_READINGS = 2 * RECENT_READINGS
"""This many of each channel's latest readings are replayed."""


@dataclass(frozen=True)
class Citations:
    """The products that a firing alert cites."""

    replayed: Collection[str]
    stale: Collection[str]
    """These are withdrawn, are from before a maintenance, or no longer show the fault."""
    has_older: bool
    """It also rests on products that the replay does not reach."""


def replay(
    by_polarization: Mapping[str, Sequence[Reading]], with_findings: Mapping[str, Product]
) -> dict[Subject, Fire]:
    """Return the alerts of one mode that fire after its readings, each with all that it cites."""
    run = _Run({name: _confirmed(product, False) for name, product in with_findings.items()})
    merged = [(reading, name) for name, readings in by_polarization.items() for reading in readings]
    for reading, polarization in sorted(merged, key=lambda item: item[0].position):
        run.take(reading, polarization)
    return run.standing


def subject_of(alert: Subject) -> Subject:
    """Return a firing alert's subject as the rules name it. A warning's cause may change."""
    has_one_cause = alert.kind in ("ner_drift", "ccd_deviation")
    return replace(alert, alert_id=None, cause=alert.cause if has_one_cause else None)


def review_changes(
    alert: Subject, cited: Citations, wanted: Fire | None, dismissed: Collection[str]
) -> list[AlertChange]:
    """Make a firing alert what the replay has `wanted`.

    The `dismissed` products are those of alerts that a person has resolved.
    """
    if wanted is None:
        if cited.has_older:
            return []
        ending = "with every product in its place and as corrected, no such fault remains"
        return [Resolve(alert, f"{name_subject(alert)}: {ending}.")]
    added = [name for name in wanted.cited if name not in cited.replayed and name not in dismissed]
    removed = (set(cited.replayed) | set(cited.stale)) - set(wanted.cited)
    if not (added or removed):
        return []
    return [replace(wanted, subject=alert, cited=added, uncited=sorted(removed))]


def missing_changes(
    wanted: Fire, firing: Sequence[Subject], dismissed: Collection[str]
) -> list[AlertChange]:
    """Fire an alert that the replay has `wanted`, unless the crew knows of its fault already."""
    cited = [name for name in wanted.cited if name not in dismissed]
    if not cited or (wanted.cause and check_has_paged(firing, wanted.cause)):
        return []
    return [replace(wanted, cited=cited)]


@dataclass
class _Run(FaultHistory):
    products: dict[str, Product]
    """These are the products that have a finding, as far as it has been confirmed by now."""
    readings: dict[str, list[Reading]] = field(default_factory=lambda: defaultdict(list))
    standing: dict[Subject, Fire] = field(default_factory=dict)

    def take(self, reading: Reading, polarization: str) -> None:
        so_far = self.readings[polarization]
        so_far.append(reading)
        pool, firing = so_far[-POOL_SIZE:], self.firing()
        blamed = self._confirm(supporter.product_id for supporter in confirmed_by_last(pool))
        changes = page_changes(blamed, firing)
        if not changes and reading.product_id in self.products:
            changes = warning_changes(self.products[reading.product_id], pool, firing)
        self._apply(changes)
        if not blamed:
            self._apply(recovery_changes(self, firing))

    def firing(self, mode: str | None = None) -> list[Subject]:
        return list(self.standing)

    def last_cited(self, alert: Subject) -> list[Product]:
        cited = self.standing[alert].cited if alert in self.standing else ()
        in_order = sorted(
            (self.products[name] for name in cited if name in self.products),
            key=lambda product: (product.collected_at, product.product_id),
        )
        return list({product.polarization: product for product in in_order}.values())

    def recent(self, product: Product, *, only_later: bool = False) -> list[Reading]:
        latest = self.readings[product.polarization][-RECENT_READINGS:]
        position = product.collected_at, product.product_id
        return [reading for reading in latest if not only_later or reading.position > position]

    def _confirm(self, product_ids: Iterable[str]) -> list[Product]:
        """Confirm some findings, and return the products for which that is new."""
        blamed = []
        for name in product_ids:
            product = self.products.get(name)
            if product and product.finding and not product.finding.confirmed:
                self.products[name] = _confirmed(product, True)
                blamed.append(self.products[name])
        return blamed

    def _apply(self, changes: Iterable[AlertChange]) -> None:
        for change in changes:
            if isinstance(change, Resolve):
                self.standing.pop(change.subject, None)
            elif isinstance(change, Fire):
                first = self.standing.get(change.subject, change)
                cited = list(dict.fromkeys([*first.cited, *change.cited]))
                self.standing[change.subject] = replace(change, cited=cited, began=first.began)


def _confirmed(product: Product, confirmed: bool) -> Product:
    assert product.finding is not None
    return replace(product, finding=replace(product.finding, confirmed=confirmed))
