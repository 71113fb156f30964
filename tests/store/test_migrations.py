import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from subprocess import PIPE, Popen

import alembic.command
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from sarqa.health import RadarProfile
from sarqa.store import OUTAGE_ERRORS, SCHEMA, Database, DatabaseError, SchemaError, migrate, radars
from sarqa.store.database import lock_service, sqlite_url, wal_is_safe
from sarqa.store.tables import schema
from tests.support.processes import environment
from tests.support.servers import wait_for

MIGRATE_SCRIPT = """
import sys, alembic.command, sarqa.store as store
print("ready", flush=True)
sys.stdin.read()
store.migrate(store.Database(sys.argv[1]))
"""


def test_the_migrations_build_the_declared_schema(database):
    with database.read() as tx:
        assert compare_metadata(MigrationContext.configure(tx), schema) == []
        assert MigrationContext.configure(tx).get_current_revision() == SCHEMA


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


def test_a_newer_database_is_refused(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        with database.write() as tx:
            tx.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with pytest.raises(SchemaError, match="newer sarqa"):
            migrate(database)


def test_no_write_of_an_older_process_overlaps_a_migration_or_follows_it(postgres, monkeypatch):
    url, upgrade = postgres.new_database(), alembic.command.upgrade
    previous = f"{int(SCHEMA) - 1:04}"
    with monkeypatch.context() as patch, closing(Database(url)) as database:
        patch.setattr(alembic.command, "upgrade", lambda config, _: upgrade(config, previous))
        migrate(database)
    with (
        closing(Database(url, schema=previous)) as older,
        closing(Database(url)) as newer,
        ThreadPoolExecutor(1) as thread,
    ):
        with older.write() as tx:
            migration = thread.submit(migrate, newer)
            waiting = text("SELECT relation::regclass::text FROM pg_locks WHERE NOT granted")
            assert wait_for(lambda: tx.scalar(waiting), "the migration", 15) == "alembic_version"
            lock_service(tx)  # This would deadlock if the migration had that lock already.
        migration.result()
        for begin in (older.write, older.read):
            with pytest.raises(OUTAGE_ERRORS, match=f"has schema {SCHEMA}"), begin():
                pass


def test_a_sqlite_file_may_have_any_name(tmp_path):
    file = tmp_path / "vol à 100%?.db"
    with closing(Database(sqlite_url(file))) as database:
        migrate(database)
    assert file.stat().st_size > 0


def test_the_write_ahead_log_is_used_only_on_sqlite_versions_with_the_fix():
    assert all(map(wal_is_safe, [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]))
    assert not any(map(wal_is_safe, [(3, 40, 1), (3, 45, 1), (3, 50, 6), (3, 51, 2)]))
