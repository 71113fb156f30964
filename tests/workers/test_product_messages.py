"""Webhooks that ask for a message for each product, with real receivers."""

import json
import threading
from datetime import timedelta

from sarqa.health.liveness import fails_unheard
from sarqa.store import changes, deliveries, subscriptions, webhooks
from sarqa.store.clock import now
from service.api.messages import ProductMessage
from service.demo import Receiver
from tests.support.feed import finish, finish_many
from tests.support.in_process import serving_here
from tests.support.outbox import (
    LOOPBACK,
    acknowledge,
    change_receiver,
    fire,
    remind,
    resolve,
    send_all,
    stored_receivers,
    subscribe,
)
from tests.support.processes import problem_detail
from tests.support.receivers import ScriptedReceiver
from tests.support.servers import wait_for
from tests.support.station import on_sqlite
from workers.delivery.product_sender import ProductSender, delivering_products
from workers.delivery.sender import delivering

PRODUCTS = ["product.checked"]
BOTH = ["alert.*", "product.checked"]


class DislikesProducts(Receiver):
    """It takes alerts. To a product it gives one answer, or none until it is closed."""

    def __init__(self, status):
        super().__init__()
        self.status, self.offered, self.closing = status, threading.Event(), threading.Event()

    def receive(self, body, headers):
        if json.loads(body)["type"] != "product.checked":
            return super().receive(body, headers)
        self.offered.set()
        if self.status is None:
            self.closing.wait()
        return self.status or 204


def sender_for(database):
    return ProductSender(database, LOOPBACK, ProductMessage.body_of)


def send_products(database):
    """Send what is due. Return whether there was anything."""
    sender, was_due = sender_for(database), False
    while claimed := sender.claim_all():
        was_due = True
        for progress in claimed:
            sender.take_turn(progress)
    return was_due


def retry_now(database):
    change_receiver(database, deliveries.replay, None)
    send_products(database)


def heard(receiver):
    return [message["data"].get("product_id", message["type"]) for message in receiver.messages]


@on_sqlite
def test_types_are_chosen_and_changed_through_the_api(database, root, receiver):
    with serving_here(database, root) as service:
        webhook = service.send_json("POST", "/v1/webhooks", url=receiver.url, radar_ids=["n42"])
        route, receiver.secret = f"/v1/webhooks/{webhook['webhook_id']}", webhook["secret"]
        assert webhook["types"] == ["alert.*"]
        finish(database, "before")
        assert not send_products(database)

        finish(database, "just before")
        service.send_json("PATCH", route, types=PRODUCTS)
        finish(database, "b", "a")
        finish(database, "of another radar", radar_id="n43")
        fire(database)
        assert service.send_json("PATCH", route, name="van")["undelivered"] == 2
        assert "It gets no alert." in service.get("/webhooks").text
        send_all(database)
        send_products(database)
        assert heard(receiver) == ["b", "a"]
        assert receiver.messages[1]["type"] == "product.checked"
        assert receiver.messages[1]["data"] == service.read("/v1/products/a")
        assert service.read(route)["undelivered"] == 0

        service.send_json("PUT", route)
        finish(database, "after")
        assert not send_products(database)

        pager = {"url": receiver.url, "format": "alertmanager"}
        refused = service.post("/v1/webhooks", json=pager | {"types": BOTH})
        assert "the format alertmanager calls people" in problem_detail(refused, 422)
        pager_id = service.send_json("POST", "/v1/webhooks", **pager)["webhook_id"]
        assert problem_detail(service.patch(f"/v1/webhooks/{pager_id}", json={"types": BOTH}), 422)
        assert "product.checked" in problem_detail(service.patch(route, json={"types": ["x"]}), 422)


@on_sqlite
def test_a_receiver_gets_only_the_types_of_alert_message_that_it_names(database, receiver):
    subscribe(database, receiver, types=["alert.reminder", "alert.resolved"])
    key = fire(database)
    for action in (lambda database, _key: remind(database), acknowledge, resolve):
        action(database, key)
        send_all(database)
    assert heard(receiver) == ["alert.reminder", "alert.resolved"]


