"""The feed of changes misses nothing, whatever its writers do."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

from sarqa.monitor.storage import expire
from sarqa.store import Database, changes, migrate, products
from sarqa.store.backup import back_up, restore
from sarqa.store.database import sqlite_url
from tests.support.feed import end, end_without_radar, finish, finish_many, queue

on_postgresql = pytest.mark.parametrize("database", ["postgresql"], indirect=True)


class Reader:
    def __init__(self, database, position=0):
        self.database, self.position = database, position

    def products(self, limit=100, **filters):
        changes.publish(self.database)
        found, more = [], True
        while more:
            with self.database.read() as tx:
                stretch = changes.following(tx, self.position, limit=limit, **filters)
                found += [products.get(tx, entry.product) for entry in stretch.entries]
            self.position, more = stretch.end, stretch.more
        return found

    def news(self, **options):
        return [product.product_id for product in self.products(**options)]


def test_a_product_that_changes_again_moves_to_the_end(database):
    reader = Reader(database)
    finish(database, "c", "a", "b")
    assert reader.news(limit=2) == ["c", "a", "b"]
    finish(database, "b", "c", "b")
    assert reader.news() == ["c", "b"]
    assert reader.news() == []
    assert Reader(database).news(limit=1) == ["a", "c", "b"]


@on_postgresql
def test_a_change_that_is_written_first_and_committed_last_is_not_missed(database):
    reader = Reader(database)
    queue(database, "slow", "quick")
    with database.write() as slow:
        end_without_radar(slow, "slow")
        with database.write() as quick:
            end_without_radar(quick, "quick")
        assert reader.news() == ["quick"]
    assert reader.news() == ["slow"]


@on_postgresql
def test_a_reader_does_not_wait_for_a_writer_that_holds_an_unpublished_entry(database):
    reader = Reader(database)
    finish(database, "held", "free")
    with database.write() as tx:
        end(tx, "held", "second")
        assert reader.news() == ["free"]
        tx.rollback()
    assert [(item.product_id, item.error) for item in reader.products()] == [
        ("held", "no such file")
    ]


@on_postgresql
def test_readers_that_race_each_other_and_the_writers_all_end_with_the_latest_states(database):
    names = [f"p{number}" for number in range(12)]
    for name in names:
        queue(database, name, radar_id=name)

    def write(own):
        chance = random.Random(own[0])
        for version in range(10):
            with database.write(durable=False) as tx:
                for name in own:
                    end(tx, name, str(version))
                tx.exec_driver_sql(f"SELECT pg_sleep({chance.random() / 50})")

    def read(_number):
        reader, known, is_last = Reader(database), {}, False
        while not is_last:
            is_last = all(writer.done() for writer in writers)
            known |= {item.product_id: item.error for item in reader.products(limit=2)}
        return known

    with ThreadPoolExecutor(9) as threads:
        writers = [threads.submit(write, names[start::6]) for start in range(6)]
        assert list(threads.map(read, range(3))) == [dict.fromkeys(names, "9")] * 3


def test_a_product_that_is_queued_again_is_left_out_until_it_is_finished(database):
    reader = Reader(database)
    finish(database, "again", "other")
    with database.write() as tx:
        products.set_status(tx, products.find(tx, ["again"])["again"].id, "queued")
    assert reader.news() == ["other"]
    finish(database, "again")
    assert reader.news() == ["again"]


def test_a_rare_radar_is_found_beyond_what_one_transaction_handles(database, monkeypatch):
    monkeypatch.setattr(changes, "_PUBLISHED_AT_ONCE", 7)
    monkeypatch.setattr(changes, "_SEARCHED_AT_ONCE", 5)
    finish_many(database, 28)
    finish(database, "rare", radar_id="n43")
    assert Reader(database).news(radar_id="n43") == ["rare"]
    assert len(set(Reader(database).news(limit=4))) == 29


def test_retention_takes_entries_away_and_leaves_cursors_good(database):
    reader = Reader(database)
    finish(database, "old")
    assert reader.news() == ["old"]
    expire(database, timedelta(0))
    assert Reader(database).news() == []
    finish(database, "new")
    assert reader.news() == ["new"]


def test_a_cursor_from_after_a_backup_misses_nothing_once_that_is_restored(database, tmp_path):
    reader = Reader(database)
    finish(database, "kept")
    reader.news()
    back_up(database, tmp_path / "backup.db")
    finish(database, "lost-1", "lost-2", "lost-3")
    reader.news()
    with closing(Database(sqlite_url(tmp_path / "restored.db"))) as restored:
        migrate(restored)
        restore(tmp_path / "backup.db", restored)
        with restored.read() as tx:
            assert not changes.is_from_the_future(tx, reader.position)
        finish(restored, "new")
        assert Reader(restored, reader.position).news() == ["new"]
