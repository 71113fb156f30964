"""The outbox, against real receivers on loopback."""

import threading
from datetime import timedelta
from ipaddress import ip_network

import pytest

from sarqa.store import alerts, outbox, radars, webhooks
from sarqa.store.alerts import Subject
from sarqa.store.database import now
from service.demo import Receiver
from tests.support.servers import wait_for
from workers import announce
from workers.delivery import deliver, delivering, take
from workers.outbound import Outbound

LOOPBACK = Outbound([ip_network("127.0.0.0/8")])


class Moody(Receiver):
    """Answers with the given statuses, and after them as a good receiver."""

    def __init__(self, *statuses):
        super().__init__()
        self.statuses, self.requests = list(statuses), []
        self.awake = threading.Event()
        self.awake.set()

    def receive(self, body, headers):
        self.requests.append((headers["webhook-id"], body))
        self.awake.wait()
        return self.statuses.pop(0) if self.statuses else super().receive(body, headers)


@pytest.fixture
def later(monkeypatch):
    """Move the outbox's clock ahead."""

    def advance(**offset):
        monkeypatch.setattr(outbox, "now", lambda: now() + timedelta(**offset))

    return advance


def subscribe(database, *receivers):
    with database.write() as tx:
        for receiver in receivers:
            _, receiver.secret = webhooks.add(tx, receiver.url)


def fire(database, summary="The noise is up."):
    subject = Subject("ner_drift", "n42")
    with database.write() as tx:
        radars.ensure(tx, ["n42"])
        alert = alerts.latest(tx, subject) or alerts.create(tx, subject)
        announce.fire(tx, alert, summary)
    return alert


def send_what_is_due(database):
    while message := take(database):
        deliver(database, LOOPBACK, message)


def standing(database):
    with database.read() as tx:
        (receiver,) = webhooks.search(tx, cursor=None, limit=9).items
    return receiver.undelivered, receiver.last_error


def test_a_message_is_retried_unchanged_until_a_2xx_and_keeps_its_place(database):
    with Moody(500, 302) as receiver:
        subscribe(database, receiver)
        alert = fire(database, "Bruit élevé <b>")
        with database.write() as tx:
            announce.resolve(tx, alert, "Mended.")
        with delivering(database, LOOPBACK):
            wait_for(lambda: len(receiver.messages) == 2, "both messages")

    assert len(receiver.requests) == 4
    assert len(set(receiver.requests[:3])) == 1
    assert [
        (it["type"], it["data"]["state"], it["data"]["summary"]) for it in receiver.messages
    ] == [
        ("alert.firing", "firing", "Bruit élevé <b>"),
        ("alert.resolved", "resolved", "Mended."),
    ]
    assert standing(database) == (0, None)


def test_a_hanging_receiver_delays_no_other(database, receiver):
    with Moody() as hanging:
        hanging.awake.clear()
        subscribe(database, hanging, receiver)
        fire(database)
        with delivering(database, LOOPBACK):
            wait_for(lambda: receiver.messages and hanging.requests, "both to be called")
            assert (len(hanging.requests), hanging.messages) == (1, [])
            hanging.awake.set()


def test_many_changes_make_one_message_and_one_update(database, receiver, later):
    subscribe(database, receiver)
    fire(database, "1 patch")
    fire(database, "2 patches")
    later(seconds=2)
    send_what_is_due(database)
    fire(database, "3 patches")
    fire(database, "4 patches")
    send_what_is_due(database)
    assert len(receiver.messages) == 1

    later(minutes=2)
    send_what_is_due(database)
    assert [(it["type"], it["data"]["summary"]) for it in receiver.messages] == [
        ("alert.firing", "2 patches"),
        ("alert.updated", "4 patches"),
    ]


def test_a_message_whose_sender_died_is_sent_again_under_its_id(database, receiver, later):
    subscribe(database, receiver)
    fire(database)
    later(seconds=2)
    abandoned = take(database)
    assert take(database) is None
    later(seconds=30)
    assert take(database).message_id == abandoned.message_id


def test_a_receiver_that_is_gone_is_given_up_on_record(database, later):
    with Moody(410) as receiver:
        subscribe(database, receiver)
        fire(database)
        later(days=1)
        send_what_is_due(database)
    assert len(receiver.requests) == 1
    assert standing(database) == (1, "the receiver answered 410")
