"""Chooses the module that handles a receiver's format."""

from sarqa.store.outbox import Message
from sarqa.store.webhooks import Format
from workers.delivery import alertmanager, chat, standard
from workers.delivery.outbound import Outbound

_SENDERS = {"standard": standard.send, "alertmanager": alertmanager.send, "apprise": chat.send}


def check_url(outbound: Outbound, receiver_format: Format, url: str) -> None:
    """Raise `DeliveryError` if no message could be sent to the URL."""
    if receiver_format == "apprise":
        chat.check_url(outbound, url)
    else:
        standard.check_url(outbound, url)


def send(outbound: Outbound, message: Message) -> None:
    """Send a message. Raise `DeliveryError` if that fails, or `NothingToSendError`."""
    _SENDERS[message.format](outbound, message)
