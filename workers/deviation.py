"""The `ccd_deviation` alert: one for a pass, listing the products that are blamed."""

from sarqa.health import Judgement
from sarqa.health.summaries import NAMED_PATCHES, deviation_ended_summary, deviation_summary
from sarqa.store import Transaction, alerts, evidence, patches
from sarqa.store.alerts import Subject
from sarqa.store.products import Product
from workers import announce


def follow_verdict(
    tx: Transaction, product: Product, judgement: Judgement | None, *, was_blamed: bool
) -> None:
    """Take a new verdict into account. The caller holds the radar's lock."""
    subject = evidence.pass_of(product)
    if judgement and judgement.verdict == "radar_issue":
        alert = alerts.latest(tx, subject) or alerts.create(tx, subject)
        # Blame that comes with hindsight is news, although the patch may be well again.
        if evidence.cite(tx, alert, [product.id], recovered=patches.well_since(tx, product)):
            announce.fire(tx, alert, _summary(tx, alert, subject))
            if not evidence.unrecovered(tx, alert):
                _resolve(tx, alert, subject)
        return

    if was_blamed and (cited_by := alerts.latest(tx, subject)):
        evidence.withdraw(tx, cited_by, product)
        if evidence.unrecovered(tx, cited_by):
            announce.fire(tx, cited_by, _summary(tx, cited_by, subject))
        else:
            _resolve(tx, cited_by, subject)

    if judgement and judgement.in_baseline and judgement.agrees:
        for alert, earlier_pass in evidence.recover(tx, product).items():
            if not evidence.unrecovered(tx, alert):
                _resolve(tx, alert, earlier_pass)


def _summary(tx: Transaction, alert: int, subject: Subject) -> str:
    blamed = evidence.earliest(tx, alert, NAMED_PATCHES)
    ccd = blamed[0].ccd or {}
    return deviation_summary(
        blamed[0].radar_id,
        subject.scene_id,
        blamed[0].pass_id,
        patch_ids=list(dict.fromkeys(product.patch_id for product in blamed)),
        patch_count=evidence.patch_count(tx, alert),
        reason=ccd["reason"],
        cause=ccd["cause"],
    )


def _resolve(tx: Transaction, alert: int, subject: Subject) -> None:
    summary = deviation_ended_summary(
        str(subject.radar_id),
        subject.scene_id,
        str(subject.pass_id),
        withdrawn=not evidence.patch_count(tx, alert),
    )
    announce.resolve(tx, alert, summary)
