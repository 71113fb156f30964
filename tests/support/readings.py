"""Readings as bare numbers, for testing the rules without images or a database."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from sarqa.health import NoiseReading
from sarqa.health.indicators import IndicatorReading

START = datetime(2026, 1, 1, tzinfo=UTC)
NER_DB = -35
CLUTTER_DB = -15


def minutes(count):
    return START + timedelta(minutes=count)


def product_stub(number=0, **fields):
    """Return the few fields of a product that these rules and their queries read."""
    usual = {"radar_id": "n42", "scene_id": "s", "patch_id": "1", "metadata": {}}
    usual |= {"id": number, "pass_id": "1"}
    return SimpleNamespace(product_id=str(number), collected_at=minutes(number), **usual | fields)


def noise_reading(number, excess_db, **fields):
    """Return a reading that lies `excess_db` over the stated NER, on a patch of its own."""
    usual = {
        "product_id": str(number),
        "scene_id": "s",
        "patch_id": str(number),
        "collected_at": minutes(number),
        "ner_db": NER_DB + excess_db,
        "total_noise_db": NER_DB + excess_db,
        "clutter_db": CLUTTER_DB,
        "contrast_db": CLUTTER_DB - NER_DB - excess_db,
        "expected_db": NER_DB,
    }
    return NoiseReading(**usual | fields)


def indicator_reading(number, value, indicator="calibration", **fields):
    usual = {"scene_id": "s", "patch_id": "1", "collected_at": minutes(number)}
    return IndicatorReading(
        indicator=indicator, product_id=str(number), value=value, **usual | fields
    )


@dataclass
class ListedReadings:
    """A channel's stored readings, in lists."""

    noise: list[NoiseReading] = field(default_factory=list)
    reflectors: list[IndicatorReading] = field(default_factory=list)

    def latest(self, limit, *, with_ground=False):
        return self.noise[-limit:]

    def earliest(self, limit):
        return self.noise[:limit]

    def calibrations(self, limit):
        return self.reflectors[-limit:]

    def patch_extremes_db(self, product):
        levels_db = [old.ner_db for old in self.noise if old.patch_id == product.patch_id]
        return (min(levels_db), max(levels_db)) if levels_db else None
