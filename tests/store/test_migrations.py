import sys
from contextlib import ExitStack, closing
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from sarqa.health import RadarProfile
from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault
from sarqa.store import Database, DatabaseError, SchemaError, migrate, radars
from sarqa.store.database import sqlite_url, wal_is_safe
from sarqa.store.tables import schema
from tests.support.processes import environment
from tests.support.station import DEFOCUS, FIELD, Station

MIGRATE_SCRIPT = """
import sys, alembic.command, sarqa.store as store
print("ready", flush=True)
sys.stdin.read()
store.migrate(store.Database(sys.argv[1]))
"""


def test_the_migrations_build_the_declared_schema(database):
    with database.read() as tx:
        assert compare_metadata(MigrationContext.configure(tx), schema) == []


def test_migrating_again_keeps_the_data(database):
    with database.write() as tx:
        radars.set_profile(tx, "n42", RadarProfile(expected_ner_db=-31))
    migrate(database)
    with database.read() as tx:
        assert radars.profile(tx, "n42").expected_ner_db == -31


def test_several_processes_may_start_on_an_empty_database(database_url):
    command = [sys.executable, "-c", MIGRATE_SCRIPT, database_url]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(Popen(command, stdin=PIPE, stdout=PIPE, env=environment()))
            for _ in range(3)
        ]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.close()
    assert [process.returncode for process in processes] == [0, 0, 0]


def test_a_migration_that_fails_leaves_nothing_behind(database_url):
    with closing(Database(database_url)) as database:
        with database.write() as tx:
            tx.execute(text("CREATE TABLE jobs (name TEXT)"))
        with pytest.raises(DatabaseError):
            migrate(database)
        assert inspect(database.engine).get_table_names() == ["jobs"]


BACK_TO_0006 = [
    "DROP INDEX ix_sign_readings_improved",
    "ALTER TABLE maintenance DROP COLUMN accepted",
    "ALTER TABLE noise_readings DROP COLUMN darkest_db",
    *(
        f"ALTER TABLE sign_readings DROP COLUMN {name}"
        for name in ("uncleared", "reference_at", "over_noise_limit_db", "improvements")
    ),
    "UPDATE alembic_version SET version_num = '0006'",
]


@pytest.fixture
def own_station(database_url, root):
    with closing(Database(database_url)) as database:
        migrate(database)
        yield Station(database, root)


def upgrade_from_0006(station):
    before = station.listed(), station.alerts(), station.baselines()
    with station.database.write() as tx:
        for statement in BACK_TO_0006:
            tx.execute(text(statement))
    migrate(station.database)
    assert (station.listed(), station.alerts(), station.baselines()) == before


def test_a_page_that_fires_during_the_upgrade_from_0006_outlasts_its_files(own_station):
    station = own_station
    flight = station.write([FIELD], 8, {(number, 1): DEFOCUS for number in range(4, 9)})
    station.fly(flight, 1, 2, 3, 4)
    upgrade_from_0006(station)
    for product in station.listed():
        Path(product.path).unlink()
    station.fly(flight, 5, 6, 7, 8)
    assert [(alert.cause, alert.state) for alert in station.alerts()] == [("defocus", "firing")]


def test_a_baseline_that_maintenance_began_under_0006_stays(own_station):
    station, weak = own_station, Fault(power_loss_db=14)
    flight = station.write([FIELD], 10, {(number, 1): weak for number in range(5, 11)})
    station.fly(flight, 1, 2, 3, 4)
    record_maintenance(station.database, "sim-1", "Fitted the spare.", None, accepted=True)
    station.fly(flight, 5, 6, 7)
    upgrade_from_0006(station)
    station.fly(flight, 8, 9, 10)
    assert (station.alerts(), station.health().state) == ([], "ok")


def test_a_newer_database_is_refused(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        with database.write() as tx:
            tx.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with pytest.raises(SchemaError, match="newer sarqa"):
            migrate(database)


def test_a_sqlite_file_may_have_any_name(tmp_path):
    file = tmp_path / "vol à 100%?.db"
    with closing(Database(sqlite_url(file))) as database:
        migrate(database)
    assert file.stat().st_size > 0


def test_the_write_ahead_log_is_used_only_on_sqlite_versions_with_the_fix():
    assert all(map(wal_is_safe, [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]))
    assert not any(map(wal_is_safe, [(3, 40, 1), (3, 45, 1), (3, 50, 6), (3, 51, 2)]))
