"""The checks, from files to alerts. The rules themselves are tested in `tests/health`."""

from dataclasses import replace
from datetime import timedelta

from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault, Flight, Radar, Scene, Stripmap
from tests.support.scenes import write_product
from tests.support.station import FIELD, LAKE, on_sqlite, product_id

LAWN = Scene.uniform((96, 96))
CORNER = LAWN.with_reflector(48.3, 47.6, 5)
ASKEW = LAWN.with_reflector(48.3, 47.6, 1)
STATED = [{"name": "1", "row": 48, "col": 48, "rcs_dbsm": 5}]


def fly(station, flight, passes, **metadata):
    """Fly some passes, and return the kinds of the alerts that are firing after each."""
    firing = []
    patches = range(0 if flight.echoes else 1, len(flight.patches) + 1)
    for pass_number in passes:
        for patch in patches:
            station.post(write_product(flight, station.folder, pass_number, patch, **metadata))
        station.work()
        firing.append(" ".join(alert.kind for alert in station.alerts() if alert.state == "firing"))
    return firing


def faulty(patches, by_pass, **options):
    faults = {
        (pass_number, patch): fault
        for pass_number, fault in by_pass.items()
        for patch in range(len(patches) + 1)
    }
    return Flight(patches=patches, passes=99, faults=faults, **options)


def test_a_failing_q_channel_raises_its_own_alert_which_resolves(station):
    flight = faulty([FIELD], {3: Fault(q_gain_db=-3)}, echoes=Stripmap())
    assert fly(station, flight, [1, 2, 3]) == ["", "", "iq_imbalance"]
    (alert,) = station.alerts()
    assert alert.product_ids == [product_id(3, 0)]
    assert "the gain of I over Q is +3." in alert.summary
    assert (station.health().state, station.health().processor) == ("degraded", "degraded")
    assert fly(station, flight, [4, 5, 6]) == ["iq_imbalance", "iq_imbalance", ""]
    assert station.verdicts() == [None, *["ok"] * 5]


@on_sqlite
def test_a_dead_q_channel_is_only_an_imbalance(station):
    faults = {(pass_number, 0): Fault(q_gain_db=-90) for pass_number in (1, 2, 3)}
    flight = Flight(patches=[FIELD], passes=3, faults=faults, echoes=Stripmap())
    assert fly(station, flight, [1, 2, 3]) == ["iq_imbalance"] * 3


@on_sqlite
def test_echoes_of_a_patch_that_also_has_images_are_never_a_reference(station):
    flight = faulty([FIELD], {}, echoes=Stripmap())
    for pass_number in (1, 2, 3):
        echoes = write_product(flight, station.folder, pass_number, 0) | {"patch_id": "1"}
        station.post(echoes, write_product(flight, station.folder, pass_number, 1))
    station.work()
    pairs = [(product.kind, product.results.ccd) for product in station.listed()]
    assert [(kind, pair and pair.verdict) for kind, pair in pairs] == [
        ("raw", None),
        ("complex", None),
        *[("raw", None), ("complex", "ok")] * 2,
    ]


@on_sqlite
def test_a_slow_drift_of_2_db_is_calibration_and_no_trend_of_the_noise(station):
    drift = {
        pass_number: Fault(calibration_db=(pass_number - 1) / 5) for pass_number in range(1, 12)
    }
    firing = fly(station, faulty([CORNER, LAKE, LAKE], drift), range(1, 12))
    assert (firing[:5], firing[-1]) == ([""] * 5, "calibration_drift")
    assert [alert.kind for alert in station.alerts()] == ["calibration_drift"]


@on_sqlite
def test_a_reflector_that_is_knocked_askew_fires_nothing(station):
    flight = Flight(patches=[CORNER], passes=6, changes={(3, 1): ASKEW})
    assert fly(station, flight, range(1, 7), reflectors=STATED) == [""] * 6
    assert station.products()[6, 1].results.checks["reflectors"][0].verdict == "fault"
    assert station.health().processor == "unknown"


@on_sqlite
def test_a_profile_lists_a_scenes_reflectors_and_two_of_them_need_no_past(station):
    listed = [STATED[0] | {"scene_id": "survey", "patch_id": patch} for patch in (1, 2)]
    station.set_profile(reflectors=listed)
    flight = faulty([CORNER] * 3, dict.fromkeys((1, 2), Fault(calibration_db=-2)))
    assert fly(station, flight, [1, 2], reflectors=None) == ["", "calibration_drift"]
    assert station.products()[2, 3].results.checks == {}


@on_sqlite
def test_lost_focus_pages_once_and_is_no_calibration_drift(station):
    flight = faulty([CORNER] * 2, {3: Fault(defocus_rad=5)})
    firing = fly(station, flight, range(1, 6))
    assert (firing[:2], bool(firing[2]), firing[-1]) == (["", ""], True, "")
    assert [(alert.severity, alert.cause) for alert in station.alerts()] == [
        ("critical", "defocus")
    ]


def test_a_new_weighting_shows_in_the_texture_until_it_is_recorded_as_maintenance(station):
    before = Flight(patches=[LAWN] * 3, passes=9, track_texture=True)
    after = replace(before, radar=Radar(weighting="uniform"))
    assert fly(station, before, [1, 2, 3]) + fly(station, after, [4, 5]) == [
        *[""] * 4,
        "texture_change",
    ]
    assert station.products()[4, 1].results.checks["texture"][0].verdict == "changed"
    assert station.health().state == "unknown"

    changed_at = station.products()[4, 1].collected_at - timedelta(seconds=5)
    record_maintenance(station.database, "sim-1", "v2", changed_at)
    station.work()
    assert fly(station, after, [6, 7]) == ["", ""]
    assert station.products()[7, 1].results.checks["texture"][0].verdict == "ok"
