"""The rule on webhook targets. Names come from a stub, and only a local receiver is contacted."""

from ipaddress import ip_address, ip_network

import pytest

from service.demo import Receiver
from tests.support.servers import free_port
from workers.delivery.outbound import DeliveryError, Outbound

URL = "https://crew.example/hook"


def resolving(*addresses, allow=()):
    return Outbound([ip_network(network) for network in allow], lambda _host: list(addresses))


@pytest.mark.parametrize("address", ["127.0.0.1", "10.1.2.3", "::1", "::ffff:127.0.0.1", "fd00::1"])
def test_a_private_address_needs_allowing(address):
    with pytest.raises(DeliveryError, match="SARQA_WEBHOOK_ALLOW"):
        resolving(address, allow=["192.168.0.0/16"]).addresses(URL)
    assert resolving(address, allow=["0.0.0.0/0", "::/0"]).addresses(URL)


@pytest.mark.parametrize(
    "address",
    ["169.254.1.1", "fe80::1", "::ffff:169.254.1.1", "64:ff9b::a9fe:101", "2002:a9fe:101::"],
)
def test_link_local_is_never_allowed(address):
    with pytest.raises(DeliveryError, match="link-local"):
        resolving(address, allow=["0.0.0.0/0", "::/0"]).addresses(URL)


def test_only_a_names_permitted_addresses_are_used():
    outbound = resolving("10.1.2.3", "127.0.0.1", allow=["127.0.0.0/8"])
    assert outbound.addresses(URL) == [ip_address("127.0.0.1")]


@pytest.mark.parametrize("url", ["crew.example", "file:///hook", "http://", "http://a:99999/"])
def test_only_http_urls_will_do(url):
    with pytest.raises(DeliveryError, match="http:// or https://"):
        resolving().addresses(url)


class Recording(Receiver):
    def receive(self, body, headers):
        self.messages.append((body, {name.lower(): value for name, value in headers.items()}))
        return 200


def test_it_connects_to_the_checked_address_under_the_urls_name():
    with Recording() as receiver:
        url = f"http://crew:pw@crew.example:{receiver.server_port}/hook"
        with pytest.raises(DeliveryError):
            resolving("127.0.0.1").post(url, "{}", {})
        resolving("127.0.0.1", allow=["127.0.0.1"]).post(url, "{}", {})

    ((body, headers),) = receiver.messages
    assert (body, headers["host"]) == (b"{}", f"crew.example:{receiver.server_port}")
    assert headers["authorization"] == "Basic Y3Jldzpwdw=="


def test_a_failure_does_not_repeat_the_url():
    outbound = resolving("127.0.0.1", allow=["127.0.0.1"])
    with pytest.raises(DeliveryError, match="cannot be reached") as failure:
        outbound.post(f"http://crew.example:{free_port()}/token-123", "{}", {})
    assert "token-123" not in str(failure.value)


def test_a_name_is_looked_up_once_for_each_message_and_checked_each_time():
    answers = iter(["127.0.0.1", "127.0.0.2"])
    outbound = Outbound([ip_network("127.0.0.1")], lambda _host: [next(answers)])
    with Recording() as receiver:
        url = f"http://crew.example:{receiver.server_port}/hook"
        outbound.post(url, "{}", {})
        with pytest.raises(DeliveryError, match=r"127\.0\.0\.2 is not a public address"):
            outbound.post(url, "{}", {})
    assert len(receiver.messages) == 1
