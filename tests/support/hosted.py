"""Stand-ins on loopback for hosted paging and chat services, which keep those services' rules.

Apprise knows these services by fixed names. So each stand-in is also the proxy that is given the
names, and it answers inside the tunnel itself.
"""

import json
import re
import ssl
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, urlsplit

from service.demo import Receiver
from tests.support.certificates import Certificates
from tests.support.outbox import LOOPBACK
from workers.delivery.outbound import Outbound, Proxy

KEY = "0123456789abcdef0123456789abcdef"


class Hosted(Receiver):
    """Answers with `statuses` first, and then keeps each body that `answer` accepts."""

    def __init__(self, folder, host):
        super().__init__()
        self.RequestHandlerClass = _Tunnel
        certificates = Certificates(folder, host)
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(certificates.cert_file, certificates.key_file)
        proxy = Proxy(f"http://127.0.0.1:{self.server_port}", trusted_hosts=[host])
        self.outbound = Outbound(LOOPBACK.allowed, proxy=proxy, ca_file=certificates.ca_file)
        self.statuses = []
        self.request_count = 0
        self.accepts = lambda _body: True

    def answer(self, _path, _headers, body):
        return 200 if self.accepts(body) else 400


class _Tunnel(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.send_response(200)
        self.end_headers()
        with self.server.tls.wrap_socket(self.connection, server_side=True) as inside:
            _Tunnel(inside, self.client_address, self.server)
        self.close_connection = True

    def do_POST(self):
        server = self.server
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        server.request_count += 1
        if server.statuses:
            status = server.statuses.pop(0)
        else:
            status = server.answer(self.path, self.headers, body)
        if status < 300:
            server.messages.append(body)
        reply = b"ok" if "slack" in self.headers["host"] else b'{"requestId": "1", "ok": true}'
        self.send_response(status)
        for header in (server.answer_headers | {"content-length": len(reply)}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_arguments):
        """Log nothing."""


@dataclass
class Incident:
    key: str | None
    text: str
    state: str = "open"


class Pager(Hosted):
    """A trigger opens an incident, unless one with its key is still open or acknowledged."""

    def __init__(self, folder, host):
        super().__init__(folder, host)
        self.incidents = []

    def states(self):
        return [incident.state for incident in self.incidents]

    def unclosed(self, key):
        return [
            item for item in self.incidents if key and item.key == key and item.state != "closed"
        ]

    def trigger(self, key, text):
        if not self.unclosed(key):
            self.incidents.append(Incident(key, text))

    def change(self, key, state):
        for incident in self.unclosed(key):
            incident.state = state


class PagerDuty(Pager):
    """The Events API v2."""

    def answer(self, path, _headers, body):
        key, action = body.get("dedup_key"), body["event_action"]
        if path != "/v2/enqueue":
            return 404
        if body["routing_key"] != KEY or len(key or "") > 255:
            return 400
        if action == "trigger":
            payload = body["payload"]
            is_severity = payload["severity"] in ("critical", "error", "warning", "info")
            if not (0 < len(payload["summary"]) <= 1024 and payload["source"] and is_severity):
                return 400
            self.trigger(key, payload["summary"])
        elif key:
            self.change(key, {"acknowledge": "acknowledged", "resolve": "closed"}[action])
        else:
            return 400
        return 202


class Opsgenie(Pager):
    """The Alert API, which Jira Service Management has too. It answers before it acts."""

    def answer(self, path, headers, body):
        url = urlsplit(path)
        root = "/jsm/ops/integration" if "atlassian" in headers["host"] else ""
        route = re.fullmatch(root + r"/v2/alerts(?:/([^/]+)/(acknowledge|close))?", url.path)
        limits = {"message": 130, "alias": 512, "description": 15000, "note": 25000, "source": 100}
        if headers["authorization"] != f"GenieKey {KEY}":
            return 401
        if route is None:
            return 404
        if any(len(body.get(field, "")) > limit for field, limit in limits.items()):
            return 422
        identifier, action = route.groups()
        if action is None:
            self.trigger(body.get("alias"), f"{body['message']}\n{body['description']}")
        elif parse_qs(url.query).get("identifierType") == ["alias"]:
            self.change(identifier, {"acknowledge": "acknowledged", "close": "closed"}[action])
        return 202
