"""What a radar's latest products say about it."""

from dataclasses import asdict, dataclass

from sqlalchemy import select

from sarqa.health import CcdVerdict, NoiseState
from sarqa.store.database import Transaction, upsert
from sarqa.store.paging import matching
from sarqa.store.patches import LATEST_FIRST
from sarqa.store.products import Product
from sarqa.store.tables import noise_histories, products


@dataclass(frozen=True)
class NoiseHistory:
    radar_id: str
    mode: str
    polarization: str
    state: NoiseState
    excess_db: float
    """The floor minus its expectation, when the state last changed."""


def noise_readings(tx: Transaction, member: Product, limit: int) -> dict[int, float]:
    """The latest readings in a product's mode and polarization, by product, oldest first."""
    query = select(products.c.id, products.c.ner_excess_db).where(
        products.c.radar_id == member.radar_id,
        products.c.mode == member.mode,
        products.c.polarization == member.polarization,
        products.c.ner_excess_db.is_not(None),
    )
    rows = tx.execute(query.order_by(*LATEST_FIRST).limit(limit)).all()
    return {row.id: row.ner_excess_db for row in reversed(rows)}


def noise(tx: Transaction, radar_id: str, mode: str | None = None) -> list[NoiseHistory]:
    query = select(noise_histories).where(*matching(noise_histories, radar_id=radar_id, mode=mode))
    return [NoiseHistory(*row) for row in tx.execute(query.order_by(*noise_histories.primary_key))]


def save_noise(tx: Transaction, history: NoiseHistory) -> None:
    statement = upsert(tx, noise_histories).on_conflict_do_update(
        index_elements=list(noise_histories.primary_key),
        set_={"state": history.state, "excess_db": history.excess_db},
    )
    tx.execute(statement, asdict(history))


def pair_verdicts(tx: Transaction, radar_id: str, limit: int) -> list[CcdVerdict]:
    """The latest verdicts, less the `ok` of duplicates and stale pairs, which vouch for nothing."""
    query = select(products.c.ccd_verdict, products.c.in_baseline).where(
        products.c.radar_id == radar_id, products.c.ccd_verdict.is_not(None)
    )
    rows = tx.execute(query.order_by(products.c.collected_at.desc()).limit(limit))
    return [row.ccd_verdict for row in rows if row.in_baseline or row.ccd_verdict != "ok"]
