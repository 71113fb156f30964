"""Real processes are killed, frozen and starved in the middle of a flight."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from sarqa.store import Database, jobs, migrate
from tests.support.deployment import deployed
from tests.support.receivers import ScriptedReceiver
from tests.support.servers import alive, kill_tree, wait_for
from tests.support.station import CROPS, DEFOCUS, FIELD, Station

RESUMES_WITHIN_S = 30


def await_end(processes):
    wait_for(lambda: not any(map(alive, processes)), "the workers to leave", RESUMES_WITHIN_S)


def kill_the_api(deployment):
    orphans = [] if deployment.celery else deployment.workers()
    deployment.api.process.kill()
    deployment.api.process.wait()
    await_end(orphans)


def kill_a_worker(deployment):
    deployment.workers()[0].kill()


def kill_the_workers_parent(deployment):
    orphans = deployment.workers()
    deployment.pool.kill()
    deployment.pool.wait()
    await_end(orphans)


def kill_the_whole_service(deployment):
    for process in {deployment.api.process, deployment.pool}:
        kill_tree(process)


def kill_redis(deployment):
    deployment.broker.kill()
    time.sleep(3)


def kill_postgresql(deployment):
    deployment.postgres.kill()
    assert deployment.api.get("/readyz").status_code == 503


def freeze_redis(deployment):
    deployment.broker.process.send_signal(signal.SIGSTOP)
    time.sleep(7)  # Longer than its clients wait.
    assert deployment.api.get("/readyz").status_code == 200
    deployment.broker.process.send_signal(signal.SIGCONT)


def freeze_a_worker(deployment):
    """Until its job has been done by another. Then it wakes, and tries to commit."""
    (frozen := deployment.workers()[0]).suspend()
    deployment.api.drain()
    with suppress(psutil.NoSuchProcess):
        frozen.resume()


def fill_the_disk(deployment):
    """No process that keeps the database can write a byte to any file."""
    keeper = psutil.Process((deployment.postgres or deployment.api).process.pid)

    def limit_files(size):  # As their own user, since a container's root may not.
        with suppress(psutil.NoSuchProcess):
            for process in (keeper, *keeper.children()):
                command = ["prlimit", f"--pid={process.pid}", f"--fsize={size}:"]
                subprocess.run(command, user=keeper.uids().real)

    limit_files(0)
    refused = deployment.api.put("/v1/radars/latecomer", json={})
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "5")
    time.sleep(3)
    limit_files("unlimited")


def terminate(deployment):
    workers = deployment.workers()
    deployment.pool.terminate()
    assert deployment.pool.wait(60) in (0, -signal.SIGTERM)
    assert not any(map(alive, workers))
    with closing(Database(deployment.database_url)) as database, database.read() as tx:
        assert not jobs.any_running(tx)


ON_BOTH = [kill_the_api, kill_a_worker, kill_the_whole_service, freeze_a_worker, terminate]
ON_BOTH += [fill_the_disk] if psutil.LINUX else []
ON_CELERY = [kill_the_workers_parent, kill_redis, freeze_redis, kill_postgresql]


def on(runner, *faults):
    """Return parameters that keep the tests of one runner together, on one deployment."""
    group = pytest.mark.xdist_group(f"faults-{runner}")
    return [
        pytest.param(runner, fault, id=f"{runner}-{fault.__name__}", marks=group)
        for fault in faults
    ]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A flight whose last pass has a fault, done one job at a time."""
    folder = tmp_path_factory.mktemp("flight").resolve()
    with closing(Database(f"sqlite:///{folder / 'sarqa.db'}")) as database:
        migrate(database)
        station = Station(database, folder)
        station.flight = station.write([FIELD] * 3 + [CROPS], 6, {(6, 2): DEFOCUS})
        station.run(*station.flight.values())
        yield station


@pytest.fixture(scope="module")
def deployment(request, tmp_path_factory, undisturbed):
    postgres = request.getfixturevalue("postgres") if request.param == "celery" else None
    folder = tmp_path_factory.mktemp(request.param)
    with (
        deployed(folder, undisturbed.folder, postgres) as deployment,
        ScriptedReceiver() as receiver,
    ):
        deployment.api.subscribe(receiver)
        deployment.receiver = receiver
        yield deployment


