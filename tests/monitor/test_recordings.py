"""A flight that is recorded as readings replays as the service judged it."""

from typer.testing import CliRunner

from benchmarks.recordings import app
from sarqa.health import radar
from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions
from sarqa.monitor.maintenance import record_maintenance
from tests.support.made_up import MadeUp
from tests.support.station import on_sqlite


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

    file, runner = str(tmp_path / "flight.gz"), CliRunner()
    assert runner.invoke(app, ["record", str(station.database.engine.url), file]).exit_code == 0
    same = runner.invoke(app, ["replay", file])
    assert (same.exit_code, same.output[:33]) == (0, "0 of 1 modes differ; 24 readings ")

    monkeypatch.setattr(radar, "confirmed_by_last", lambda _pool: [])
    other = runner.invoke(app, ["replay", file])
    assert other.exit_code == 1
    assert "lost ner_drift (noise), lasting, on 6 products" in other.output
