"""The `ccd_sag` warning: most of a pass is a little less coherent than its patches usually are."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject
from sarqa.health.product import Product
from sarqa.health.profile import RadarProfile
from sarqa.health.wording import name_subject

_LEAST_PATCHES = 3
_LEAST_SCENE_SHARE = 0.6
"""Wind can ruffle a few patches in a row, so a pass must cover this share of the good patches."""
_FIRING_SHARE = 0.8
_RESOLVING_SHARE = 0.5


class Sag(NamedTuple):
    product_id: str
    patch_id: str
    drop: float
    """This is 0 for a pair that is as coherent as usual."""


class SagHistory(Protocol):
    """What the rule may ask about one product's scene."""

    def firing_pass_id(self) -> str | None:
        """At most one warning fires for a scene. Return the pass that raised it."""

    def first_cited(self, subject: Subject) -> Product: ...

    def has_warned(self, subject: Subject) -> bool: ...

    def sags_of_pass(self) -> Sequence[Sag]:
        """Return those of the product's pass, on the patches that are known to be good."""

    def count_good_patches(self, least_coherence: float) -> int: ...

    def noise_is_high(self) -> bool: ...


def sag_changes(product: Product, history: SagHistory, profile: RadarProfile) -> list[AlertChange]:
    """Return what a newly judged product changes in its scene's warning."""
    if product.sag is None:
        return []
    firing_pass_id = history.firing_pass_id()
    if bool(firing_pass_id) == bool(product.sag):
        return []

    judged = history.sags_of_pass()
    good_patches = history.count_good_patches(profile.required_coherence)
    least_patches = max(_LEAST_PATCHES, _LEAST_SCENE_SHARE * good_patches)
    if len({sag.patch_id for sag in judged}) < least_patches:
        return []

    sagging = [sag for sag in judged if sag.drop]
    subject = _subject(product, product.pass_id)
    if firing_pass_id:
        warning = _subject(product, firing_pass_id)
        flown_later = history.first_cited(warning).collected_at < product.collected_at
        if (warning == subject or flown_later) and len(sagging) < _RESOLVING_SHARE * len(judged):
            summary = f"{name_subject(subject)}: most patches are as coherent as usual."
            return [Resolve(warning, summary)]
        return []

    if len(sagging) < _FIRING_SHARE * len(judged) or history.has_warned(subject):
        return []
    if history.noise_is_high():  # That takes a little coherence from all, and has its own alert.
        return []
    drop = statistics.median(sag.drop for sag in sagging)
    summary = (
        f"{name_subject(subject)}: {len(sagging)} of {len(judged)} normally good pairs lie "
        f"under their baselines, typically by {drop:.2f} in coherence. Unless the weather has "
        "changed, check focus, motion measurement and transmit power."
    )
    return [Fire(subject, summary, cited=[sag.product_id for sag in sagging])]


def _subject(product: Product, pass_id: str) -> Subject:
    return Subject("ccd_sag", product.radar_id, scene_id=product.scene_id, pass_id=pass_id)
