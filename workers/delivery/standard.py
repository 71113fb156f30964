"""Sends the stored message unchanged, signed as the Standard Webhooks specification requires."""

from contextlib import suppress

from standardwebhooks import Webhook

from sarqa import __version__
from sarqa.store.clock import now
from sarqa.store.outbox import Message
from workers.delivery.outbound import Outbound, UnresolvedHostError

HEADERS = {"content-type": "application/json", "user-agent": f"sarqa/{__version__}"}


def check_url(outbound: Outbound, url: str) -> None:
    # A ground station is often offline, so a name that does not resolve now is accepted.
    # Every delivery checks the address again.
    with suppress(UnresolvedHostError):
        outbound.check(url)


def send(outbound: Outbound, message: Message) -> None:
    sent_at = now()
    signatures = (
        Webhook(secret).sign(message.message_id, sent_at, message.body)
        for secret in message.secrets
    )
    signature_headers = {
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    outbound.post(message.url, message.body, HEADERS | signature_headers)
