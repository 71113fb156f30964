"""`GET /v1/changes`, and the client against a real service."""

import json
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from sarqa.client import Client, ServiceError
from sarqa.simulate import Flight
from sarqa.store import Database, changes, keys
from tests.support.feed import finish
from tests.support.in_process import serving_here
from tests.support.outbox import fire
from tests.support.processes import problem_detail
from tests.support.servers import wait_for
from tests.support.station import DEFOCUS, FIELD, on_sqlite, product_id, work_off


@pytest.fixture
def service(database, root):
    with serving_here(database, root) as service:
        yield service


@pytest.fixture
def client(service):
    with Client(service.url, patience=0) as client:
        yield client


def names(products):
    return [product["product_id"] for product in products]


def start_waiting(service):
    """Send a request that waits for news, and return its socket."""
    caller = socket.create_connection(("127.0.0.1", service.base_url.port), timeout=20)
    route = "/v1/changes?cursor=now&wait_s=50"
    caller.sendall(f"GET {route} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
    return caller


def answer_to(caller):
    with caller.makefile("rb") as stream:
        return json.loads(stream.read().partition(b"\r\n\r\n")[2])


def await_waiters(service, count):
    feed = service.server.config.app.state.context.feed
    wait_for(lambda: len(feed._waiters) == count, f"{count} waiters", timeout_s=20)


def test_the_feed_gives_verdicts_their_revisions_and_withdrawals(service, client):
    flight = Flight(patches=[FIELD], passes=3, faults={(3, 1): DEFOCUS})
    service.fly(flight, [1, 3])
    first = service.read("/v1/changes")
    assert first["items"] == [client.product(product_id(number)) for number in (1, 3)]
    assert service.read("/v1/changes", cursor="") == first
    caught_up = {"items": [], "cursors": [], "next": first["next"], "more": False}
    assert service.read("/v1/changes", cursor=first["next"]) == caught_up

    service.fly(flight, [2])
    feed = client.changes(first["next"])
    revised = {product.product_id: product for product in feed}
    assert revised[product_id(3)].ccd.reference_id == product_id(2)
    spoiled = [product_id(3)]
    assert names(client.changes(quality="spoiled", cause="defocus")) == spoiled
    assert names(client.reflights("sim-1")) == spoiled
    service.send_json("POST", f"/v1/products/{product_id(3)}/withdraw")
    assert (product_id(3), "withdrawn") in [(item.product_id, item.status) for item in feed]
    assert names(client.changes(status="withdrawn")) == [product_id(3)]
    assert names(client.changes(radar_id="another")) == []


@on_sqlite
def test_a_bad_request_to_the_feed_names_the_cause(service):
    def refusal(status, **query):
        return problem_detail(service.get("/v1/changes", params=query), status)

    for cursor in ("abc", "-1", "12_34", "9" * 19, "1\n"):
        assert "cursor: must be the `next` of an earlier answer" in refusal(422, cursor=cursor)
    assert "not from this database's feed" in refusal(410, cursor="9" * 18)
    assert "wait_s" in refusal(422, wait_s="nan")
    assert "did you mean 'wait_s'" in refusal(422, wait=3)


def test_waiters_hold_no_thread_or_connection_and_hear_of_another_services_change(service):
    other_service = Database(service.database.engine.url.render_as_string(hide_password=False))
    with closing(other_service), ExitStack() as stack:
        # They are more than the 40 threads that all routes share.
        callers = [stack.enter_context(start_waiting(service)) for _ in range(100)]
        await_waiters(service, 100)
        assert service.database.engine.pool.checkedout() <= 1
        assert service.post("/v1/products/batch", json={"products": []}, timeout=20).is_success
        finish(other_service, "news")
        assert [names(answer_to(caller)["items"]) for caller in callers] == [["news"]] * 100


@on_sqlite
def test_a_wait_ends_when_its_time_is_up_its_caller_leaves_or_the_service_stops(service):
    with ThreadPoolExecutor() as threads:
        start_s = time.monotonic()
        asking = threads.submit(service.read, "/v1/changes", wait_s=0.5, radar_id="n43")
        finish(service.database, "of another radar")
        assert asking.result()["items"] == []
        assert time.monotonic() - start_s >= 0.5

    with start_waiting(service):
        await_waiters(service, 1)
    await_waiters(service, 0)

    with start_waiting(service) as caller:
        await_waiters(service, 1)
        service.server.should_exit = True
        assert answer_to(caller)["next"] == str(changes.publish(service.database))


@on_sqlite
def test_a_405_names_every_method_of_its_route(service):
    routes = {path: set(item) for path, item in service.read("/openapi.json")["paths"].items()}
    routes |= {"/session": {"post", "delete"}, "/static/console.js": {"get", "head"}}
    routes |= {"/": {"get"}, "/products/{product_id}": {"get"}}
    for template, methods in routes.items():
        for path in {
            re.sub("{(product|radar)_id}", name, template) for name in ("a/b", "a%2Fretry")
        }:
            answer = service.request("OPTIONS", re.sub(r"{\w+}", "x", path))
            allowed = ", ".join(sorted(methods)).upper()
            assert problem_detail(answer, 405) == f"this route allows {allowed}, not OPTIONS", path
            assert answer.headers["allow"] == allowed


@on_sqlite
def test_the_client_posts_in_every_obvious_way_and_waits(service, client):
    requests = service.write_pass(Flight(patches=[FIELD] * 4, passes=1), 1)
    paths = [Path(request["path"]) for request in requests]
    flown_at = datetime(2026, 3, 4, tzinfo=UTC)
    posted = [
        client.submit(path=paths[0], product_id="../a?b#c", collected_at=flown_at),
        client.submit(requests[1] | {"grazing_deg": np.float32(31)}),
        client.submit(paths[2], pass_id=np.int64(1)),
    ]
    accepted, refused = client.submit([paths[3], {"path": "/elsewhere.npy"}], flight_id=7)
    assert (accepted.status, accepted.error, refused.code) == ("queued", None, 422)
    with pytest.raises(TimeoutError, match=r"'\.\./a\?b#c' is not finished"):
        client.wait(posted[0], timeout_s=0.05)
    with pytest.raises(ServiceError, match=r"was refused: .*elsewhere"):
        client.wait([accepted, refused])

    wanted, told = names([*posted, accepted]), []
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.wait, wanted, timeout_s=60, on_finished=told.append)
        await_waiters(service, 1)
        work_off(service.database)
    finished = waiting.result()
    assert (names(finished), sorted(names(told))) == (wanted, sorted(wanted))
    assert (finished[0].status, finished[0].collected_at) == ("done", flown_at)
    assert finished[1].metadata["grazing_deg"] == 31
    assert sorted(names(client.products(limit=1))) == sorted(wanted)
    assert names(client.products(flight_id=7, until=flown_at + timedelta(days=9999))) == wanted[3:]
    assert client.health("sim-1").coverage[0].state in ("clear", "not_checked")
    with pytest.raises(ServiceError, match="did you mean 'grazing_deg'") as refusal:
        client.submit(paths[0], grazing=30)
    assert refusal.value.status == 422


