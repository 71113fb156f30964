"""`sarqa demo`"""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from sarqa.simulate import survey_flight
from service.cli.output import exit_with_error, out, print_section, progress_bar
from service.cli.signals import sleep_forever, until_stopped
from service.client import Client, ServiceError
from service.demo import Receiver, local_service

_NOISE_RISE_DB = 5.0
_STALL_TIMEOUT_S = 180
"""The demo fails if the queue or the delivery makes no progress for this long."""


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The service's port.", show_default="8000, if free"),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay/--exit", help="Keep the service up after the flight.")
    ] = True,
) -> None:
    """Post a simulated flight with two faults to a temporary service, and show the alerts."""
    try:
        with until_stopped(), ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sarqa-demo-")))
            receiver = stack.enter_context(Receiver())
            client = stack.enter_context(local_service(folder, port))
            receiver.secret = client.post("/v1/webhooks", {"url": receiver.url})["secret"]
            _post_flight(client, folder)
            _print_results(client, receiver)
            if stay:
                out.print(f"\nOpen the console at {client.url}  (Ctrl-C stops it)", soft_wrap=True)
                sleep_forever()
    except ServiceError as error:
        exit_with_error(str(error))


def _post_flight(client: Client, folder: Path) -> None:
    flight = survey_flight(noise_rise_db=_NOISE_RISE_DB)
    out.print(
        f"Flying {flight.passes} passes over {len(flight.patches)} patches. Patch 42 is a river, "
        "and 44 and 48 are crops that never hold still. In the last pass autofocus fails on "
        f"patch 11, and the receiver's noise rises by {_NOISE_RISE_DB:g} dB.\n"
    )
    with progress_bar() as bar:
        posted = bar.add_task("Posted", total=len(flight))
        checked = bar.add_task("Checked", total=len(flight))

        def poll_queue() -> int:
            """Update the progress bar, and return how many products are still to be checked."""
            queue = client.get("/v1/queue")
            bar.update(checked, completed=queue["done"] + queue["failed"])
            return int(queue["queued"] + queue["running"])

        for product in flight:
            client.post("/v1/products", {"path": str(product.write(folder))})
            bar.advance(posted)
            poll_queue()
        _wait_for_zero(poll_queue, "the workers")


def _print_results(client: Client, receiver: Receiver) -> None:
    failed = client.get("/v1/products?status=failed")["items"]
    if failed:
        raise ServiceError(f"{failed[0]['product_id']} failed: {failed[0]['error']}")
    lines = {
        f"patch {product['patch_id']}": "{verdict}: {reason}".format(**product["ccd"])
        for product in client.get("/v1/products?pass_id=6")["items"]
        if product["ccd"]["verdict"] != "ok"
    }
    out.print()
    print_section("Patches of the last pass that miss the required coherence", lines)

    _wait_for_zero(lambda: client.get("/v1/webhooks")["items"][0]["undelivered"], "delivery")
    out.print()
    lines = {
        f"{message['type']} {message['data']['kind']}": message["data"]["summary"]
        for message in receiver.messages
    }
    print_section("Webhooks that the demo's own receiver got and verified", lines)


def _wait_for_zero(remaining: Callable[[], int], stage: str) -> None:
    """Wait for a count to reach zero. If it stops changing, raise an error that names `stage`."""
    last_count = None
    changed_at_s = time.monotonic()
    while count := remaining():
        if count != last_count:
            last_count = count
            changed_at_s = time.monotonic()
        elif time.monotonic() - changed_at_s > _STALL_TIMEOUT_S:
            raise ServiceError(f"{stage} made no progress in {_STALL_TIMEOUT_S} seconds")
        time.sleep(0.2)
