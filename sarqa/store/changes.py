"""The feed of changes to products."""

from collections.abc import Sequence

from sqlalchemy import insert

from sarqa.store.database import Transaction
from sarqa.store.tables import changes


def add(tx: Transaction, keys: Sequence[int]) -> None:
    """Note that some products have been finished or revised."""
    if keys:
        tx.execute(insert(changes), [{"product": key} for key in keys])
