"""The `ner_drift` alert: one for a radar and mode, whichever polarizations drift."""

import statistics

from sarqa.health import DRIFT_READINGS, RadarProfile, follow_noise
from sarqa.health._alerts import drift_ended_summary, drift_summary
from sarqa.store import Transaction, alerts, evidence, histories
from sarqa.store.alerts import Subject
from sarqa.store.histories import NoiseHistory
from sarqa.store.products import Product
from workers import announce

_DRIFTING = ("high", "low")


def follow_drift(tx: Transaction, product: Product, profile: RadarProfile) -> None:
    """Take a product's new noise reading into account. The caller holds the radar's lock."""
    radar_id, mode, polarization = product.radar_id, product.mode, product.polarization
    known = {history.polarization: history for history in histories.noise(tx, radar_id, mode)}
    before = known[polarization].state if polarization in known else None
    readings = histories.noise_readings(tx, product, DRIFT_READINGS)
    excess_db = list(readings.values())
    state = follow_noise(before or "unknown", excess_db, profile.ner_tolerance_db)
    if state == before:
        return

    floor_db = statistics.median(excess_db) if state == "low" else min(excess_db)
    known[polarization] = NoiseHistory(radar_id, mode, polarization, state, floor_db)
    histories.save_noise(tx, known[polarization])
    if state not in _DRIFTING and before not in _DRIFTING:
        return

    subject = Subject("ner_drift", radar_id, mode=mode)
    alert = alerts.latest(tx, subject, "firing") or alerts.create(tx, subject)
    if state in _DRIFTING:
        beyond = (key for key, db in readings.items() if abs(db) > profile.ner_tolerance_db)
        evidence.cite(tx, alert, beyond)
    drifts = [(name, it.excess_db) for name, it in sorted(known.items()) if it.state in _DRIFTING]
    if drifts:
        announce.fire(tx, alert, drift_summary(radar_id, mode, drifts, profile.ner_tolerance_db))
    else:
        announce.resolve(tx, alert, drift_ended_summary(radar_id, mode))
