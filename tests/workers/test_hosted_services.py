"""Delivery through Apprise to paging and chat services, each by its own rules."""

import json
from datetime import timedelta
from unittest import mock

import pytest

from sarqa.health.alerts import Author
from sarqa.store import alerts, outbox, webhooks
from sarqa.store.clock import now
from tests.support.hosted import KEY, Hosted, Opsgenie, PagerDuty
from tests.support.outbox import (
    acknowledge,
    change_receiver,
    delivery_status,
    fire,
    remind,
    replay_oldest,
    resolve,
    send_all,
    silence,
    stored_receivers,
)
from tests.support.station import on_sqlite
from workers.delivery.sender import claim_next, deliver

pytestmark = on_sqlite

PAGERDUTY = PagerDuty, "events.pagerduty.com", f"pagerduty://{KEY}@token"
OPSGENIE = Opsgenie, "api.opsgenie.com", f"opsgenie://{KEY}"
JIRA = Opsgenie, "api.atlassian.com", f"jira://{KEY}"
DISCORD = Hosted, "discord.com", f"discord://1234567890/{KEY}"
SLACK = Hosted, "hooks.slack.com", f"slack://T1JJ3T3L2/A1BRTD4JD/{KEY}"
TELEGRAM = Hosted, "api.telegram.org", f"tgram://123456789:{KEY}/42"
TEAMS = Hosted, "crew.example", f"workflows://crew.example/{KEY}/{KEY}"
LONG_COMMENT = "The <cable> & its plug_1 are *loose*. " * 105


@pytest.fixture
def register(database, tmp_path):
    """Return a function that makes a stand-in, and adds a webhook that leads to it."""

    def add(kind, host, url, options=""):
        with database.write() as tx:
            alerts.set_public_url(tx, "http://127.0.0.1:8000")
            webhooks.add(tx, url + options, "apprise")
        return kind(tmp_path, host)

    return add


def id_of(database, alert):
    with database.read() as tx:
        return alerts.get(tx, alert).alert_id


@pytest.mark.parametrize(
    "service",
    [
        PAGERDUTY,
        OPSGENIE,
        JIRA,
        (PagerDuty, "events.eu.pagerduty.com", f"{PAGERDUTY[2]}?region=eu&overflow=split&dedup=a"),
        (Opsgenie, "api.eu.opsgenie.com", f"{OPSGENIE[2]}?region=eu&action=new&alias=a"),
    ],
    ids=lambda service: service[1],
)
def test_an_alert_is_one_incident_from_its_page_to_its_end(database, register, service):
    with register(*service) as pager:
        alert = fire(database, "The noise is up. " * 1000)
        fire(database, radar_id="n43")
        send_all(database, pager.outbound)
        assert pager.states() == ["open", "open"]
        assert pager.incidents[0].key == id_of(database, alert)
        assert "on radar n42" in pager.incidents[0].text

        silence(database, alert)
        acknowledge(database, alert, LONG_COMMENT)
        send_all(database, pager.outbound)
        assert pager.states() == ["acknowledged", "open"]

        resolve(database, alert, Author("van-2", LONG_COMMENT))
        send_all(database, pager.outbound)
    assert pager.states() == ["closed", "open"]
    assert (pager.request_count, delivery_status(database)) == (4, (0, None))


@pytest.mark.parametrize("service", [PAGERDUTY, OPSGENIE], ids=["pagerduty", "opsgenie"])
def test_nothing_reopens_a_closed_incident(database, register, service):
    with register(*service) as pager:
        alert = fire(database)
        send_all(database, pager.outbound)
        pager.incidents[0].state = "closed"  # The crew has closed it there.
        remind(database)
        send_all(database, pager.outbound)
        fire(database, "Worse.")
        send_all(database, pager.outbound)
        resolve(database, alert)
        send_all(database, pager.outbound)

        assert change_receiver(database, replay_oldest) == 1
        send_all(database, pager.outbound)
    assert pager.states() == ["closed"]
    assert delivery_status(database) == (0, None)


def test_a_pager_that_is_added_late_is_paged_only_about_what_nobody_has_acknowledged(
    database, register
):
    unanswered = fire(database)
    acknowledge(database, fire(database, radar_id="n43"))
    with register(*PAGERDUTY) as pager:
        remind(database)
        fire(database, "Worse.", radar_id="n43")
        send_all(database, pager.outbound)
    assert [incident.key for incident in pager.incidents] == [id_of(database, unanswered)]


def test_opsgenie_is_given_every_responder_in_the_request_that_opens_the_alert(database, register):
    with register(*OPSGENIE, "/@ann/@bo") as pager:
        fire(database)
        send_all(database, pager.outbound)
    assert [item["username"] for item in pager.messages[0]["responders"]] == ["ann", "bo"]


@pytest.mark.parametrize("service", [PAGERDUTY, OPSGENIE], ids=["pagerduty", "opsgenie"])
def test_a_test_message_opens_an_incident(database, register, service):
    with register(*service) as pager:
        deliver(database, pager.outbound, change_receiver(database, outbox.create_test_message))
    assert ["Test message" in incident.text for incident in pager.incidents] == [True]


