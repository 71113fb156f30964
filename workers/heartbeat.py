"""Tells a monitor outside the service, at intervals, that a fault would be paged."""

import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from ipaddress import ip_network

from sarqa.store import DatabaseError
from sarqa.store.clock import now
from workers.delivery.outbound import DeliveryError, Outbound
from workers.delivery.standard import HEADERS

log = logging.getLogger(__name__)

_RETRY_S = 5.0


class Heartbeat:
    """`describe_standstills` says what has stopped making progress. It may use the database."""

    def __init__(
        self,
        url: str,
        interval_s: float,
        outbound: Outbound,
        describe_standstills: Callable[[], Sequence[str]],
    ) -> None:
        self._url = url
        self._interval_s = interval_s
        # The administrator has set this URL, so it may be on any network.
        self._outbound = replace(outbound, allowed=[ip_network("0.0.0.0/0"), ip_network("::/0")])
        self._describe_standstills = describe_standstills
        self._due_s = -math.inf
        self._trouble: str | None = "the service is starting"

    def beat_if_due(self) -> None:
        if time.monotonic() < self._due_s:
            return
        trouble = self._beat()
        if trouble is None and self._trouble:
            log.info("the heartbeat is being sent")
        elif trouble != self._trouble:
            log.warning("no heartbeat is sent: %s", trouble)
        self._trouble = trouble

    def _beat(self) -> str | None:
        """Return why no heartbeat has been sent, or None if one has."""
        start_s = time.monotonic()
        try:
            if standstills := self._describe_standstills():
                return "; ".join(standstills)
            body = json.dumps({"type": "heartbeat", "timestamp": now().isoformat()})
            self._outbound.post(self._url, body, HEADERS)
        except DatabaseError:
            return "the database cannot be used"
        except DeliveryError as error:
            self._due_s = start_s + min(self._interval_s, _RETRY_S)
            return str(error)
        self._due_s = start_s + self._interval_s
        return None
