"""Webhook receivers that misbehave."""

import threading
import time

from service.demo import Receiver


class Moody(Receiver):
    """Answers with the given statuses, and after them as a good receiver."""

    def __init__(self, *statuses, headers=(), port=0):
        super().__init__(port)
        self.answer_headers = dict(headers)
        self.statuses, self.requests, self.times_s = list(statuses), [], []
        self.awake = threading.Event()
        self.awake.set()

    def receive(self, body, headers):
        self.requests.append((headers["webhook-id"], body))
        self.times_s.append(time.time())
        self.awake.wait()
        return self.statuses.pop(0) if self.statuses else super().receive(body, headers)
