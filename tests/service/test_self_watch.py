"""A running service tells someone when it cannot page."""

import json
import re
import time
from contextlib import closing

import psutil

from sarqa.store import Database, migrate
from sarqa.store.database import sqlite_url
from service import refusals
from tests.support.processes import problem_detail, running, serving, wait_for_log
from tests.support.receivers import RecordingReceiver, ScriptedReceiver
from tests.support.servers import wait_for


class Monitor(RecordingReceiver):
    def watch(self, service):
        self._service = service
        self.expect_beats()

    def expect_beats(self):
        before = len(self.messages)
        wait_for(lambda: len(self.messages) > before + 1, "heartbeats")

    def expect_silence(self, reason):
        """Wait until the service gives a reason since its last heartbeat, and then sends none."""
        pattern = f"no heartbeat is sent: [^\n]*{re.escape(reason)}(?![\\s\\S]*is being sent)"
        wait_for_log(self._service.process, self._service.log, pattern)
        before = len(self.messages)
        time.sleep(1)
        assert len(self.messages) == before


def test_the_heartbeat_stops_while_workers_the_broker_or_the_database_are_down(
    tmp_path, postgres, broker
):
    url = postgres.new_database()
    name = url.rpartition("/")[2]
    variables = {"SARQA_DATABASE_URL": url, "SARQA_BROKER_URL": broker.url}
    with Monitor() as monitor:
        beat = {"SARQA_HEARTBEAT_URL": f"{monitor.url}/hunter2", "SARQA_HEARTBEAT_S": "0.2"}
        with (
            serving(tmp_path, SARQA_WEBHOOK_ALLOW="", **variables, **beat) as service,
            running(["sarqa", "worker", "--workers=1"], tmp_path / "w.log", **variables) as worker,
        ):
            monitor.watch(service)
            assert json.loads(monitor.messages[0][0])["type"] == "heartbeat"

            broker.kill()
            monitor.expect_silence("the broker cannot be reached")
            broker.start()
            monitor.expect_beats()

            postgres.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
            disconnect = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = "
            postgres.execute(f"{disconnect}'{name}'")
            monitor.expect_silence("ingest makes no progress")
            postgres.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
            postgres.execute(f"{disconnect}'{name}'")
            monitor.expect_beats()

            (frozen,) = psutil.Process(worker.pid).children()
            frozen.suspend()
            monitor.expect_silence("no worker is alive")
            frozen.resume()
            monitor.expect_beats()
    assert "hunter2" not in service.log.read_text()


def test_a_receiver_that_is_gone_is_reported_and_gets_its_alerts_at_a_new_url(tmp_path, receiver):
    def kinds(hook):
        return [(message["type"], message["data"]["kind"]) for message in hook.messages]

    with Monitor() as monitor, ScriptedReceiver(410) as gone, ScriptedReceiver() as moved:
        flags = "--workers=1", f"--heartbeat-url={monitor.url}", "--heartbeat-s=0.2"
        (watched := tmp_path / "backups").mkdir()
        with serving(tmp_path, *flags, f"--watch-disk={watched}", "--remind-s=0") as service:
            monitor.watch(service)
            service.subscribe(gone, name="pager")
            watched.rmdir()
            monitor.expect_silence("a receiver is failing, and no other is told")
            (stored,) = service.items("/v1/webhooks")
            route = f"/v1/webhooks/{stored['webhook_id']}"
            assert (service.read(route)["disabled"], stored["url"]) == (True, gone.url)
            assert "Alerts do not reach every webhook" in service.get("/").text

            service.subscribe(receiver)
            monitor.expect_beats()
            refused = service.patch(route, json={"url": "file:///hook"})
            assert "must be an http://" in problem_detail(refused, 422)
            moved.secret = gone.secret
            changed = service.patch(route, json={"url": moved.url}).json()
            assert (changed["url"], changed["name"]) == (moved.url, "pager")
            wait_for(lambda: receiver.messages, "the end of the warning")
            assert kinds(receiver) == [("alert.resolved", "receiver_failing")]
            assert kinds(moved) == [("alert.firing", "disk_filling")]
            assert moved.requests == gone.requests

            assert service.patch(route, json={"disabled": True}).json()["disabled"]
            assert service.patch(route, json={"url": gone.url}).json()["disabled"]
            assert not service.patch(route, json={"disabled": False}).json()["disabled"]
            assert len(service.items("/v1/audit", action="webhook.change")) == 4


def test_the_heartbeat_stops_while_a_full_database_refuses_products(tmp_path, postgres):
    """As on a full disk, a row can still be changed in its place, but none can be added."""
    url = postgres.new_database()
    ids = {"radar_id": "n42", "scene_id": "valley", "patch_id": 1, "pass_id": 1, "path": "a.npy"}
    with Monitor() as monitor, closing(Database(url)) as database:
        flags = "--workers=1", f"--heartbeat-url={monitor.url}", "--heartbeat-s=0.2"
        with serving(tmp_path, *flags, SARQA_DATABASE_URL=url) as service:
            monitor.watch(service)
            with database.write() as tx:
                tx.exec_driver_sql(
                    "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
                    "$$ BEGIN RAISE disk_full; END $$; CREATE TRIGGER no_room BEFORE INSERT ON "
                    "products EXECUTE FUNCTION no_room()"
                )
            assert service.post("/v1/products", json=ids).status_code == 503
            monitor.expect_silence("products are being refused")
            with database.write() as tx:
                tx.exec_driver_sql("DROP TRIGGER no_room ON products")
            assert service.post("/v1/products", json=ids).status_code == 202
            monitor.expect_beats()


def test_with_no_further_post_a_refusal_stands_until_the_database_can_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(refusals, "_HOLD_S", -1)
    with closing(Database(sqlite_url(tmp_path / "sarqa.db"))) as database:
        migrate(database)
        (noted := refusals.Refusals()).note_refused("it is full")
        for most_pages, standstill in (
            (1, "products are being refused, because it is full"),
            (9999, None),
        ):
            with database.write() as tx:  # The pool has only this connection.
                tx.exec_driver_sql(f"PRAGMA max_page_count = {most_pages}")
            assert noted.describe_standstill(database) == standstill
