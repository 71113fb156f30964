"""Alerts and their delivery, one step at a time."""

from datetime import timedelta
from ipaddress import ip_network
from unittest import mock

from sarqa.store import alerts, outbox, radars, webhooks
from sarqa.store.alerts import Subject
from sarqa.store.database import now
from workers import announce
from workers.delivery.outbound import Outbound
from workers.delivery.sender import deliver, take

LOOPBACK = Outbound([ip_network("127.0.0.0/8")])


def subscribe(database, *receivers, **filters):
    with database.write() as tx:
        for receiver in receivers:
            _, receiver.secret = webhooks.add(tx, receiver.url, filters=webhooks.Filters(**filters))


def fire(database, summary="The noise is up.", radar_id="n42", kind="ner_drift"):
    subject = Subject(kind, radar_id)
    with database.write() as tx:
        radars.ensure(tx, [radar_id] if radar_id else [])
        alert = alerts.latest(tx, subject) or alerts.create(tx, subject)
        announce.fire(tx, alert, summary)
    return alert


def resolve(database, alert):
    with database.write() as tx:
        announce.resolve(tx, alert, "Mended.")


def send_what_is_due(database, outbound=LOOPBACK):
    while message := take(database):
        deliver(database, outbound, message)


def send_all(database, outbound=LOOPBACK):
    """Also the messages that would wait a while for more news. Each is tried once."""
    while True:
        with mock.patch.object(outbox, "now", return_value=now() + timedelta(seconds=61)):
            message = take(database)
        if message is None or message.attempt > 1:
            return
        deliver(database, outbound, message)


def standing(database):
    with database.read() as tx:
        (receiver,) = webhooks.search(tx, cursor=None, limit=9).items
    return receiver.undelivered, receiver.last_error
