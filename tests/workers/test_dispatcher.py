"""What the dispatcher puts into a real broker."""

import base64
import json

import pytest
import redis

from sarqa.store import jobs
from tests.support.certificates import Certificates
from tests.support.servers import Broker, free_port
from tests.support.station import IMPATIENT, on_sqlite
from workers import dispatcher
from workers.dispatcher import Dispatcher
from workers.file_access import FileAccess
from workers.job import run_named_job
from workers.routes import Route, queue_of


@pytest.fixture
def client(broker):
    with redis.Redis.from_url(broker.url) as client:
        yield client


def post(station, radar_id, count):
    ids = {"radar_id": radar_id, "scene_id": "valley", "pass_id": 1, "path": "absent.npy"}
    station.post(*(ids | {"product_id": f"{radar_id}-{n}", "patch_id": n} for n in range(count)))


def published(client, queue="sarqa"):
    """Return the product of each task, in the order in which workers would get them."""
    bodies = [json.loads(message)["body"] for message in reversed(client.lrange(queue, 0, -1))]
    return [json.loads(base64.b64decode(body))[1]["product_id"] for body in bodies]


@pytest.mark.parametrize(
    ("radar_id", "queue"),
    [("n42", "van"), ("n43", "hangar"), ("N43", "sarqa"), ("[a]", "odd"), ("a", "sarqa")],
)
def test_the_first_route_that_matches_names_the_queue(radar_id, queue):
    routes = [Route("n42", "van"), Route("n4*", "hangar"), Route("[a]", "odd")]
    assert queue_of(routes, radar_id) == queue


def test_a_backlog_in_one_queue_does_not_hold_up_another(station, broker, client):
    post(station, "far", 70)
    post(station, "near", 2)
    sender = Dispatcher(station.database, broker.url, [Route("f*", "hangar")])
    sender.step()
    sender.step()
    assert published(client, "hangar") == [f"far-{n}" for n in range(64)]
    assert published(client) == ["near-0", "near-1"]


def test_radars_that_share_a_queue_take_turns(station, broker, client):
    post(station, "old", 70)
    post(station, "live", 2)
    Dispatcher(station.database, broker.url).step()
    assert published(client)[:6] == ["old-0", "live-0", "old-1", "live-1", "old-2", "old-3"]


@on_sqlite
def test_a_task_is_published_again_only_if_it_is_lost(station, broker, client, monkeypatch):
    post(station, "n42", 3)
    client.lpush("sarqa", "This is not a task of sarqa's.")
    sender = Dispatcher(station.database, broker.url)
    sender.step()
    Dispatcher(station.database, broker.url).step()  # This one is another service's.
    client.rpop("sarqa", 2)
    sender.step()
    assert published(client) == ["n42-1", "n42-2"]

    monkeypatch.setattr(dispatcher, "_CLAIM_WITHIN_S", 0)
    sender.step()
    assert published(client) == ["n42-1", "n42-2", "n42-0"]


def test_a_task_does_its_own_job_and_only_once(station):
    post(station, "n42", 2)
    with station.database.read() as tx:
        _, second = jobs.waiting(tx, 9)
    run = [station.database, IMPATIENT, FileAccess(), second.job_id, "sarqa"]
    assert run_named_job(*run).product.product_id == "n42-1"
    assert run_named_job(*run) is None
    assert [product.status for product in station.listed()] == ["queued", "failed"]


@on_sqlite
@pytest.mark.parametrize(
    ("host", "query", "refusal"),
    [
        ("localhost", "", "certificate verify failed"),
        ("localhost", "?ssl_ca_certs={ca}", None),
        ("127.0.0.1", "?ssl_ca_certs={ca}", "IP address mismatch"),
        ("127.0.0.1", "?ssl_cert_reqs=none", None),
    ],
)
def test_a_brokers_certificate_is_checked_unless_its_url_says_otherwise(
    database, tmp_path, caplog, host, query, refusal
):
    certificates, port = Certificates(tmp_path, "localhost"), free_port()
    tls = ["--tls-port", str(port), "--tls-auth-clients", "no", "--save", ""]
    tls += ["--tls-cert-file", certificates.cert_file, "--tls-key-file", certificates.key_file]
    server = Broker(tmp_path, tls).start()
    try:
        url = f"rediss://{host}:{port}/0{query.format(ca=certificates.ca_file)}"
        sender = Dispatcher(database, url)
        sender.step()
    finally:
        server.kill()
    assert sender.describe_standstill() == (refusal and "the broker cannot be reached")
    assert (refusal or "") in caplog.text
