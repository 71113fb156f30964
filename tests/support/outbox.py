"""Alerts and their delivery, one step at a time."""

from datetime import timedelta
from ipaddress import ip_network
from unittest import mock

from sarqa.health.alerts import NOBODY, Author, Fire, Resolve, Subject
from sarqa.monitor import alerts as handling
from sarqa.monitor.alerts import apply
from sarqa.store import alerts, deliveries, outbox, radars, tables, webhooks
from sarqa.store.clock import now
from workers.delivery.outbound import Outbound
from workers.delivery.sender import claim_next, deliver

LOOPBACK = Outbound([ip_network("127.0.0.0/8")])


def subscribe(database, *receivers, **filters):
    with database.write() as tx:
        for receiver in receivers:
            _, receiver.secret = webhooks.add(tx, receiver.url, filters=webhooks.Filters(**filters))


def fire(database, summary="The noise is up.", radar_id="n42", kind="ner_drift", cause=None):
    """Fire an alert, or update it if it is firing. Return its key."""
    subject = Subject(kind, radar_id)
    with database.write() as tx:
        radars.ensure(tx, [radar_id] if radar_id else [])
        apply(tx, [Fire(subject, summary, ["a product"])])
        alerts.change(tx, key := alerts.firing_key(tx, subject), cause=cause)
        return key


def resolve(database, key, author=NOBODY):
    with database.write() as tx:
        alert = alerts.get(tx, key)
        apply(tx, [Resolve(Subject(alert.kind, alert.radar_id), "Mended.")], author)


def acknowledge(database, key, comment=None):
    with database.write() as tx:
        handling.acknowledge(tx, key, Author("van-2", comment))


def silence(database, key, hours=1):
    with database.write() as tx:
        handling.silence(tx, key, timedelta(hours=hours), NOBODY)


def remind(database):
    """Queue the reminders as though their interval had passed."""
    handling.remind(database, timedelta(microseconds=1))


def send_what_is_due(database, outbound=LOOPBACK):
    while message := claim_next(database):
        deliver(database, outbound, message)


def send_all(database, outbound=LOOPBACK):
    """Also the messages that would wait a while for more news. Each is tried once."""
    while True:
        with mock.patch.object(outbox, "now", return_value=now() + timedelta(seconds=61)):
            message = claim_next(database)
        if message is None:
            return
        if message.attempt > 1:
            with database.write() as tx:
                claimed = tables.outbox.update().where(tables.outbox.c.id == message.id)
                tx.execute(claimed, {"leased_until": None})
            return
        deliver(database, outbound, message)


def stored_receivers(database):
    with database.read() as tx:
        return webhooks.search(tx, cursor=None, limit=9).items


def change_receiver(database, change, *arguments):
    (stored,) = stored_receivers(database)
    with database.write() as tx:
        return change(tx, webhooks.key_of(tx, stored.webhook_id), *arguments)


def replay_oldest(tx, webhook):
    oldest = deliveries.search(tx, webhook, cursor=None, limit=99).items[-1]
    return deliveries.replay(tx, webhook, oldest.message_id)


def delivery_status(database):
    (receiver,) = stored_receivers(database)
    return receiver.undelivered, receiver.last_error
