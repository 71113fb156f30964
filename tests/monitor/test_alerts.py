"""What a crew hears as an alert is acknowledged, silenced, disputed and resolved."""

from datetime import timedelta

import pytest

from sarqa.health.alerts import NOBODY, Author
from sarqa.monitor import alerts as handling
from sarqa.store import alerts
from sarqa.store.clock import now
from tests.support.outbox import fire, resolve, send_all, subscribe

HOUR = timedelta(hours=1)


@pytest.fixture
def new_messages(database, receiver):
    """Return a function that delivers all messages, and gives the types of the new ones."""
    subscribe(database, receiver)

    def deliver():
        known = len(receiver.messages)
        send_all(database)
        return [message["type"].removeprefix("alert.") for message in receiver.messages[known:]]

    return deliver


@pytest.fixture
def remind_after(database, monkeypatch):
    def remind(hours, interval=HOUR):
        for module in (handling, alerts):
            monkeypatch.setattr(module, "now", lambda: now() + hours * HOUR)
        handling.remind(database, interval)

    return remind


def act(database, action, *arguments):
    with database.write() as tx:
        action(tx, *arguments)


def test_reminders_come_until_the_alert_is_acknowledged(database, new_messages, remind_after):
    alert = fire(database)
    remind_after(0.9)
    assert new_messages() == ["firing"]
    for hours, expected in [(1.1, ["reminder"]), (1.9, []), (2.2, ["reminder"])]:
        remind_after(hours)
        assert new_messages() == expected

    act(database, handling.acknowledge, alert, Author("van-2", "On my way."))
    act(database, handling.acknowledge, alert, Author("van-2", "It is the cable."))
    remind_after(9)
    assert new_messages() == ["acknowledged"]
    with database.read() as tx:
        assert [(event.type, event.comment, event.by) for event in alerts.history(tx, alert)] == [
            ("alert.firing", None, None),
            ("alert.reminder", None, None),
            ("alert.acknowledged", "On my way.", "van-2"),
            ("alert.acknowledged", "It is the cable.", "van-2"),
        ]


def test_a_fault_that_comes_back_needs_acknowledging_again(database, new_messages, remind_after):
    act(database, handling.acknowledge, alert := fire(database), NOBODY)
    resolve(database, alert)
    assert fire(database) != alert
    assert new_messages() == ["firing", "acknowledged", "resolved", "firing"]
    remind_after(1.1)
    assert new_messages() == ["reminder"]


def test_a_silenced_alert_sends_only_its_resolution(database, new_messages, remind_after):
    alert = fire(database)
    assert new_messages() == ["firing"]
    fire(database, "An update that has yet to be sent.")
    act(database, handling.silence, alert, 4 * HOUR, NOBODY)
    fire(database, "Worse.")
    remind_after(3)
    assert new_messages() == []
    resolve(database, alert)
    assert new_messages() == ["resolved"]


def test_the_end_of_a_silence_sends_one_reminder_even_with_reminders_off(
    database, new_messages, remind_after
):
    act(database, handling.silence, fire(database), HOUR, NOBODY)
    assert new_messages() == ["firing"]
    for hours, expected in [(0.5, []), (1.5, ["reminder"]), (9, [])]:
        remind_after(hours, interval=timedelta(0))
        assert new_messages() == expected


def test_reminders_do_not_pile_up_for_a_receiver_that_is_down(database, new_messages, remind_after):
    fire(database)
    for hours in (2, 4, 6):
        remind_after(hours)
    assert new_messages() == ["firing"]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"radar_ids": ["a"]}, {"a drifts", "stalled"}),
        ({"kinds": ["ner_trend"]}, {"b creeps"}),
        ({"severities": ["critical"]}, {"a drifts", "b drifts", "stalled"}),
        ({"radar_ids": ["b"], "severities": ["warning"]}, {"b creeps"}),
    ],
)
def test_a_receiver_gets_what_its_filters_admit(database, receiver, filters, expected):
    subscribe(database, receiver, **filters)
    fire(database, "a drifts", "a")
    fire(database, "b drifts", "b")
    fire(database, "b creeps", "b", "ner_trend")
    fire(database, "stalled", None, "queue_stalled")
    send_all(database)
    assert {message["data"]["summary"] for message in receiver.messages} == expected
