"""What keeps PostgreSQL's plans quick."""

import pytest
from sqlalchemy import text

from sarqa.store import database as database_module
from sarqa.store import radars
from sarqa.store.statistics import refresh_statistics

pytestmark = pytest.mark.parametrize("database", ["postgresql"], indirect=True)


def test_a_table_is_analysed_each_time_that_it_has_doubled(database):
    def estimate_with(count):
        with database.write() as tx:
            tx.execute(text("ALTER TABLE radars SET (autovacuum_enabled = false)"))
            radars.ensure(tx, map(str, range(count)))
        refresh_statistics(database)
        with database.read() as tx:
            return tx.scalar(text("SELECT reltuples FROM pg_class WHERE relname = 'radars'"))

    assert [estimate_with(count) for count in (500, 700, 1500)] == [500, 500, 1500]


def test_a_connection_keeps_its_prepared_statements_while_it_is_idle(database, monkeypatch):
    monkeypatch.setattr(database_module, "_PING_AFTER_IDLE_S", 0)
    for _ in range(10):
        with database.read() as tx:
            radars.exists(tx, "n42")
    with database.read() as tx:
        prepared = tx.scalars(text("SELECT statement FROM pg_prepared_statements")).all()
    assert any("FROM radars" in statement for statement in prepared)