@on_sqlite
def test_the_clients_feed_resumes_after_the_last_product_that_it_gave(service, client):
    finish(service.database, *"abcde")
    feed = client.changes(limit=3)
    assert names([next(feed), next(feed)]) == ["a", "b"]
    assert names(client.changes(feed.cursor, limit=2)) == ["c", "d", "e"]

    following = client.changes("now", follow=True)
    finish(service.database, "f")
    assert next(following).product_id == "f"
    with ThreadPoolExecutor() as threads:
        coming = threads.submit(next, following)
        await_waiters(service, 1)
        finish(service.database, "g")
    assert coming.result().product_id == "g"
    assert names(client.items("/v1/changes", limit=3)) == list("abcdefg")


@on_sqlite
def test_the_client_handles_alerts_and_a_key_that_posts_may_read_the_feed(service, client):
    fire(service.database)
    fire(service.database, radar_id="n43")
    (alert,) = client.alerts(radar_id="n42", limit=1)
    assert client.acknowledge(alert.alert_id).acknowledged_at >= alert.fired_at
    resolved = client.resolve(alert.alert_id, "repaired", comment="New LNA.")
    assert (resolved.state, resolved.outcome) == ("resolved", "repaired")
    assert [item.radar_id for item in client.alerts(state="firing")] == ["n43"]

    finish(service.database, "a")
    with service.database.write() as tx:
        key = keys.create(tx, "van", "ingest")[-1]
    with pytest.raises(ServiceError, match="401: give a key"):
        list(client.changes())
    with Client(service.url, key) as van:
        assert names(van.changes()) == ["a"]