@pytest.mark.parametrize(
    ("host", "url", "key_field", "action_field", "actions"),
    [
        ("alert.victorops.com", f"victorops://van@{KEY}", "entity_id", "message_type",
         ["CRITICAL", "ACKNOWLEDGEMENT", "RECOVERY"]),
        ("connect.signl4.com", f"signl4://{KEY}", "X-S4-ExternalID", "X-S4-Status",
         [None, "acknowledged", "resolved"]),
        ("api.pagertree.com", f"pagertree://int_{KEY[:10]}", "id", "event_type",
         ["create", "acknowledge", "resolve"]),
        ("api.ilert.com", f"ilert://{KEY}", "alertKey", "eventType",
         ["ALERT", "ACCEPT", "RESOLVE"]),
        ("api.incident.io", f"incidentio://{KEY}/{KEY}", "deduplication_key", "status",
         ["firing", "resolved"]),
        ("api.squadcast.com", f"squadcast://{KEY}", "event_id", "status", ["trigger", "resolve"]),
        ("signals.firehydrant.com", f"firehydrant://{KEY}", "idempotency_key", "status",
         ["OPEN", "CLOSED"]),
        ("crew.example", "goalerts://crew.example/01234567-89ab-cdef-0123-456789abcdef", "dedup",
         "action", [None, "close"]),
        ("crew.example", f"opsimates://{KEY}@crew.example", "id", "status", ["firing", "resolved"]),
    ],
)  # fmt: skip
def test_other_pagers_get_the_alerts_id_and_each_action_that_they_have(
    database, register, host, url, key_field, action_field, actions
):
    with register(Hosted, host, url) as pager:
        acknowledge(database, alert := fire(database))
        resolve(database, alert)
        send_all(database, pager.outbound)
    assert [event.get(action_field) for event in pager.messages] == actions
    assert {event[key_field] for event in pager.messages} == {id_of(database, alert)}


@pytest.mark.parametrize(
    ("host", "url"),
    [("incidents.betterstack.com", f"betterstack://{KEY}"), ("api.spike.sh", f"spike://{KEY}")],
)
def test_a_pager_that_takes_no_key_gets_only_the_page(database, register, host, url):
    with register(Hosted, host, url) as pager:
        resolve(database, fire(database))
        send_all(database, pager.outbound)
    assert [event["description"].splitlines()[0] for event in pager.messages] == [
        "The noise is up."
    ]
    assert delivery_status(database) == (0, None)


def slack_accepts(body):
    limits = {"header": 150, "section": 3000}
    blocks = [block for block in body["attachments"][0]["blocks"] if block["type"] in limits]
    return all(len(block["text"]["text"]) <= limits[block["type"]] for block in blocks)


def telegram_accepts(body):
    return len(body["text"]) <= 4096


@pytest.mark.parametrize(
    ("service", "options", "accepts"),
    [
        (DISCORD, "", lambda body: len(body["content"]) <= 2000),
        (SLACK, "?blocks=yes", slack_accepts),
        (TELEGRAM, "", telegram_accepts),
        (TEAMS, "", lambda body: len(json.dumps(body)) <= 28_000),
    ],
    ids=["discord", "slack", "telegram", "teams"],
)
def test_a_long_comment_is_cut_and_the_link_stays(database, register, service, options, accepts):
    alert = fire(database, radar_id="n" * 200)
    with register(*service, options) as chat:
        chat.accepts = accepts
        acknowledge(database, alert, LONG_COMMENT)
        send_all(database, chat.outbound)
    (text,) = map(json.dumps, chat.messages)
    assert "loose" in text
    assert id_of(database, alert).removeprefix("alert_") in text


def test_a_resolution_whose_comment_is_rejected_is_sent_without_it(database, register):
    alert = fire(database)
    with register(*DISCORD) as chat:
        chat.accepts = lambda body: len(body["content"].encode()) <= 2000
        resolve(database, alert, Author("van-2", "電" * 3000))
        send_all(database, chat.outbound)
    (message,) = chat.messages
    assert "Mended." in message["content"]
    assert "電" not in message["content"]


@pytest.mark.parametrize(
    ("service", "status"),
    [(PAGERDUTY, 429), (OPSGENIE, 503), (DISCORD, 429)],
    ids=["pagerduty", "opsgenie", "discord"],
)
def test_retry_after_holds_back_all_of_a_services_messages(database, register, service, status):
    def claim_after(minutes):
        with mock.patch.object(outbox, "now", return_value=now() + timedelta(minutes=minutes)):
            return claim_next(database)

    with register(*service) as hosted:
        hosted.statuses, hosted.answer_headers = [status], {"Retry-After": "3600"}
        fire(database)
        fire(database, radar_id="n43")
        send_all(database, hosted.outbound)
    assert (hosted.request_count, claim_after(50)) == (1, None)
    assert claim_after(61) is not None
    assert delivery_status(database) == (2, f"the receiver answered {status}")


@pytest.mark.parametrize(
    ("service", "options", "disabled"),
    [(PAGERDUTY, "?optional=yes", True), (SLACK, "", True), (TELEGRAM, "/43", False)],
    ids=["pagerduty", "slack", "one of two targets"],
)
def test_a_410_disables_the_webhook_unless_another_target_works(
    database, register, service, options, disabled
):
    with register(*service, options) as hosted:
        hosted.statuses = [410]
        fire(database)
        send_all(database, hosted.outbound)
    (receiver,) = stored_receivers(database)
    assert (receiver.disabled, receiver.undelivered) == (disabled, 1)
    assert "answered 410" in receiver.last_error
