"""Celery's own commands and Flower, against a service whose radars are routed to two queues."""

import json
import socket
import subprocess
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import httpx
import psutil
import pytest

from sarqa.simulate import Flight
from tests.support.processes import environment, log_entries, running, sarqa, serving
from tests.support.servers import Broker, free_port, wait_for
from tests.support.station import FIELD

pytestmark = pytest.mark.xdist_group("celery")

CELERY = ["celery", "--app=workers.app"]
HOST = socket.gethostname()


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres):
    """`sarqa worker` has the queue of the radar "near", and `celery worker` that of "far"."""
    folder = tmp_path_factory.mktemp("celery").resolve()
    with ExitStack() as stack:
        broker = Broker(folder).start()
        stack.callback(broker.kill)
        variables = {"SARQA_DATABASE_URL": postgres.new_database(), "SARQA_BROKER_URL": broker.url}
        variables |= {"SARQA_WORKERS": "1", "SARQA_FILE_WAIT_S": "0"}

        def start(name, *command, **more):
            log = folder / f"{name}.log"
            return stack.enter_context(running(command, log, folder, **variables, **more))

        port = free_port()
        address = ["--address=127.0.0.1", f"--port={port}"]
        start("flower", *CELERY, "flower", *address, FLOWER_UNAUTHENTICATED_API="true")
        workers = {
            "van": start("van", "sarqa", "worker", "--name=van", "--queue=sarqa", "--queue=van"),
            "celery": start("celery", *CELERY, "worker", "--queues=hangar", "--loglevel=info"),
        }
        api = stack.enter_context(
            serving(folder, "--route=fa*=hangar", "--route=near=van", **variables)
        )
        flower = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False)

        def flower_sees_both():
            with suppress(httpx.TransportError):
                return sum(flower.get("/workers", params={"status": 1}).json().values()) == 2

        stack.enter_context(flower)
        wait_for(flower_sees_both, "Flower to see both workers")
        yield SimpleNamespace(
            folder=folder, api=api, flower=flower, workers=workers, variables=variables
        )


def test_flower_shows_each_product_as_a_task_of_the_worker_of_its_queue(site):
    flight = Flight(patches=[FIELD], passes=2)
    paths = [str(product.write(site.folder / "data/products")) for product in flight]
    requests = [
        {"path": path, "radar_id": radar_id, "product_id": f"{radar_id}-{number}"}
        for radar_id in ("near", "far")
        for number, path in enumerate(paths)
    ]
    ids = {"radar_id": "far", "scene_id": "other", "patch_id": 1, "pass_id": 1}
    site.api.submit([*requests, ids | {"path": "absent.npy", "product_id": "far-absent"}])
    assert site.api.drain()["done"] == 4

    def finished_tasks():
        tasks = site.flower.get("/tasks").json().values()
        finished = [task for task in tasks if task["state"] in ("SUCCESS", "FAILURE")]
        by_product = {task["kwargs"].split("'")[3]: task for task in finished}
        return by_product if len(by_product) == 5 else None

    tasks = wait_for(finished_tasks, "Flower to show the tasks")
    assert {task["name"] for task in tasks.values()} == {"sarqa.check_product"}
    assert {name: (task["worker"], task["state"]) for name, task in tasks.items()} == {
        "near-0": (f"van@{HOST}", "SUCCESS"),
        "near-1": (f"van@{HOST}", "SUCCESS"),
        "far-0": (f"celery@{HOST}", "SUCCESS"),
        "far-1": (f"celery@{HOST}", "SUCCESS"),
        "far-absent": (f"celery@{HOST}", "FAILURE"),
    }
    assert "no such file" in tasks["far-absent"]["exception"]


def test_in_a_backlog_a_task_goes_on_with_the_jobs_of_its_own_queue(site):
    (product,) = Flight(patches=[FIELD], passes=1)
    (folder := site.folder / "data/products/backlog").mkdir()
    request = {"path": str(product.write(folder))}
    names = {f"{radar_id}-patch{n}": radar_id for radar_id in ("near", "far") for n in range(12)}
    site.api.submit(
        [
            request | {"radar_id": names[name], "product_id": name, "patch_id": name}
            for name in names
        ]
    )
    site.api.drain()

    def some_are_skipped():
        tasks = site.flower.get("/tasks").json().values()
        return any("no longer waiting" in (task["result"] or "") for task in tasks)

    wait_for(some_are_skipped, "a task whose job another has done")
    entries = log_entries(site.folder / "van.log")
    measured = [entry["product_id"] for entry in entries if entry["message"] == "measured"]
    assert sorted(filter(names.get, measured)) == sorted(list(names)[:12])


def test_celery_status_and_inspect_find_both_workers(site):
    def celery(*arguments):
        command = [*CELERY, *arguments, "--timeout=4", "--json"]
        output = subprocess.check_output(command, env=environment(**site.variables), text=True)
        return json.loads(output.splitlines()[0])

    assert set(celery("status")) == {f"van@{HOST}", f"celery@{HOST}"}
    queues = celery("inspect", "active_queues")
    assert {name: sorted(queue["name"] for queue in queues[name]) for name in queues} == {
        f"van@{HOST}": ["sarqa", "van"],
        f"celery@{HOST}": ["hangar"],
    }


def test_the_check_fails_if_that_worker_or_its_database_is_down(site):
    def check(*flags):
        result = sarqa("worker", "--check", *flags, **site.variables)
        assert result.exit_code == bool(result.stderr)
        return result.stderr

    assert check("--name=van") == ""
    assert "no worker named nobody@" in check("--name=nobody")
    assert "cannot use the database" in check(
        f"--database-url=postgresql://127.0.0.1:{free_port()}"
    )
    assert "broker cannot be reached" in check(f"--broker-url=redis://127.0.0.1:{free_port()}")
    frozen = psutil.Process(site.workers["van"].pid)
    frozen.suspend()
    try:
        assert f"no worker named van@{HOST} answers through the broker" in check("--name=van")
        assert check() == ""
    finally:
        frozen.resume()


def test_celerys_commands_say_that_they_need_a_broker():
    result = subprocess.run([*CELERY, "status"], env=environment(), capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("error: set SARQA_BROKER_URL")
