"""`sarqa demo`"""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sarqa.client import Client, ServiceError
from sarqa.simulate import Flight, Mode, TerrainFlight, survey_flight
from service.cli.output import Report, exit_with_error, out, print_section, progress_bar
from service.cli.signals import sleep_forever, until_stopped
from service.demo import Receiver, local_service
from service.flights import FIRST_FAULTY_PASS, TROUBLES, terrain_flight

_TROUBLE_BY_RADAR: dict[str, tuple[str, Mode]] = {
    "sim-2": ("weather", "spotlight"),
    "sim-3": ("noise", "spotlight"),
    "sim-4": ("low_power", "spotlight"),
    "sim-5": ("dropped_pulses", "stripmap"),
    "sim-6": ("interference", "video"),
}
_SURVEY_PATCHES = 24
"""This is half as many as the paper has, which keeps the demo quick."""
_TERRAIN_PATCHES, _TERRAIN_PASSES = 4, 6
_STALL_TIMEOUT_S = 180
"""The demo fails if the queue or the delivery makes no progress for this long."""


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The service's port.", show_default="8000, if free"),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay/--exit", help="Keep the service up after the flights.")
    ] = True,
) -> None:
    """Post flights with bad weather and with faults to a temporary service. Show the alerts."""
    try:
        with until_stopped(), ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sarqa-demo-")))
            receiver = stack.enter_context(Receiver())
            client = stack.enter_context(local_service(folder, port))
            webhook = client.request("POST", "/v1/webhooks", body={"url": receiver.url})
            receiver.secret = webhook["secret"]
            _post_flights(client, folder, _plan_flights())
            _print_results(client, receiver)
            if stay:
                out.print(f"\nOpen the console at {client.url}  (Ctrl-C stops it)", soft_wrap=True)
                sleep_forever()
    except ServiceError as error:
        exit_with_error(str(error))


def _plan_flights() -> list[Flight | TerrainFlight]:
    """Say what each radar will meet, and return the flights."""
    survey = survey_flight(patches=_SURVEY_PATCHES)
    ((faulty_pass, faulty_patch),) = survey.faults
    plans = {
        survey.radar_id: (
            f"the paper's experiment, over {len(survey.patches)} patches with a river and restless "
            f"crops. Autofocus fails on patch {faulty_patch} of pass {faulty_pass} alone"
        )
    }
    flights: list[Flight | TerrainFlight] = [replace(survey, passes=survey.passes + 1)]
    for radar_id, (trouble, mode) in _TROUBLE_BY_RADAR.items():
        plans[radar_id] = (
            f"in {mode}, from pass {FIRST_FAULTY_PASS}, {TROUBLES[trouble].description}"
        )
        flights.append(
            terrain_flight(
                trouble,
                patches=_TERRAIN_PATCHES,
                passes=_TERRAIN_PASSES,
                radar_id=radar_id,
                mode=mode,
            )
        )
    print_section("What each simulated radar meets", plans)
    out.print()
    return flights


def _post_flights(client: Client, folder: Path, flights: Sequence[Flight | TerrainFlight]) -> None:
    total = sum(map(len, flights))
    with progress_bar() as bar:
        posted = bar.add_task("Posted", total=total)
        checked = bar.add_task("Checked", total=total)

        def poll_queue() -> int:
            """Update the progress bar, and return how many products are still to be checked."""
            queue = client.get("/v1/queue")
            bar.update(checked, completed=queue["done"] + queue["failed"])
            return int(queue["queued"] + queue["running"])

        for flight in flights:
            own_folder = folder / flight.radar_id
            own_folder.mkdir()
            for product in flight:
                client.submit(product.write(own_folder))
                bar.advance(posted)
                poll_queue()
        _wait_for_zero(poll_queue, "the workers")


def _print_results(client: Client, receiver: Receiver) -> None:
    if failed := next(client.products(status="failed"), None):
        raise ServiceError(f"{failed.product_id} failed: {failed.error}")
    lines = {}
    for health in client.items("/v1/radars"):
        alerts = list(client.alerts(health["radar_id"]))
        lines[health["radar_id"]] = _describe_outcome(alerts[::-1])
    out.print()
    print_section("What sarqa made of it", lines)

    _wait_for_zero(lambda: client.get("/v1/webhooks")["items"][0]["undelivered"], "delivery")
    out.print()
    lines = {}
    for message in sorted(receiver.messages, key=lambda message: message["data"]["radar_id"]):
        alert = message["data"]
        if message["type"] != "alert.updated":
            lines[f"{alert['radar_id']} {message['type']} {alert['kind']}"] = alert["summary"]
    print_section("Webhooks that the demo's own receiver got and verified", lines)


def _describe_outcome(alerts: Sequence[Report]) -> str:
    clauses = []
    for alert in alerts:
        if alert["severity"] == "critical":
            clause = f"paged for {alert['cause']}"
        else:
            clause = f"a warning: {alert['title'].lower()}"
        if alert["state"] == "resolved":
            clause += ", since resolved"
        clauses.append(clause)
    if all(alert["severity"] != "critical" for alert in alerts):
        clauses.insert(0, "not paged")
    return "; ".join(clauses)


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
