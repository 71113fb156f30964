"""Tests of the addresses that webhooks may use.

Host names are resolved by a stub, and only a local receiver is contacted.
"""

from ipaddress import ip_address, ip_network

import pytest

from tests.support.receivers import RecordingReceiver
from tests.support.servers import free_port
from workers.delivery.outbound import DeliveryError, Outbound

URL = "https://crew.example/hook"


def outbound_resolving_to(*addresses, allow=()):
    return Outbound([ip_network(network) for network in allow], lambda _host: list(addresses))


@pytest.mark.parametrize("address", ["127.0.0.1", "10.1.2.3", "::1", "::ffff:127.0.0.1", "fd00::1"])
def test_a_private_address_is_refused_unless_it_is_allowed(address):
    with pytest.raises(DeliveryError, match="SARQA_WEBHOOK_ALLOW"):
        outbound_resolving_to(address, allow=["192.168.0.0/16"]).addresses(URL)
    assert outbound_resolving_to(address, allow=["0.0.0.0/0", "::/0"]).addresses(URL)


@pytest.mark.parametrize(
    "address",
    ["169.254.1.1", "fe80::1", "::ffff:169.254.1.1", "64:ff9b::a9fe:101", "2002:a9fe:101::"],
)
def test_link_local_is_never_allowed(address):
    with pytest.raises(DeliveryError, match="link-local"):
        outbound_resolving_to(address, allow=["0.0.0.0/0", "::/0"]).addresses(URL)


def test_only_the_allowed_addresses_of_a_host_are_used():
    outbound = outbound_resolving_to("10.1.2.3", "127.0.0.1", allow=["127.0.0.0/8"])
    assert outbound.addresses(URL) == [ip_address("127.0.0.1")]


@pytest.mark.parametrize("url", ["crew.example", "file:///hook", "http://", "http://a:99999/"])
def test_only_http_and_https_urls_are_accepted(url):
    with pytest.raises(DeliveryError, match="http:// or https://"):
        outbound_resolving_to().addresses(url)


def test_a_post_goes_to_the_checked_address_with_the_host_name_of_the_url():
    with RecordingReceiver() as receiver:
        url = f"http://crew:pw@crew.example:{receiver.server_port}/hook"
        with pytest.raises(DeliveryError):
            outbound_resolving_to("127.0.0.1").post(url, "{}", {})
        outbound_resolving_to("127.0.0.1", allow=["127.0.0.1"]).post(url, "{}", {})

    ((body, headers),) = receiver.messages
    assert (body, headers["host"]) == (b"{}", f"crew.example:{receiver.server_port}")
    assert headers["authorization"] == "Basic Y3Jldzpwdw=="


def test_an_error_message_does_not_contain_the_url():
    outbound = outbound_resolving_to("127.0.0.1", allow=["127.0.0.1"])
    with pytest.raises(DeliveryError, match="cannot be reached") as failure:
        outbound.post(f"http://crew.example:{free_port()}/token-123", "{}", {})
    assert "token-123" not in str(failure.value)


def test_a_name_is_looked_up_once_for_each_message_and_checked_each_time():
    answers = iter(["127.0.0.1", "127.0.0.2"])
    outbound = Outbound([ip_network("127.0.0.1")], lambda _host: [next(answers)])
    with RecordingReceiver() as receiver:
        url = f"http://crew.example:{receiver.server_port}/hook"
        outbound.post(url, "{}", {})
        with pytest.raises(DeliveryError, match=r"127\.0\.0\.2 is not a public address"):
            outbound.post(url, "{}", {})
    assert len(receiver.messages) == 1
