"""All that the service has concluded about a radar, in a form that can be compared."""

import json
from dataclasses import replace

from pydantic_core import to_jsonable_python

from sarqa.monitor.status import radar_health
from sarqa.store import baselines
from sarqa.store.readings import JUDGED, load_judged
from sarqa.store.tables import readings


def as_radar(radar_id, flight):
    """Return what `Station.write` gave, as another radar's products."""
    return {
        (number, patch): request
        | {"radar_id": radar_id, "product_id": f"{radar_id}-{number}-{patch}"}
        for (number, patch), request in flight.items()
    }


def state(station, radar_id):
    """How many alerts there were depends on what was known when, so only firing ones count."""

    def anonymous(value):
        plain = to_jsonable_python(value)
        plain |= {name: sorted(plain[name]) for name in ("cleared", "uncleared") if name in plain}
        return json.loads(json.dumps(plain).replace(radar_id, ""))

    counted = [item for item in station.listed(radar_id=radar_id) if item.status != "withdrawn"]
    found = {
        product.product_id.removeprefix(radar_id): (
            product.status,
            product.collected_at,
            product.finding,
            (product.quality, product.cause, product.quality_reason.replace(radar_id, "")),
            product.results.ner,
            str(product.results.ccd).replace(radar_id, ""),
        )
        for product in counted
    }
    with station.database.read() as tx:
        kept = baselines.search(tx, cursor=None, limit=99, radar_id=radar_id).items
        rows = tx.execute(JUDGED.where(readings.c.radar_id == radar_id))
        judged = {
            item.product_id.removeprefix(radar_id): anonymous(item)
            for item in map(load_judged, rows)
        }
        health = radar_health(tx, radar_id)
    firing = {
        (alert.kind, alert.cause, name.removeprefix(radar_id))
        for alert in station.firing()
        for name in alert.product_ids
        if alert.radar_id == radar_id
    }
    return {
        "products": found,
        "readings": judged,
        "baselines": {item.patch_id: replace(item, radar_id="") for item in kept},
        "firing": firing,
        "health": (health.state, health.noise, health.coherence),
        "noise": health.noise_histories,
        "indicators": [anonymous(indicator) for indicator in health.indicators],
    }
