"""A flight or an alert that is recorded as readings replays as the service judged it."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchmarks.recordings import app
from sarqa.health import Pair, radar, read_recordings
from sarqa.health.alerts import NOBODY
from sarqa.health.recording import dump_recordings, load_recordings
from sarqa.monitor import actions, batch, recordings
from sarqa.monitor.maintenance import record_maintenance
from tests.monitor.test_outcomes import expire_everything
from tests.support.made_up import MadeUp
from tests.support.processes import sarqa
from tests.support.station import on_sqlite

FOLDER = Path(__file__).parents[1] / "exported"
"""Drop an exported alert into this folder, and it is tested."""
SIMULATED = FOLDER / "simulated_noise.json.gz"


def exported(station, alert):
    recording = recordings.of_alert(station.database, station.key_of(alert))
    return load_recordings(dump_recordings([recording]))[0]


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.json*")), ids=lambda file: file.name)
def test_an_exported_alert_replays_to_the_same_alert(file):
    for recording in read_recordings(file):
        assert recording.differences() == []


@on_sqlite
def test_a_replay_gives_the_recorded_alerts_and_names_those_that_a_new_rule_loses(
    station, tmp_path, monkeypatch
):
    flight = MadeUp(station, ".. .. .. .. DD .. .. .. DD NN NN NN")
    flight.fly(flight.names[:10])
    (page,) = station.alerts()
    actions.dismiss(station.database, station.key_of(page), page, NOBODY)
    flight.fly(flight.names[10:18])
    record_maintenance(station.database, "sim-1", "Tightened.", None)
    flight.fly(flight.names[18:])
    assert [alert.cause for alert in station.alerts()] == ["defocus", "defocus", "noise"]
    for each in (exported(station, alert) for alert in station.alerts()):
        assert (each.differences(), each.notes) == ([], [])

    file = str(tmp_path / "flight.gz")
    assert CliRunner().invoke(app, [str(station.database.engine.url), file]).exit_code == 0
    same = sarqa("replay", file, "--json")
    assert (same.exit_code, json.loads(same.stdout)["readings"]) == (0, 24)

    monkeypatch.setattr(radar, "confirmed_by_last", lambda _pool: [])
    other = sarqa("replay", file, "--json")
    assert other.exit_code == 3
    assert "lost ner_drift (noise), lasting, on 6 products" in other.stdout


@on_sqlite
def test_a_long_history_is_summed_up_and_a_long_alert_is_cut(station, monkeypatch):
    monkeypatch.setattr(batch, "ROWS", 4)
    monkeypatch.setattr(recordings, "MOST_READINGS", 20)
    flight = MadeUp(station, ".. " * 10 + "NN " * 10, stated=False)
    flight.fly(flight.names)
    (page,) = station.pages()
    actions.change_profile(
        station.database,
        "sim-1",
        lambda old: old.model_copy(update={"ner_tolerance_db": 9}),
        NOBODY,
    )
    recording = exported(station, page)
    assert (len(recording.readings), recording.differences()) == (20, [])
    assert recording.readings[0].pass_id != "0"
    assert recording.notes == ["The alert goes on after these 20 readings."]

    expire_everything(station)
    assert exported(station, page).differences() == []


def test_a_file_names_no_path():
    (recording,) = read_recordings(SIMULATED)
    reading = replace(
        recording.readings[0],
        metadata={"path": "/secret/a", "channels": [{"path": "secret"}], "grazing_deg": 30},
        pairs={"a": Pair(error="/secret data/b: gone"), "b": Pair(error="s3://secret/c: gone")},
    )
    content = gzip.decompress(dump_recordings([replace(recording, readings=[reading])]))
    assert b"secret" not in content
    assert load_recordings(content)[0].readings[0].metadata == {"grazing_deg": 30}


def edited(old, new):
    return lambda content: gzip.decompress(content).replace(old, new, 1)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:-20], "damaged or cut short"),
        (lambda content: content[:99] + bytes([content[99] ^ 1]) + content[100:], "damaged"),
        (lambda _content: b"", "not valid JSON"),
        (lambda _content: b'{"items": []}', "not a recording"),
        (edited(b'"version":1', b'"version":2'), "version 2, and this sarqa reads 1"),
        (edited(b'"readings"', b'"rows"'), "readings: Field required"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_cause(damage, cause, tmp_path):
    (file := tmp_path / "alert.gz").write_bytes(damage(SIMULATED.read_bytes()))
    result = sarqa("replay", str(file))
    assert (result.exit_code, f"{file}: " in result.stderr, cause in result.stderr) == (
        1,
        True,
        True,
    )
