"""What Apprise's child process is asked to send."""

from dataclasses import dataclass
from typing import Literal

Action = Literal["trigger", "acknowledge", "resolve"]

NOTHING_TO_SEND = 3
"""The child process ends with this status if the service has no use for the notification."""


@dataclass(frozen=True, kw_only=True)
class Notification:
    title: str
    body: str
    body_without_comment: str
    notify_type: str
    incident: str
    """A paging service knows the incident by this key."""
    action: Action | None
    """A paging service does this to the incident. If it is None, the service is sent nothing."""
