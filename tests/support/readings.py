"""Readings as bare numbers, for testing the rules without images or a database."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from sarqa.ccd import CcdResult
from sarqa.health import NoiseReading
from sarqa.health.evidence.finding import Evidence, Finding
from sarqa.health.indicators import IndicatorReading
from sarqa.health.pooling import Reading
from sarqa.health.product import Product, Results
from sarqa.signs.sign import SIGNS, Estimate

START = datetime(2026, 1, 1, tzinfo=UTC)
NER_DB = -35
CLUTTER_DB = -15


def minutes(count):
    return START + timedelta(minutes=count)


def product_stub(number=0, **fields):
    """Return the few fields of a product that these rules and their queries read."""
    usual = {"radar_id": "n42", "scene_id": "s", "patch_id": "1", "metadata": {}}
    usual |= {"id": number, "pass_id": "1", "results": Results()}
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

    def earliest_since_acceptance(self, limit):
        return self.noise[:limit]

    def calibrations(self, limit):
        return self.reflectors[-limit:]

    def patch_extremes_db(self, product):
        levels_db = [old.ner_db for old in self.noise if old.patch_id == product.patch_id]
        return (min(levels_db), max(levels_db)) if levels_db else None


HEALTHY_IMAGE = {
    "ground_db": -15.0,
    "points_db": 5.0,
    "point_contrast_db": 15.0,
    "mean_db": -14.0,
    "dark_db": -34.5,
    "range_tilt_db": 0.2,
    "azimuth_tilt_db": -0.2,
    "line_db": 3.0,
    "azimuth_defocus_rad": 0.05,
    "range_defocus_rad": 0.05,
    "holes_pct": 2.0,
    "peak_db": 0.8,
    "mirror": 0.01,
    "kurtosis": 2.0,
}
"""A healthy radar gives these signs over farmland that has walls and small shadows."""

HEALTHY_PAIR = {
    "azimuth_phase_rad": 0.08,
    "local_phase_rad": 0.08,
    "range_phase_rad": 0.05,
    "phase_jitter_rad": 0.04,
    "timing_jitter_rad": 0.02,
    "unrepeated_db": -34.0,
    "lit_unrepeated_db": -29.0,
    "stable_change_db": 0.0,
    "stable_range_tilt_db": 0.0,
    "stable_azimuth_tilt_db": 0.0,
}


def estimates(values):
    """Give each sign a small uncertainty, and leave out those that are None."""
    sigmas = {"dB": 0.1, "%": 0.5, "rad": 0.01, "": 0.005}
    return {
        name: Estimate(value, sigmas[SIGNS[name].unit])
        for name, value in values.items()
        if value is not None
    }


def pair_result(coherence, **fields):
    """Return a pair whose ground is bright, so that any loss of coherence is suspect."""
    good = coherence >= 0.6
    usual = {
        "coherence_without_low_snr": None,
        "coherence_without_high_snr_low_ccd": None,
        "low_snr_pct": 0.0,
        "high_snr_low_ccd_pct": 2.0 if good else 95.0,
        "valid_pct": 100,
        "single_pass": "ok" if good else "suspect",
        "cause": None if good else "unknown",
        "brightness_change_db": 0.0,
        "calibrated": True,
        "duplicate": False,
        "window_px": (5, 5),
        "fringe_cycles_per_px": (0, 0),
        "method": "guarded",
    }
    return CcdResult(mean_coherence=coherence, **usual | fields)


def finding(rule="noise_rise", cause="noise", pooling="few", **fields):
    evidence = (Evidence("dark_db", -29, -35, "dB"),)
    usual = {"reason": "something is amiss", "evidence": evidence}
    return Finding(rule=rule, cause=cause, pooling=pooling, **usual | fields)


def sign_reading(number, found=None, cleared=(), patch_id="1"):
    return Reading(
        product_id=str(number),
        scene_id="s",
        patch_id=patch_id,
        collected_at=minutes(number),
        finding=found,
        cleared=cleared,
    )


def measured_product(number, **fields):
    """Return a complex image that has been measured, but not judged. Its pass has its number."""
    usual = {
        "id": number,
        "product_id": str(number),
        "radar_id": "n42",
        "scene_id": "s",
        "patch_id": "1",
        "pass_id": str(number),
        "mode": "",
        "polarization": "",
        "kind": "complex",
        "collected_at": minutes(number),
        "request": {},
        "metadata": {},
        "status": "measured",
        "received_at": minutes(number),
        "warnings": [],
        "results": Results(signs={}),
        "scene_change": False,
        "in_baseline": False,
        "trusted": True,
        "early": False,
    }
    unknown = "finished_at", "error", "bearing_deg", "reference", "finding", "first_judgement"
    return Product(**dict.fromkeys(unknown) | usual | fields)
