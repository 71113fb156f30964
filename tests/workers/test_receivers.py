"""Tests of delivery to a real Alertmanager, and through Apprise to a mail and an HTTP server.

All the servers run on loopback.
"""

import email
import email.policy
import json
from contextlib import closing, suppress
from datetime import datetime, timedelta

import httpx
import pytest
from aiosmtpd.controller import Controller

from sarqa.store import Database, alerts, migrate, webhooks
from sarqa.store.clock import now
from service.demo import Receiver
from tests.support import debian
from tests.support.outbox import (
    LOOPBACK,
    change_receiver,
    delivery_status,
    fire,
    replay_oldest,
    resolve,
    send_all,
)
from tests.support.processes import running
from tests.support.servers import free_port, wait_for
from workers.delivery import formats
from workers.delivery.outbound import DeliveryError, Outbound
from workers.delivery.sender import queue_refreshes

RADAR_ID = '<b>n42</b> "é"'


@pytest.fixture
def database(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path / 'test.db'}")) as database:
        migrate(database)
        with database.write() as tx:
            alerts.set_public_url(tx, "http://127.0.0.1:8000")
        yield database


@pytest.fixture
def alertmanager(tmp_path):
    config = tmp_path / "config.yml"
    config.write_text("{route: {receiver: a}, receivers: [{name: a}]}")
    address = f"127.0.0.1:{free_port()}"
    command = [
        debian.relocated("prometheus-alertmanager", "usr/share/prometheus/alertmanager", tmp_path),
        f"--config.file={config}",
        f"--storage.path={tmp_path}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    client = httpx.Client(base_url=f"http://{address}", trust_env=False)

    def ready():
        with suppress(httpx.TransportError):
            return client.get("/-/ready").is_success

    home = debian.HOME / "prometheus-alertmanager"
    with running(command, tmp_path / "alertmanager.log", cwd=home), client:
        wait_for(ready, "Alertmanager")
        yield client


class ChatServer(Receiver):
    status = 200

    def receive(self, body, headers):
        self.messages.append(json.loads(body))
        return self.status


def add_webhook(database, url, receiver_format):
    with database.write() as tx:
        webhooks.add(tx, url, receiver_format)


def test_alertmanager_shows_one_alert_from_firing_until_resolved(database, alertmanager):
    def send_and_list_alerts():
        queue_refreshes(database)
        send_all(database)
        assert delivery_status(database) == (0, None)
        return alertmanager.get("/api/v2/alerts").json()

    alert = fire(database, "First.", RADAR_ID, cause="noise")
    # The receiver is added after the alert has fired, so it learns of it from a refresh.
    add_webhook(database, str(alertmanager.base_url), "alertmanager")
    (first,) = send_and_list_alerts()
    alert_id = first["labels"].pop("alert_id")
    assert first["labels"] == {
        "alertname": "ner_drift",
        "service": "sarqa",
        "severity": "critical",
        "radar_id": RADAR_ID,
    }
    assert first["generatorURL"] == f"http://127.0.0.1:8000/alerts/{alert_id}"

    fire(database, "Second.", RADAR_ID, cause="gain")
    (second,) = send_and_list_alerts()
    assert second["annotations"]["description"] == "Second."
    assert [shown["annotations"]["cause"] for shown in (first, second)] == ["noise", "gain"]
    assert second["endsAt"] > first["endsAt"]
    resolve(database, alert)
    assert send_and_list_alerts() == []


def test_alertmanager_outlasts_an_outage_and_a_replayed_page_does_not_undo_the_end(
    database, alertmanager
):
    add_webhook(database, str(alertmanager.base_url), "alertmanager")
    alert = fire(database)
    send_all(database)
    (shown,) = alertmanager.get("/api/v2/alerts").json()
    assert datetime.fromisoformat(shown["endsAt"]) > now() + timedelta(days=6)

    resolve(database, alert)
    send_all(database)
    assert change_receiver(database, replay_oldest) == 1
    send_all(database)
    assert alertmanager.get("/api/v2/alerts").json() == []


@pytest.fixture
def mails(database):
    """Add a webhook for a mail server, and return its mail. Its filter rejects "lottery"."""
    taken = []

    class Mailbox:
        async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
            mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
            if "lottery" in mail.get_body(["plain"]).get_content():
                return "554 Rejected as spam"
            taken.append(mail)
            return "250 OK"

    server = Controller(Mailbox(), "127.0.0.1", free_port(), server_hostname="localhost")
    server.start()
    url = f"mailto://127.0.0.1:{server.port}?from=sarqa@crew.example&to=van@crew.example"
    add_webhook(database, url, "apprise")
    yield taken
    server.stop()


def test_a_mail_that_is_rejected_does_not_hold_back_the_resolution(database, mails):
    resolve(database, fire(database, "The noise is up on patch lottery."))
    send_all(database)
    assert [mail["subject"].split()[0] for mail in mails] == ["[Resolved]"]


def test_an_email_says_what_to_check_and_links_to_the_evidence(database, mails):
    fire(database, "Check the <i>cable</i>.", RADAR_ID, cause="noise")
    send_all(database)

    (mail,) = mails
    assert (
        mail["subject"] == f"[Critical] Noise or gain out of tolerance on radar {RADAR_ID}: noise"
    )
    text = mail.get_body(["plain"]).get_content()
    assert "Check the <i>cable</i>." in text
    assert "http://127.0.0.1:8000/alerts/alert_" in text
    if html := mail.get_body(["html"]):
        assert "<i>" not in html.get_content()


def test_apprise_cannot_connect_to_an_address_that_is_not_allowed(database):
    with ChatServer() as chat:
        # This is 127.0.0.1 as one number, so it is recognised only when Apprise connects.
        add_webhook(database, f"json://2130706433:{chat.server_port}/room", "apprise")
        fire(database)
        send_all(database, Outbound([]))
    assert chat.messages == []
    assert "SARQA_WEBHOOK_ALLOW" in delivery_status(database)[1]


def test_apprise_follows_no_redirect(database):
    with ChatServer() as chat, ChatServer() as elsewhere:
        chat.status = 307
        chat.answer_headers = {"location": elsewhere.url}
        add_webhook(database, f"json://127.0.0.1:{chat.server_port}/room", "apprise")
        fire(database)
        send_all(database)
    first_lines = [message["message"].splitlines()[0] for message in chat.messages]
    assert first_lines == ["The noise is up."]
    assert (elsewhere.messages, delivery_status(database)[0]) == ([], 1)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("pigeon://127.0.0.1", "a URL that Apprise knows"),
        ("json://127.0.0.1/?template=notes.txt", "would read a file"),
    ],
)
def test_an_unusable_apprise_url_is_refused_at_once(url, cause):
    with pytest.raises(DeliveryError, match=cause):
        formats.check_url(LOOPBACK, "apprise", url)