def test_a_message_is_repeated_unchanged_and_the_later_ones_wait_for_it(database):
    with ScriptedReceiver(500) as receiver:
        subscribe(database, receiver, types=PRODUCTS)
        finish(database, "a", "b")
        send_products(database)
        (stored,) = stored_receivers(database)
        assert (stored.undelivered, stored.last_error) == (2, "the receiver answered 500")
        with database.read() as tx:
            states, later = webhooks.states(tx), now() + timedelta(hours=1)
        assert states[0].is_failing(later)
        assert not fails_unheard(states, later)

        retry_now(database)
        finish(database, "a", error="revised")
        send_products(database)
    assert heard(receiver) == ["a", "b", "a"]
    assert receiver.requests[0] == receiver.requests[1]
    assert len({message_id for message_id, _ in receiver.requests}) == 3
    (stored,) = stored_receivers(database)
    assert (stored.undelivered, stored.last_error, stored.failing_since) == (0, None, None)


def test_a_message_that_is_rejected_three_times_lets_the_rest_follow(database):
    with ScriptedReceiver(422, 422, 422) as receiver:
        subscribe(database, receiver, types=PRODUCTS)
        finish(database, "disliked", "next")
        for _ in range(3):
            retry_now(database)
    assert heard(receiver) == ["next"]
    assert stored_receivers(database)[0].rejected_products == 1


def test_410_disables_a_receiver_of_products_alone_and_it_goes_on_where_it_was(database):
    with ScriptedReceiver(410) as receiver:
        subscribe(database, receiver, types=PRODUCTS)
        finish(database, "a")
        send_products(database)
        finish(database, "b")
        retry_now(database)
        assert stored_receivers(database)[0].disabled
        assert heard(receiver) == []
        change_receiver(database, webhooks.resume)
        send_products(database)
    assert heard(receiver) == ["a", "b"]


def test_one_service_sends_at_a_time_and_another_takes_over_from_a_dead_one(database, receiver):
    subscribe(database, receiver, types=PRODUCTS)
    finish(database, "a")
    changes.publish(database)
    lapsed = change_receiver(database, subscriptions.claim, timedelta(0))
    (progress,) = sender_for(database).claim_all()
    assert sender_for(database).claim_all() == []
    sender_for(database).take_turn(lapsed)
    assert heard(receiver) == []
    sender_for(database).take_turn(progress)
    assert heard(receiver) == ["a"]


def test_products_wait_while_an_alert_is_about_to_go_to_the_same_url(database, receiver):
    subscribe(database, receiver, types=BOTH)
    finish(database, "a")
    fire(database)
    assert not send_products(database)
    send_all(database)
    send_products(database)
    assert heard(receiver) == ["alert.firing", "a"]


@on_sqlite
def test_no_backlog_and_no_answer_to_a_product_holds_back_an_alert(database, receiver):
    """Each troubled receiver would take 20 seconds or more over the products, if it ever ended."""
    with (
        DislikesProducts(None) as hanging,
        DislikesProducts(204) as busy,
        DislikesProducts(500) as failing,
        DislikesProducts(429) as limiting,
        DislikesProducts(410) as gone,
    ):
        troubled = [hanging, busy, failing, limiting, gone]
        limiting.answer_headers = {"retry-after": "3600"}
        subscribe(database, *troubled, types=BOTH)
        subscribe(database, receiver)
        finish_many(database, 45_000)
        with (
            delivering(database, LOOPBACK),
            delivering_products(database, LOOPBACK, ProductMessage.body_of),
        ):
            try:
                assert all(one.offered.wait(60) for one in troubled)
                fire(database)
                wait_for(lambda: all(map(heard, [*troubled, receiver])), "alerts", timeout_s=15)
            finally:
                hanging.closing.set()
    assert [heard(one) for one in (*troubled, receiver)] == [["alert.firing"]] * 6
    assert min(stored.undelivered for stored in stored_receivers(database)[:5]) > 40_000
