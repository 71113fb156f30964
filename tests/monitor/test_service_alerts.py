"""The alerts about the service's own receivers, queues and disks."""

from datetime import timedelta

import pytest

from sarqa.monitor import liveness
from sarqa.monitor.liveness import QueueWatch, check_disks, check_receivers
from sarqa.store import processes
from sarqa.store.clock import now
from sarqa.store.processes import Process
from tests.support.outbox import LOOPBACK, fire, send_all, stored_receivers, subscribe
from tests.support.receivers import ScriptedReceiver
from tests.support.servers import wait_for
from tests.support.station import FIELD
from workers.delivery.sender import delivering


@pytest.fixture
def a_minute_later(monkeypatch):
    monkeypatch.setattr(liveness, "now", lambda: now() + timedelta(minutes=1))


class ChoosyReceiver(ScriptedReceiver):
    refused = b'"n42"'

    def receive(self, body, headers):
        return 400 if self.refused in body else super().receive(body, headers)


def firing(station):
    return sorted((alert.kind, alert.component) for alert in station.firing() if not alert.radar_id)


def standstills(database, max_backlog=9):
    with database.read() as tx:
        return liveness.describe_standstills(tx, max_backlog)


@pytest.mark.usefixtures("a_minute_later")
def test_only_the_others_are_told_of_a_receiver_until_it_has_taken_every_message(station, receiver):
    database = station.database
    with ChoosyReceiver() as choosy, delivering(database, LOOPBACK):
        choosy.url += "?token=hunter2"
        subscribe(database, choosy, receiver)
        fire(database)
        fire(database, radar_id="n43")
        wait_for(lambda: stored_receivers(database)[0].undelivered == 1, "one message to be taken")
        check_receivers(database)
        (warning,) = [alert for alert in station.firing() if alert.kind == "receiver_failing"]
        assert warning.component == stored_receivers(database)[0].webhook_id
        assert "The receiver 127.0.0.1 " in warning.summary
        assert "hunter2" not in warning.summary

        choosy.refused = b"nothing more"
        wait_for(lambda: not stored_receivers(database)[0].undelivered, "the retry")
        check_receivers(database)
        wait_for(lambda: len(receiver.messages) == 4, "the warning and its end")
    assert [message["data"]["kind"] for message in choosy.messages] == ["ner_drift"] * 2
    assert [(message["type"], message["data"]["kind"]) for message in receiver.messages[2:]] == [
        ("alert.firing", "receiver_failing"),
        ("alert.resolved", "receiver_failing"),
    ]


def test_a_queue_with_no_worker_stalls_while_another_moves(station):
    watch = QueueWatch(station.database, 0, {"near": "van", "far": "hangar"}.get)
    (request,) = station.write([FIELD], 1).values()
    station.post(request | {"radar_id": "near", "product_id": "near"})
    station.claim()
    station.post(request | {"radar_id": "far", "product_id": "far"})
    watch.check()
    assert firing(station) == [("queue_stalled", "hangar")]
    assert "No product of the queue hangar has been checked" in station.firing()[0].summary
    assert "1 are waiting" in station.firing()[0].summary

    QueueWatch(station.database, 0).check()  # The service is started again, without its routes.
    assert firing(station) == []


def test_a_disks_warning_is_left_to_its_own_host_while_that_is_alive(station):
    database, van = station.database, Process("service", "van", host="van")
    with database.write() as tx:
        processes.report(tx, van)
    check_disks(database, "van", {"/data": 1_500_000_000, "/logs": 9_000_000_000}, 2)
    check_disks(database, "hangar", {"/data": 9_000_000_000}, 2)
    assert firing(station) == [("disk_filling", "van:/data")]
    assert "has 1.5 GB free" in station.firing()[0].summary

    with database.write() as tx:
        processes.remove(tx, van)
    check_disks(database, "hangar", {"/data": 9_000_000_000}, 2)
    assert firing(station) == []


@pytest.mark.usefixtures("a_minute_later")
def test_every_standstill_is_named(station, monkeypatch):
    database = station.database
    with database.write() as tx:
        processes.report(tx, Process("worker", "1@van"))
    assert standstills(database) == []

    with ScriptedReceiver(500) as receiver:
        subscribe(database, receiver)
        station.post(*station.write([FIELD], 1).values())
        QueueWatch(database, 0).check()
        send_all(database)
    monkeypatch.setattr(processes, "now", lambda: now() + timedelta(seconds=16))
    assert standstills(database, max_backlog=1) == [
        "the backlog is full",
        "no worker is alive",
        "a queue is stalled",
        "a receiver is failing, and no other is told",
    ]
