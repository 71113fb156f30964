import time
from contextlib import closing

import pytest
from sqlalchemy import select

from sarqa.store import Database, keys, migrate, tables, webhooks
from sarqa.store.backup import BackupError, back_up, restore
from tests.support.processes import sarqa, serving
from tests.support.station import DEFOCUS, FIELD, LAKE, Station


def dump_tables(database):
    with database.read() as tx:
        return {
            table.name: sorted(map(repr, tx.execute(select(table))))
            for table in tables.schema.sorted_tables
        }


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_backup_restores_fully_into_either_database_and_processing_continues(
    station, kind, request, tmp_path
):
    with station.database.write() as tx:
        webhooks.add(tx, "https://crew.example/hook")
        keys.create(tx, "van", "ingest")
    flight = station.write([LAKE, FIELD], 6, {(5, 2): DEFOCUS})
    *early, queued, late = flight.values()
    station.run(*early)
    station.post(queued)

    file = tmp_path / "backup.db"
    back_up(station.database, file)
    assert file.stat().st_mode & 0o777 == 0o600

    if kind == "sqlite":
        url = f"sqlite:///{tmp_path / 'restored.db'}"
    else:
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(url)) as database:
        migrate(database)
        restore(file, database)
        assert dump_tables(database) == dump_tables(station.database)

        restored = Station(database, station.folder)
        assert restored.run(late) == 2
        assert [baseline.pairs for baseline in restored.baselines()] == [5, 4]
        assert [alert.state for alert in restored.alerts()] == ["resolved"]


def test_a_backup_to_a_slow_disk_outlasts_the_timeout_for_idle_transactions(
    postgres, tmp_path, monkeypatch
):
    def slow_disk(_tx, table):
        time.sleep(1.5 if table is tables.schema.sorted_tables[0] else 0)

    url = postgres.new_database()
    with closing(Database(url)) as database:
        migrate(database)
    monkeypatch.setattr("sarqa.store.database._IDLE_IN_TRANSACTION_S", 1)
    monkeypatch.setattr("sarqa.store.backup._advance_id_sequence", slow_disk)
    with closing(Database(url)) as database:
        back_up(database, tmp_path / "backup.db")
    assert (tmp_path / "backup.db").stat().st_size > 0


def test_backup_and_restore_refuse_to_overwrite_data(station, tmp_path):
    file = tmp_path / "backup.db"
    back_up(station.database, file)
    with pytest.raises(BackupError, match="exists already"):
        back_up(station.database, file)
    with pytest.raises(BackupError, match="not empty: it has radars"):
        restore(file, station.database)


def test_the_backup_and_restore_commands_copy_the_data_of_a_running_service(tmp_path):
    file = tmp_path / "backup.db"
    new_data_dir_flag = f"--data-dir={tmp_path / 'moved'}"
    with serving(tmp_path, "--workers=0") as service:
        service.put("/v1/radars/n42", json={"min_cells": 16})
        assert sarqa("backup", file, f"--data-dir={tmp_path / 'data'}").exit_code == 0

    not_a_backup = sarqa("restore", service.log, new_data_dir_flag)
    assert not_a_backup.exit_code == 1
    assert "serve.log: file is not a database" in not_a_backup.stderr
    assert sarqa("restore", file, new_data_dir_flag).exit_code == 0
    with serving(tmp_path, "--workers=0", new_data_dir_flag) as service:
        assert service.read("/v1/radars/n42")["min_cells"] == 16


def test_a_backup_into_a_folder_keeps_the_latest_few_and_every_other_file(tmp_path):
    data, folder = tmp_path / "data", tmp_path / "backups"
    folder.mkdir()
    dated = [f"sarqa-{year}0101T030000Z.db" for year in (2001, 2002, 2998, 2999)]
    for name in (*dated, "sarqa-before-upgrade.db"):
        (folder / name).touch()
    command = "backup", folder, "--keep=2", f"--data-dir={data}"
    assert "there is no database" in sarqa(*command).stderr
    assert len(list(folder.iterdir())) == 5

    sarqa("keys", "create", "--role=read", f"--data-dir={data}")
    assert sarqa(*command).exit_code == 0
    new, *others = sorted(folder.iterdir())
    assert [file.name for file in others] == [dated[-1], "sarqa-before-upgrade.db"]
    assert sarqa("restore", new, f"--data-dir={tmp_path / 'restored'}").exit_code == 0
    assert "needs a folder" in sarqa("backup", tmp_path / "one.db", "--keep=2").stderr
