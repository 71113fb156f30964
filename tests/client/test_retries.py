"""What the client does when a service, or a proxy in front of it, is in trouble."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from sarqa.client import Client, Patience, ServiceError, _connection
from tests.support.servers import free_port

HANG_UP = None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.request_count += 1
        answer = self.server.script.pop(0) if self.server.script else 200
        if answer is HANG_UP:
            return
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(json.dumps({"product_id": "a"}).encode() if status == 200 else b"<html>")

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_arguments):
        pass


@pytest.fixture
def server():
    """It gives the answers of its `script`, and then 200."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.request_count = f"http://127.0.0.1:{server.server_port}", 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def pauses_s(monkeypatch):
    """The client's pauses take no time, but move its clock."""
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses))
    monkeypatch.setattr(_connection, "time", clock)
    return pauses


def test_a_post_outlasts_every_kind_of_outage_and_keeps_the_pauses_asked_for(server, pauses_s):
    server.script = [HANG_UP, 502, 504, (503, {"retry-after": "5"}), (429, {"retry-after": "90"})]
    causes = []
    with Client(server.url, on_retry=causes.append) as client:
        assert client.submit("a.npy").product_id == "a"
    assert (server.request_count, pauses_s[3:], len(causes)) == (6, [5, 90], 1)


@pytest.mark.parametrize("answer", [HANG_UP, 502, 503, 504])
def test_a_change_that_may_have_arrived_is_not_sent_twice(server, answer):
    server.script = [429, answer]
    with Client(server.url) as client, pytest.raises(ServiceError) as error:
        client.request("POST", "/v1/radars/{}/maintenance", "n42", body={"comment": "New LNA."})
    assert (server.request_count, error.value.status) == (2, answer)


@pytest.mark.parametrize(
    ("script", "patience_s"), [([502] * 99, 3), ([200] + [502] * 99, 20), ([429] * 99, 40)]
)
def test_each_kind_of_patience_ends(server, pauses_s, script, patience_s):
    server.script = list(script)
    client = Client(server.url, patience=Patience(first_s=3, outage_s=20, backlog_s=40))
    with client, pytest.raises(ServiceError, match=f"{script[-1]}: (Bad Gateway|Too Many)"):
        [client.product("a") for _ in range(2)]
    assert sum(pauses_s) == pytest.approx(patience_s)


def test_a_pause_that_is_beyond_the_patience_is_left_to_the_caller(server, pauses_s):
    server.script = [(429, {"retry-after": "86400"})]
    with Client(server.url) as client, pytest.raises(ServiceError) as error:
        client.product("a")
    assert (error.value.retry_after_s, pauses_s) == (86400, [])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (404, "404: that is not a sarqa service"),
        (201, "201: that is not a sarqa service"),
        ((308, {"location": "/new"}), "308: it has moved to /new"),
    ],
)
def test_another_programs_answer_is_an_error_at_once(server, answer, cause):
    server.script = [answer]
    with Client(server.url) as client, pytest.raises(ServiceError, match=cause):
        client.health("n42")


def test_any_request_is_repeated_while_nothing_listens(pauses_s):
    client = Client(f"http://127.0.0.1:{free_port()}", patience=2)
    with client, pytest.raises(ServiceError, match=r"cannot reach sarqa at .*refused"):
        client.request("POST", "/v1/webhooks", body={})
    assert sum(pauses_s) == pytest.approx(2)


@pytest.mark.parametrize("url", ["", "127.0.0.1:8000", "ftp://127.0.0.1", "http://127.0.0.1:99999"])
def test_a_url_that_cannot_work_is_refused(url):
    with pytest.raises(ServiceError, match="give a URL like"):
        Client(url)
