"""Standard Webhooks: the message as it is stored, signed."""

from contextlib import suppress

from standardwebhooks import Webhook

from sarqa import __version__
from sarqa.store.database import now
from sarqa.store.outbox import Message
from workers.delivery.outbound import Outbound, UnresolvedHostError

HEADERS = {"content-type": "application/json", "user-agent": f"sarqa/{__version__}"}


def check(outbound: Outbound, url: str) -> None:
    # A ground station is often offline. Every delivery checks the address again.
    with suppress(UnresolvedHostError):
        outbound.addresses(url)


def send(outbound: Outbound, message: Message) -> None:
    at = now()
    signatures = (Webhook(it).sign(message.message_id, at, message.body) for it in message.secrets)
    signed = {
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(at.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    outbound.post(message.url, message.body, HEADERS | signed)
