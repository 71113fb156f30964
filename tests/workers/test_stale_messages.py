"""A receiver learns how an alert stands, whatever it has missed or refused, and nothing stale."""

from datetime import timedelta

import pytest

from sarqa.store import deliveries, outbox, webhooks
from tests.support.outbox import (
    LOOPBACK,
    acknowledge,
    change_receiver,
    delivery_status,
    fire,
    remind,
    resolve,
    send_all,
    send_what_is_due,
    silence,
    subscribe,
)
from tests.support.receivers import ScriptedReceiver
from workers.delivery.sender import claim_next, deliver, give_up_while_disabled


@pytest.fixture
def receiver(database):
    with ScriptedReceiver() as receiver:
        subscribe(database, receiver)
        yield receiver


@pytest.fixture
def paged(database, receiver):
    """Return an alert whose page the receiver has accepted."""
    alert = fire(database)
    send_all(database)
    return alert


def heard(receiver):
    return [message["type"].removeprefix("alert.") for message in receiver.messages]


def retry_everything(database):
    change_receiver(database, webhooks.resume)
    send_what_is_due(database)


def test_an_acknowledgement_during_a_silence_is_sent_at_once_and_only_once(
    database, receiver, paged
):
    silence(database, paged, hours=4)
    acknowledge(database, paged, "On my way.")
    send_all(database)
    assert heard(receiver) == ["firing", "acknowledged"]
    assert receiver.messages[1]["data"]["comment"] == "On my way."

    silence(database, paged, hours=0)
    remind(database)
    send_all(database)
    assert heard(receiver) == ["firing", "acknowledged"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (acknowledge, ["firing", "acknowledged"]),
        (resolve, ["firing", "resolved"]),
    ],
)
def test_a_reminder_that_failed_is_not_retried_once_it_is_out_of_date(
    database, receiver, paged, change, expected
):
    receiver.statuses = [500]
    remind(database)
    send_all(database)
    change(database, paged)
    retry_everything(database)
    assert heard(receiver) == expected


def test_a_reminder_under_way_is_not_overtaken_by_the_acknowledgement_and_not_retried(
    database, receiver, paged
):
    remind(database)
    under_way = claim_next(database)
    acknowledge(database, paged)
    assert claim_next(database) is None
    receiver.statuses = [500]
    deliver(database, LOOPBACK, under_way)
    retry_everything(database)
    assert heard(receiver) == ["firing", "acknowledged"]


def test_updates_do_not_pile_up_or_count_as_lost_while_a_receiver_is_down(
    database, receiver, paged
):
    receiver.statuses = [500, 500]
    fire(database, "Worse.")
    send_all(database)
    fire(database, "Worse still.")
    send_what_is_due(database)
    assert [item["data"]["summary"] for item in receiver.messages[1:]] == ["Worse still."]
    assert delivery_status(database) == (0, None)


@pytest.mark.parametrize("status", [400, 403, 413, 422])
def test_a_rejected_message_does_not_hold_back_the_resolution(database, receiver, paged, status):
    receiver.statuses = [status, status]
    acknowledge(database, paged)
    send_all(database)
    resolve(database, paged)
    send_what_is_due(database)
    assert heard(receiver) == ["firing", "resolved"]

    assert delivery_status(database) == (0, None)
    assert change_receiver(database, deliveries.replay, None) == 0


@pytest.mark.parametrize("status", [401, 404, 500, 503])
def test_a_receiver_that_is_out_of_order_loses_no_change_of_state(database, receiver, status):
    receiver.statuses = [status]
    acknowledge(database, alert := fire(database))
    resolve(database, alert)
    send_all(database)
    retry_everything(database)
    assert heard(receiver) == ["firing", "acknowledged", "resolved"]


def test_a_rejected_page_is_retried_while_it_holds_nothing_back(database, receiver):
    receiver.statuses = [400]
    fire(database)
    send_all(database)
    retry_everything(database)
    assert heard(receiver) == ["firing"]


def test_an_update_takes_the_place_of_a_rejected_page_or_acknowledgement(database, receiver):
    def reject_and_update(summary):
        receiver.statuses = [400, 400]
        send_all(database)
        fire(database, summary)
        send_what_is_due(database)

    alert = fire(database)
    reject_and_update("Worse.")
    acknowledge(database, alert)
    reject_and_update("Worse still.")
    assert heard(receiver) == ["firing", "acknowledged"]
    assert [item["data"]["summary"] for item in receiver.messages] == ["Worse.", "Worse still."]


def test_a_receiver_that_is_added_late_is_paged_by_the_next_reminder(database):
    fire(database)
    with ScriptedReceiver() as late:
        subscribe(database, late)
        for _ in range(2):
            remind(database)
            send_all(database)
    assert heard(late) == ["firing", "reminder"]


def test_a_new_url_is_paged_by_the_next_reminder(database, receiver, paged):
    with ScriptedReceiver() as moved:
        moved.secret = receiver.secret
        change_receiver(database, webhooks.set_url, moved.url)
        remind(database)
        send_all(database)
    assert heard(moved) == ["firing"]


def test_a_receiver_that_was_paged_hears_the_end_although_its_filters_have_changed(
    database, receiver, paged
):
    change_receiver(database, webhooks.change, None, webhooks.Filters(radar_ids=["n43"]))
    remind(database)
    send_all(database)
    acknowledge(database, paged)
    resolve(database, paged)
    resolve(database, fire(database))
    send_all(database)
    assert heard(receiver) == ["firing", "acknowledged", "resolved"]


def test_a_page_that_was_given_up_does_not_swallow_later_news(database, receiver, monkeypatch):
    change_receiver(database, webhooks.disable)
    eight_days_ago = outbox.now() - timedelta(days=8)
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "now", lambda: eight_days_ago)
        fire(database)
    give_up_while_disabled(database)
    fire(database, "Worse.")
    retry_everything(database)
    assert heard(receiver) == ["firing"]


def test_a_test_message_cannot_pause_a_receiver_unnoticed(database, receiver):
    receiver.statuses, receiver.answer_headers = [503], {"retry-after": "86400"}
    deliver(database, LOOPBACK, change_receiver(database, outbox.create_test_message))
    fire(database)
    send_all(database)
    assert heard(receiver) == ["firing"]
