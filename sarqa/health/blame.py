"""The `ccd_deviation` alert. A pass has one, which cites the products that are blamed on the radar.

It resolves once every cited product is withdrawn or has recovered. A product has recovered when
its patch has been as usual on a later pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Protocol

from sarqa.ccd.result import Cause
from sarqa.health.alerts import AlertChange, Fire, Recover, Resolve, Subject
from sarqa.health.hindsight import ShownVerdict
from sarqa.health.product import Product
from sarqa.health.wording import MOST_NAMED_PATCHES, RAISED_NOISE_ADVICE, name_subject

_ADVICE: dict[Cause, str] = {
    "geometry": "Check the track flown, and the navigation.",
    "misregistration": "Check the processor's registration, and the motion measurement.",
    "defocus": "Check autofocus, and the motion measurement.",
    "low_power": "Check the transmitter, its cables and the antenna pointing.",
    "noise": RAISED_NOISE_ADVICE,
    "unknown": "If the ground was disturbed, the next pass will show it. Else check the "
    "oscillator, the timing and the motion measurement.",
}
_ALL_WITHDRAWN = (
    "no patch is blamed on the radar any more, since the ground or another image explains it"
)
_ALL_RECOVERED = "every patch that lost coherence was as usual again on a later pass"


@dataclass(frozen=True, kw_only=True)
class OthersBlamed:
    """What the alert of a product's pass cites apart from that product."""

    first: Sequence[Product]
    """These are the earliest few."""
    patch_count: int
    include_its_patch: bool
    all_recovered: bool


@dataclass(frozen=True, kw_only=True)
class AwaitedRecovery:
    """A firing alert of another pass, which waits for a product's series to be as usual again."""

    pass_id: str
    product_ids: Sequence[str]
    """It cites these earlier products of the series."""
    waits_for_others: bool


class BlameHistory(Protocol):
    """What the rule may ask about the alerts of one product's scene."""

    def is_cited(self) -> bool: ...

    def others_blamed(self, most_listed: int) -> OthersBlamed: ...

    def has_recovered(self) -> bool: ...

    def awaited_recoveries(self) -> Sequence[AwaitedRecovery]: ...


def blame_subject(product: Product) -> Subject:
    return Subject(
        "ccd_deviation", product.radar_id, scene_id=product.scene_id, pass_id=product.pass_id
    )


def blame_changes(
    shown: ShownVerdict, history: BlameHistory, *, was_blamed: bool
) -> list[AlertChange]:
    """Return what a product's new verdict changes in the alerts of its scene."""
    product, judgement = shown.product, shown.judgement
    if product.blamed:
        return [] if history.is_cited() else _blame(product, history)
    changes: list[AlertChange] = []
    if was_blamed:
        changes.append(_withdraw(product, history.others_blamed(MOST_NAMED_PATCHES)))
    if judgement and judgement.in_baseline and judgement.agrees:
        for awaited in history.awaited_recoveries():
            subject = replace(blame_subject(product), pass_id=awaited.pass_id)
            changes.append(Recover(subject, awaited.product_ids))
            if not awaited.waits_for_others:
                changes.append(_resolve(subject, _ALL_RECOVERED))
    return changes


def _blame(product: Product, history: BlameHistory) -> list[AlertChange]:
    subject, others = blame_subject(product), history.others_blamed(MOST_NAMED_PATCHES)
    in_order = sorted([*others.first, product], key=attrgetter("collected_at", "product_id"))
    patch_count = others.patch_count + (0 if others.include_its_patch else 1)
    summary = _summary(subject, in_order[:MOST_NAMED_PATCHES], patch_count)
    changes: list[AlertChange] = [Fire(subject, summary, cited=[product.product_id])]
    # Blame that comes with hindsight is still news to the crew, although the patch is well again.
    if history.has_recovered():
        changes.append(Recover(subject, [product.product_id]))
        if others.all_recovered:
            changes.append(_resolve(subject, _ALL_RECOVERED))
    return changes


def _withdraw(product: Product, others: OthersBlamed) -> AlertChange:
    subject, withdrawn = blame_subject(product), [product.product_id]
    if others.all_recovered:
        ending = _ALL_RECOVERED if others.patch_count else _ALL_WITHDRAWN
        return _resolve(subject, ending, withdrawn)
    return Fire(subject, _summary(subject, others.first, others.patch_count), withdrawn=withdrawn)


def _resolve(subject: Subject, ending: str, withdrawn: Sequence[str] = ()) -> Resolve:
    return Resolve(subject, f"{name_subject(subject)}: {ending}.", withdrawn)


def _summary(subject: Subject, blamed: Sequence[Product], patch_count: int) -> str:
    """The reason and the cause are those of the first product."""
    patch_ids = list(dict.fromkeys(product.patch_id for product in blamed))
    patches = f"patch {patch_ids[0]}. "
    if patch_count > 1:
        more = ", …" if patch_count > len(patch_ids) else ""
        patches = f"{patch_count} patches ({', '.join(patch_ids)}{more}). Patch {patch_ids[0]}: "
    pair = blamed[0].results.ccd
    assert pair is not None
    cause = pair.cause or "unknown"
    return (
        f"{name_subject(subject)}: coherence was lost on {patches}{pair.reason} "
        f"Cause: {cause}. {_ADVICE[cause]}"
    )