@pytest.mark.parametrize(
    ("deployment", "fault"),
    on("celery", *ON_BOTH, *ON_CELERY) + on("local", *ON_BOTH),
    indirect=["deployment"],
    scope="module",
)
def test_a_fault_under_load_changes_no_result(deployment, fault, undisturbed):
    radar_id = fault.__name__
    requests = [
        request | {"radar_id": radar_id, "product_id": f"{radar_id}-{place}"}
        for place, request in undisturbed.flight.items()
    ]

    def count_done():
        return deployment.api.read("/v1/queue")["done"]

    def send_the_rest():
        for request in requests[16:-1]:
            deployment.post(request)
            time.sleep(0.2)

    deployment.start()
    done = count_done()
    deployment.api.submit(requests[:16])
    wait_for(lambda: count_done() > done + 4, "the workers to be busy")
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(send_the_rest)
        try:
            fault(deployment)
        finally:
            deployment.start()
        sending.result()
    wait_for(lambda: deployment.api.get("/readyz").is_success, "the database")
    done = count_done()
    deployment.post(requests[-1])
    wait_for(lambda: count_done() > done, "work to resume", RESUMES_WITHIN_S)
    deployment.api.drain()

    products = deployment.api.items("/v1/products", radar_id=radar_id)
    assert [(item["status"], item["ccd"] and item["ccd"]["verdict"]) for item in products] == [
        ("done", product.results.ccd and product.results.ccd.verdict)
        for product in undisturbed.listed()
    ]
    figures = ("patch_id", "pairs", "mean_coherence", "high_snr_low_ccd_pct")
    baselines = deployment.api.items("/v1/baselines", radar_id=radar_id)
    assert sorted([baseline[key] for key in figures] for baseline in baselines) == [
        [getattr(baseline, key) for key in figures] for baseline in undisturbed.baselines()
    ]
    (alert,) = deployment.api.items("/v1/alerts", radar_id=radar_id)
    assert alert["product_ids"] == [f"{radar_id}-(6, 2)"]
    deployment.api.await_delivery()
    distinct_bodies = [body for _message_id, body in set(deployment.receiver.requests)]
    assert sum(alert["alert_id"].encode() in body for body in distinct_bodies) == 1
    assert "met a bug" not in deployment.logs()


@pytest.mark.parametrize("runner", ["local", "celery"])
def test_products_that_kill_or_hang_their_worker_fail_alone(runner, request, tmp_path, undisturbed):
    flight = dict(undisturbed.flight)
    for place, name in {(2, 1): "kills", (2, 3): "hangs"}.items():
        original = Path(flight[place]["path"])
        flight[place] = {"path": str(original.with_name(f"{runner}-{name}.npy"))}
        for suffix in ("", ".json"):
            Path(flight[place]["path"] + suffix).hardlink_to(f"{original}{suffix}")

    postgres = request.getfixturevalue("postgres") if runner == "celery" else None
    with deployed(tmp_path, undisturbed.folder, postgres) as deployment:
        deployment.api.submit(list(flight.values()))
        assert deployment.api.drain() == {"queued": 0, "running": 0, "done": 22, "failed": 2}
        killer, hanger = deployment.api.items("/v1/products", status="failed")
        baselines = deployment.api.items("/v1/baselines")
    assert killer["error"] == "it was tried 4 times, and the last worker died"
    assert hanger["error"] == "it was tried 4 times, and the last worker hung for 5 seconds"
    usual = {baseline.patch_id: baseline.pairs for baseline in undisturbed.baselines()}
    pairs = {baseline["patch_id"]: baseline["pairs"] for baseline in baselines}
    assert pairs == usual | {"1": 4, "3": 4}


def test_a_celery_worker_that_cannot_see_the_files_fails_none(postgres, tmp_path, undisturbed):
    with deployed(tmp_path, undisturbed.folder, postgres) as deployment:
        deployment.add_worker(WITHOUT_THE_SHARE="1", SARQA_WORKERS="1")
        wait_for(lambda: "alive 3.0" in deployment.api.get("/metrics").text, "the third worker")
        deployment.api.submit(list(undisturbed.flight.values()))
        assert deployment.api.drain() == {"queued": 0, "running": 0, "done": 24, "failed": 0}
        assert "waits for a file" in deployment.logs()
