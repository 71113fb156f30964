"""Tests of sending the outbox's messages to real receivers on loopback."""

import time
from datetime import timedelta
from email.utils import formatdate

import pytest

from sarqa.store import outbox
from sarqa.store.clock import now
from tests.support.outbox import (
    LOOPBACK,
    delivery_status,
    fire,
    resolve,
    send_what_is_due,
    subscribe,
)
from tests.support.receivers import ScriptedReceiver
from tests.support.servers import wait_for
from workers.delivery.sender import claim_next, deliver, delivering


@pytest.fixture
def advance_clock(monkeypatch):
    """Return a function that sets the outbox's clock ahead of the real time."""

    def advance(**offset):
        monkeypatch.setattr(outbox, "now", lambda: now() + timedelta(**offset))

    return advance


def test_a_message_is_retried_unchanged_until_a_2xx_and_order_is_kept(database):
    with ScriptedReceiver(500, 302) as receiver:
        subscribe(database, receiver)
        alert = fire(database, "Bruit élevé <b>")
        resolve(database, alert)
        with delivering(database, LOOPBACK):
            wait_for(lambda: len(receiver.messages) == 2, "both messages")

    assert len(receiver.requests) == 4
    assert len(set(receiver.requests[:3])) == 1
    assert [
        (message["type"], message["data"]["state"], message["data"]["summary"])
        for message in receiver.messages
    ] == [
        ("alert.firing", "firing", "Bruit élevé <b>"),
        ("alert.resolved", "resolved", "Mended."),
    ]
    assert delivery_status(database) == (0, None)


def test_a_hanging_receiver_does_not_delay_other_receivers(database, receiver):
    with ScriptedReceiver() as hanging:
        hanging.awake.clear()
        subscribe(database, hanging, receiver)
        fire(database)
        with delivering(database, LOOPBACK):
            wait_for(lambda: receiver.messages and hanging.requests, "both to be called")
            assert (len(hanging.requests), hanging.messages) == (1, [])
            hanging.awake.set()


def test_quick_changes_are_merged_into_one_firing_message_and_one_update(
    database, receiver, advance_clock
):
    subscribe(database, receiver)
    fire(database, "1 patch")
    fire(database, "2 patches")
    advance_clock(seconds=2)
    send_what_is_due(database)
    fire(database, "3 patches")
    fire(database, "4 patches")
    send_what_is_due(database)
    assert len(receiver.messages) == 1

    advance_clock(minutes=2)
    send_what_is_due(database)
    assert [(message["type"], message["data"]["summary"]) for message in receiver.messages] == [
        ("alert.firing", "2 patches"),
        ("alert.updated", "4 patches"),
    ]


def test_a_message_whose_sender_died_is_claimed_again_with_the_same_id(
    database, receiver, advance_clock
):
    subscribe(database, receiver)
    fire(database)
    advance_clock(seconds=2)
    abandoned = claim_next(database)
    assert claim_next(database) is None
    advance_clock(seconds=30)
    assert claim_next(database).message_id == abandoned.message_id


def test_a_410_stops_the_retries_and_is_recorded(database, advance_clock):
    with ScriptedReceiver(410) as receiver:
        subscribe(database, receiver)
        fire(database)
        advance_clock(days=1)
        send_what_is_due(database)
    assert len(receiver.requests) == 1
    assert delivery_status(database) == (1, "the receiver answered 410")


def test_a_receiver_that_is_down_delays_no_other_and_gets_its_message_later(
    database, receiver, caplog
):
    with ScriptedReceiver() as down:
        down.url += "?token=hunter2"
    subscribe(database, down, receiver)
    fire(database)
    with delivering(database, LOOPBACK):
        wait_for(lambda: receiver.messages and "cannot be reached" in caplog.text, "both attempts")
        with ScriptedReceiver(port=down.server_port) as restarted:
            restarted.secret = down.secret
            assert wait_for(lambda: restarted.messages, "the retry") == receiver.messages
    assert "hunter2" not in caplog.text
    assert down.secret not in caplog.text


@pytest.mark.parametrize(
    "retry_after", [lambda: "3", lambda: formatdate(time.time() + 6, usegmt=True)]
)
def test_a_429_pauses_every_message_to_that_receiver(database, retry_after):
    with ScriptedReceiver(429, headers={"retry-after": retry_after()}) as receiver:
        subscribe(database, receiver)
        fire(database)
        fire(database, radar_id="n43")
        with delivering(database, LOOPBACK):
            wait_for(lambda: len(receiver.messages) == 2, "both messages")
    assert len(receiver.requests) == 3
    assert receiver.times_s[1] - receiver.times_s[0] >= 3


def test_a_redirect_is_not_followed(database, receiver, advance_clock):
    with ScriptedReceiver(307, headers={"location": receiver.url}) as redirecting:
        subscribe(database, redirecting)
        receiver.secret = redirecting.secret
        fire(database)
        advance_clock(seconds=2)
        deliver(database, LOOPBACK, claim_next(database))
    assert (receiver.messages, delivery_status(database)) == ([], (1, "the receiver answered 307"))


def test_a_receiver_that_never_answers_is_tried_again(database, monkeypatch):
    monkeypatch.setattr("workers.delivery.outbound.TIMEOUT_S", 1)
    with ScriptedReceiver() as slow:
        slow.awake.clear()
        subscribe(database, slow)
        fire(database)
        with delivering(database, LOOPBACK):
            wait_for(lambda: len(slow.requests) > 1, "a second attempt")
            assert delivery_status(database) == (1, "the receiver did not answer in 1 seconds")
            slow.awake.set()
            wait_for(lambda: delivery_status(database) == (0, None), "the delivery")
    assert len(set(slow.requests)) == 1
