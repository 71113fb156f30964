"""One module for each format of receiver."""

from sarqa.store.outbox import Message
from sarqa.store.webhooks import Format
from workers.delivery import alertmanager, chat, standard
from workers.delivery.outbound import Outbound

_SEND = {"standard": standard.send, "alertmanager": alertmanager.send, "apprise": chat.send}


def check(outbound: Outbound, form: Format, url: str) -> None:
    """Raises `DeliveryError` for a URL that nothing could be sent to."""
    (chat.check if form == "apprise" else standard.check)(outbound, url)


def send(outbound: Outbound, message: Message) -> None:
    """Raises `DeliveryError` unless the message was taken."""
    _SEND[message.format](outbound, message)
