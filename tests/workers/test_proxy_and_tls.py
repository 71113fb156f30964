"""Delivery to receivers on HTTPS, and through a real proxy. All of them run on loopback."""

import json
import re
from ipaddress import ip_network

import pytest

from sarqa.store import webhooks
from tests.support import debian
from tests.support.certificates import Certificates
from tests.support.outbox import delivery_status, fire, send_all
from tests.support.processes import running
from tests.support.receivers import RecordingReceiver
from tests.support.servers import free_port, is_listening, wait_for
from tests.support.station import on_sqlite
from workers.delivery.outbound import DeliveryError, Outbound, Proxy

LOOPBACK = [ip_network("127.0.0.1")]


def resolve(host):
    return {"crew.example": ["127.0.0.1"], "other.example": ["127.0.0.1"]}.get(host, [])


class Tinyproxy:
    def __init__(self, log, port):
        self.url = f"http://van:hunter2@127.0.0.1:{port}"
        self._log = log

    def requests(self):
        return re.findall(r"Request \(file descriptor \d+\): (\w+ \S+)", self._log.read_text())


@pytest.fixture
def proxy(tmp_path):
    port, config, log = free_port(), tmp_path / "tinyproxy.conf", tmp_path / "tinyproxy.log"
    config.write_text(f"Listen 127.0.0.1\nPort {port}\nBasicAuth van hunter2\nLogLevel Connect\n")
    with running([debian.program("tinyproxy", "tinyproxy-bin"), "-d", "-c", config], log):
        wait_for(lambda: is_listening(port), "the proxy")
        yield Tinyproxy(log, port)


@pytest.fixture
def certificates(tmp_path):
    return Certificates(tmp_path, "crew.example", "localhost")


@pytest.fixture
def secure_receiver(certificates):
    with certificates.secure(RecordingReceiver()) as receiver:
        yield receiver


@pytest.mark.parametrize("through_proxy", [False, True])
def test_a_certificate_must_come_from_a_trusted_authority_and_name_the_urls_host(
    certificates, secure_receiver, proxy, through_proxy
):
    port = secure_receiver.server_port

    def post(host, ca_file):
        outbound = Outbound(LOOPBACK, resolve, Proxy(proxy.url) if through_proxy else None, ca_file)
        outbound.post(f"https://{host}:{port}/hook", "{}", {})

    with pytest.raises(DeliveryError, match="unable to get local issuer certificate"):
        post("crew.example", None)
    with pytest.raises(DeliveryError, match="Hostname mismatch"):
        post("other.example", certificates.ca_file)
    post("crew.example", certificates.ca_file)

    ((_, headers),) = secure_receiver.messages
    assert headers["host"] == f"crew.example:{port}"
    assert "proxy-authorization" not in headers
    assert proxy.requests() == [f"CONNECT 127.0.0.1:{port}"] * 3 * through_proxy


def test_the_proxy_is_asked_only_for_addresses_that_are_allowed(proxy):
    with RecordingReceiver() as receiver:
        port = receiver.server_port
        with pytest.raises(DeliveryError, match="SARQA_WEBHOOK_ALLOW"):
            Outbound([], resolve, Proxy(proxy.url)).post(f"http://crew.example:{port}/", "{}", {})
        outbound = Outbound(LOOPBACK, resolve, Proxy(proxy.url))
        with pytest.raises(DeliveryError, match="SARQA_WEBHOOK_PROXY_HOSTS"):
            outbound.post(f"http://localhost:{port}/", "{}", {})
        outbound.post(f"http://crew.example:{port}/hook", "{}", {})
    assert proxy.requests() == [f"POST http://127.0.0.1:{port}/hook"]
    assert len(receiver.messages) == 1


def test_a_trusted_name_is_left_to_the_proxy_and_a_direct_range_avoids_it(
    proxy, certificates, secure_receiver
):
    port = secure_receiver.server_port
    settings = Proxy(proxy.url, direct=LOOPBACK, trusted_hosts=["localhost"])
    for host in ("localhost", "crew.example"):
        outbound = Outbound(LOOPBACK, resolve, settings, certificates.ca_file)
        outbound.post(f"https://{host}:{port}/", "{}", {})
    assert proxy.requests() == [f"CONNECT localhost:{port}"]
    assert len(secure_receiver.messages) == 2


def test_a_proxy_that_refuses_is_named_without_its_password(proxy, secure_receiver):
    outbound = Outbound(LOOPBACK, resolve, Proxy(proxy.url.replace("hunter2", "hunter3")))
    with pytest.raises(DeliveryError, match=r"through the proxy \(ProxyError: 40[17]") as failure:
        outbound.post(f"https://crew.example:{secure_receiver.server_port}/", "{}", {})
    assert "hunter3" not in f"{failure.value} {outbound}"


@on_sqlite
@pytest.mark.parametrize("trusted_hosts", [["localhost"], []])
def test_apprise_trusts_the_authority_and_gives_the_proxy_only_trusted_names(
    database, proxy, certificates, secure_receiver, trusted_hosts
):
    address = f"localhost:{secure_receiver.server_port}"
    with database.write() as tx:
        webhooks.add(tx, f"jsons://{address}/room", "apprise")
    fire(database)
    settings = Proxy(proxy.url, trusted_hosts=trusted_hosts)
    send_all(database, Outbound(LOOPBACK, proxy=settings, ca_file=certificates.ca_file))
    assert delivery_status(database) == (0, None)
    assert "The noise is up." in json.loads(secure_receiver.messages[0][0])["message"]
    assert proxy.requests() == [f"CONNECT {address}"] * len(trusted_hosts)
