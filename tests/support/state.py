"""All that the service has concluded about a radar, in a form that can be compared."""

from dataclasses import replace

from sqlalchemy import select

from sarqa.monitor.status import radar_health
from sarqa.store import baselines
from sarqa.store.tables import sign_readings


def as_radar(radar_id, flight):
    """Return what `Station.write` gave, as another radar's products."""
    return {
        (number, patch): request
        | {"radar_id": radar_id, "product_id": f"{radar_id}-{number}-{patch}"}
        for (number, patch), request in flight.items()
    }


def state(station, radar_id):
    """How many alerts there were depends on what was known when, so only firing ones count."""
    counted = [item for item in station.listed(radar_id=radar_id) if item.status != "withdrawn"]
    found = {
        product.product_id.removeprefix(radar_id): (
            product.status,
            product.collected_at,
            product.finding,
            product.results.ner,
            str(product.results.ccd).replace(radar_id, ""),
        )
        for product in counted
    }
    columns = sign_readings.c["pass_id", "patch_id", "finding", "cleared", "in_baseline", "signs"]
    columns = *columns, sign_readings.c.uncleared, sign_readings.c.improvements
    with station.database.read() as tx:
        kept = baselines.search(tx, cursor=None, limit=99, radar_id=radar_id).items
        rows = tx.execute(select(*columns).where(sign_readings.c.radar_id == radar_id))
        readings = {tuple(row[:2]): tuple(row[2:]) for row in rows}
        health = radar_health(tx, radar_id)
    firing = {
        (alert.kind, alert.cause, name.removeprefix(radar_id))
        for alert in station.firing()
        for name in alert.product_ids
        if alert.radar_id == radar_id
    }
    return {
        "products": found,
        "readings": readings,
        "baselines": {item.patch_id: replace(item, radar_id="") for item in kept},
        "firing": firing,
        "health": (health.state, health.noise, health.coherence),
        "noise floors": [report.floor_db for report in health.noise_histories],
    }
