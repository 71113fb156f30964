"""Webhook receivers that misbehave."""

import threading
import time

from service.demo import Receiver


class ScriptedReceiver(Receiver):
    """Answers with the given statuses first, and then like a normal receiver.

    While the event `awake` is cleared, it records requests but does not answer them.
    """

    def __init__(self, *statuses, headers=(), port=0):
        super().__init__(port)
        self.answer_headers = dict(headers)
        self.statuses = list(statuses)
        self.requests = []
        self.times_s = []
        self.awake = threading.Event()
        self.awake.set()

    def receive(self, body, headers):
        self.requests.append((headers["webhook-id"], body))
        self.times_s.append(time.time())
        self.awake.wait()
        if self.statuses:
            return self.statuses.pop(0)
        return super().receive(body, headers)


class RecordingReceiver(Receiver):
    """Keeps the body and the headers of every request, signed or not."""

    def receive(self, body, headers):
        self.messages.append((body, {name.lower(): value for name, value in headers.items()}))
        return 200
