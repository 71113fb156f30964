"""Sends the stored message unchanged, signed as the Standard Webhooks specification requires."""

from collections.abc import Sequence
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
    post_signed(outbound, message.url, message.secrets, message.message_id, message.body)


def post_signed(
    outbound: Outbound, url: str, secrets: Sequence[str], message_id: str, body: str
) -> None:
    sent_at = now()
    signatures = (Webhook(secret).sign(message_id, sent_at, body) for secret in secrets)
    signature_headers = {
        "webhook-id": message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    outbound.post(url, body, HEADERS | signature_headers)
