"""Tests of sending the outbox's messages to real receivers on loopback."""

import time
from datetime import timedelta
from email.utils import formatdate

import pytest

from sarqa.store import outbox, webhooks
from sarqa.store.clock import now
from tests.support.outbox import (
    LOOPBACK,
    change_receiver,
    delivery_status,
    fire,
    resolve,
    send_what_is_due,
    stored_receivers,
    subscribe,
)
from tests.support.receivers import ScriptedReceiver
from tests.support.servers import wait_for
from tests.support.station import on_sqlite
from workers.delivery.sender import claim_next, deliver, delivering, give_up_while_disabled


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
    advance_clock(seconds=40)
    assert claim_next(database).message_id == abandoned.message_id


def test_a_410_disables_the_receiver_and_its_messages_wait_until_it_is_enabled(
    database, advance_clock
):
    with ScriptedReceiver(410) as receiver:
        subscribe(database, receiver)
        for minute, radar_id in enumerate(["n42", "n43", "n44"], start=1):
            fire(database, radar_id=radar_id)
            advance_clock(minutes=minute)
            send_what_is_due(database)
        assert len(receiver.requests) == 1
        assert stored_receivers(database)[0].disabled
        assert delivery_status(database) == (3, "the receiver answered 410")

        change_receiver(database, webhooks.resume)
        send_what_is_due(database)
    assert [message["data"]["radar_id"] for message in receiver.messages] == ["n42", "n43", "n44"]


@pytest.mark.parametrize(("age_days", "given_up"), [(6, 0), (8, 1)])
def test_a_disabled_receivers_messages_are_given_up_after_seven_days(
    database, receiver, advance_clock, age_days, given_up
):
    subscribe(database, receiver)
    change_receiver(database, webhooks.disable)
    advance_clock(days=-age_days)
    fire(database)
    give_up_while_disabled(database)
    with database.read() as tx:
        assert (outbox.count_given_up(tx), outbox.count_pending(tx)) == (given_up, 1 - given_up)


def test_a_410_from_the_former_url_does_not_disable_a_receiver(database, receiver, advance_clock):
    with ScriptedReceiver(410) as former:
        subscribe(database, former)
        receiver.secret = former.secret
        fire(database)
        advance_clock(seconds=2)
        in_flight = claim_next(database)
        change_receiver(database, webhooks.set_url, receiver.url)
        deliver(database, LOOPBACK, in_flight)
    send_what_is_due(database)
    assert (len(former.requests), len(receiver.messages)) == (1, 1)


@pytest.mark.parametrize(
    ("status", "retry_after", "pause_s"),
    [(429, "", 5), (502, "", 5), (504, "", 5), (500, "", 0), (503, "86400", 86400)],
)
def test_an_overloaded_receiver_is_sent_nothing_for_a_while(
    database, advance_clock, status, retry_after, pause_s
):
    with ScriptedReceiver(status, headers={"retry-after": retry_after}) as receiver:
        subscribe(database, receiver)
        advance_clock(seconds=-9)
        fire(database)
        fire(database, radar_id="n43")
        advance_clock(seconds=0)
        before = now()
        deliver(database, LOOPBACK, claim_next(database))
        if pause_s:
            advance_clock(seconds=pause_s - (now() - before).total_seconds() - 2)
            assert claim_next(database) is None
        advance_clock(seconds=pause_s)
        assert '"n43"' in claim_next(database).body


@on_sqlite
def test_a_receiver_that_takes_twelve_seconds_gets_its_message_once(database):
    class SlowReceiver(ScriptedReceiver):
        def receive(self, body, headers):
            time.sleep(12)
            return super().receive(body, headers)

    with SlowReceiver() as slow:
        subscribe(database, slow)
        fire(database)
        with delivering(database, LOOPBACK):
            wait_for(lambda: delivery_status(database) == (0, None), "the delivery")
    assert len(slow.requests) == 1


def test_a_bug_in_a_delivery_is_recorded_as_a_failure(
    database, receiver, advance_clock, monkeypatch
):
    monkeypatch.setattr("workers.delivery.formats.send", lambda *_: 1 / 0)
    subscribe(database, receiver)
    fire(database)
    advance_clock(seconds=2)
    deliver(database, LOOPBACK, claim_next(database))
    assert delivery_status(database) == (1, "internal error (ZeroDivisionError)")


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
