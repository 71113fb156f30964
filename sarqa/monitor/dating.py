"""Giving products their place in the order flown, whatever their radar's clock says."""

from collections.abc import Sequence
from dataclasses import replace

from sarqa.health.clock import Arrival, may_be_misdated
from sarqa.health.product import Product
from sarqa.store import Transaction, radar_clocks


def place_in_time(
    tx: Transaction, arrived: Sequence[Product], *, vouched: bool = False
) -> list[Product]:
    """Return the products, with another `collected_at` for each one that is misdated.

    They are in their order of arrival, and have the times that they state.
    """
    placed = list(arrived)
    by_radar: dict[str, dict[int, Arrival]] = {}
    for index, product in enumerate(arrived):
        if "collected_at" in product.metadata:
            by_radar.setdefault(product.radar_id, {})[index] = Arrival.of(product)
    for radar_id, arrivals in by_radar.items():
        if may_be_misdated(list(arrivals.values()), radar_clocks.earliest_at(tx, radar_id)):
            clock = radar_clocks.get(tx, radar_id)
            for index, stated in arrivals.items():
                arrival = clock.place(stated, vouched=vouched)
                clock = clock.after(arrival)
                placed[index] = replace(placed[index], **vars(arrival))
    return placed
