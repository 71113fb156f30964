"""The processes of a Celery worker: how they start, and when they are ended."""

import socket
import subprocess
import time
from contextlib import closing
from pathlib import Path

import psutil
import psycopg
import pytest

from sarqa.simulate import Flight
from sarqa.store import Database, migrate, processes
from tests.support.processes import environment, log_entries, running, serving, wait_for_log
from tests.support.servers import wait_for
from tests.support.station import FIELD
from workers.celery_task import FROZEN_MARGIN_S
from workers.settings import WorkerSettings

SUPPORT = Path(__file__).parents[1] / "support"
CELERY = ["celery", "--app=workers.app"]
TIMEOUT_S = 5


@pytest.fixture
def variables(postgres, broker):
    url = postgres.new_database().replace("postgres@", "postgres:hunter2@")
    return {"SARQA_DATABASE_URL": url, "SARQA_BROKER_URL": broker.url, "SARQA_WORKERS": "1"}


@pytest.fixture
def api(tmp_path, root, variables):
    with serving(tmp_path, f"--product-root={root}", **variables) as service:
        yield service


@pytest.fixture
def image(root):
    (product,) = Flight(patches=[FIELD], passes=1)
    return product.write(root)


@pytest.mark.parametrize("program", ["sarqa", "celery"])
def test_a_pool_that_spawns_does_its_jobs(tmp_path, api, image, variables, program):
    url, log = variables["SARQA_DATABASE_URL"], tmp_path / "worker.log"
    command, given = [*CELERY, "worker", "--hostname=van@%h", "--loglevel=info"], variables
    if program == "sarqa":  # Its flags must reach the spawned process, as variables would.
        command, given = ["sarqa", "worker", "--name=van", "--workers=1"], {}
        command += [f"--database-url={url}", f"--broker-url={variables['SARQA_BROKER_URL']}"]

    with running(command, log, PYTHONPATH=str(SUPPORT / "spawning"), **given) as worker:
        api.submit([{"path": str(image)}])
        assert wait_for_log(worker, log, "measured|NotRegistered")[0] == "measured"
        assert api.drain()["done"] == 1
        children = psutil.Process(worker.pid).children()
        assert any("spawn_main" in str(child.cmdline()) for child in children)
        with closing(Database(url)) as database, database.read() as tx:
            names = [process.name for process in processes.alive(tx, "worker")]
        assert names == [f"van@{socket.gethostname()}"]
        inspect = [*CELERY, "inspect", "conf", "--timeout=30", f"--destination={names[0]}"]
        shown = subprocess.check_output(inspect, env=environment(**variables), text=True)
        assert "task_acks_late" in shown
        assert "hunter2" not in shown
        if program == "sarqa":
            assert "measured" in [entry["message"] for entry in log_entries(log)]


def test_a_worker_keeps_its_result_while_it_waits_for_the_database(tmp_path, api, image, variables):
    command = ["sarqa", "worker", f"--job-timeout-s={TIMEOUT_S}"]
    api.submit([{"path": str(image)}])
    with psycopg.connect(variables["SARQA_DATABASE_URL"]) as blocker:
        blocker.execute("LOCK TABLE readings IN EXCLUSIVE MODE")
        with running(command, tmp_path / "worker.log", **variables) as worker:
            wait_for(lambda: api.read("/v1/queue")["running"], "the job to start")
            pool = psutil.Process(worker.pid).children()
            time.sleep(TIMEOUT_S + FROZEN_MARGIN_S + 2)
            assert api.read("/v1/queue")["done"] == 0
            blocker.rollback()
            assert api.drain()["done"] == 1
            assert psutil.Process(worker.pid).children() == pool


def test_a_process_that_is_frozen_inside_a_library_is_replaced(tmp_path, api, image, variables):
    log, bad_image = tmp_path / "worker.log", image.with_name("freezes.npy")
    for suffix in ("", ".json"):
        Path(f"{bad_image}{suffix}").hardlink_to(f"{image}{suffix}")
    command = ["sarqa", "worker", f"--job-timeout-s={TIMEOUT_S}"]
    with running(command, log, PYTHONPATH=str(SUPPORT / "saboteur"), **variables) as worker:
        api.submit([{"path": str(bad_image)}])
        wait_for(lambda: api.read("/v1/queue")["running"], "the job to start")
        wait_for_log(worker, log, "SIGALRM")
        bad_image.unlink()
        api.submit([{"path": str(image), "product_id": "next", "patch_id": "other"}])
        wait_for(lambda: api.read("/v1/products/next")["status"] == "done", "the next product")


def test_a_process_keeps_one_connection_after_a_slow_spell(postgres):
    url = postgres.new_database()
    count = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
    with closing(Database(url)) as database:
        migrate(database)
    setup = WorkerSettings(database_url=url).worker_setup
    with closing(setup.start()) as database, psycopg.connect(url, autocommit=True) as observer:
        with database.write(), database.write(), database.write():  # Job, lease and presence.
            assert observer.execute(count).fetchone()[0] >= 1 + 3
        wait_for(lambda: observer.execute(count).fetchone()[0] == 1 + 1, "two to close", 15)
