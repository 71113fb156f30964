"""`sarqa demo`"""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from sarqa.simulate import survey_flight
from service.cli.output import out, progress_bar, show, stop
from service.cli.signals import idle, until_stopped
from service.client import Client, ServiceError
from service.demo import Receiver, local_service

_NOISE_RISE_DB = 5.0
_STALL_S = 180


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The service's port.", show_default="8000, if free"),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay/--exit", help="Keep the service up after the flight.")
    ] = True,
) -> None:
    """Fly a simulated flight with two faults through a service of its own, and show the alerts."""
    try:
        with until_stopped(), ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sarqa-demo-")))
            receiver = stack.enter_context(Receiver())
            client = stack.enter_context(local_service(folder, port))
            receiver.secret = client.post("/v1/webhooks", {"url": receiver.url})["secret"]
            _fly(client, folder)
            _report(client, receiver)
            if stay:
                out.print(f"\nOpen the console at {client.url}  (Ctrl-C stops it)", soft_wrap=True)
                idle()
    except ServiceError as error:
        stop(str(error))


def _fly(client: Client, folder: Path) -> None:
    flight = survey_flight(noise_rise_db=_NOISE_RISE_DB)
    out.print(
        f"Flying {flight.passes} passes over {len(flight.patches)} patches. Patch 42 is a river, "
        "and 44 and 48 are crops that never hold still. In the last pass autofocus fails on "
        f"patch 11, and the receiver's noise rises by {_NOISE_RISE_DB:g} dB.\n"
    )
    with progress_bar() as bar:
        posted = bar.add_task("Posted", total=len(flight))
        checked = bar.add_task("Checked", total=len(flight))

        def unchecked() -> int:
            queue = client.get("/v1/queue")
            bar.update(checked, completed=queue["done"] + queue["failed"])
            return int(queue["queued"] + queue["running"])

        for product in flight:
            client.post("/v1/products", {"path": str(product.write(folder))})
            bar.advance(posted)
            unchecked()
        _count_down(unchecked, "the workers")


def _report(client: Client, receiver: Receiver) -> None:
    for failed in client.get("/v1/products?status=failed")["items"]:
        raise ServiceError(f"{failed['product_id']} failed: {failed['error']}")
    lines = {
        f"patch {product['patch_id']}": "{verdict}: {reason}".format(**product["ccd"])
        for product in client.get("/v1/products?pass_id=6")["items"]
        if product["ccd"]["verdict"] != "ok"
    }
    out.print()
    show("Patches of the last pass that miss the required coherence", lines)

    _count_down(lambda: client.get("/v1/webhooks")["items"][0]["undelivered"], "delivery")
    out.print()
    lines = {
        f"{message['type']} {message['data']['kind']}": message["data"]["summary"]
        for message in receiver.messages
    }
    show("Webhooks that the demo's own receiver got and verified", lines)


def _count_down(remaining: Callable[[], int], what: str) -> None:
    """Wait for a count to reach zero, for as long as it keeps moving."""
    last, moved_at = None, time.monotonic()
    while count := remaining():
        if count != last:
            last, moved_at = count, time.monotonic()
        elif time.monotonic() - moved_at > _STALL_S:
            raise ServiceError(f"{what} made no progress in {_STALL_S} seconds")
        time.sleep(0.2)
