"""Starting, stopping and losing the service's processes."""

import socket

import psutil
import pytest

from sarqa.simulate import Flight
from tests.support.processes import running, sarqa, serving
from tests.support.servers import free_port, wait_for
from tests.support.station import FIELD


def requests(root, passes=2):
    return [{"path": str(it.write(root))} for it in Flight(patches=[FIELD] * 3, passes=passes)]


def workers_of(service):
    children = psutil.Process(service.process.pid).children()
    return [child for child in children if alive(child) and "spawn_main" in str(child.cmdline())]


def alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_accepted_products_survive_a_killed_service_and_no_worker_outlives_it(tmp_path, root):
    with serving(tmp_path, f"--product-root={root}", "--workers=0") as service:
        service.submit(requests(root))
        service.process.kill()

    with serving(tmp_path, f"--product-root={root}", "--workers=2") as service:
        assert service.drain()["done"] == 6
        workers = workers_of(service)
        assert len(workers) == 2
        service.process.kill()
        wait_for(lambda: not any(map(alive, workers)), "the workers to leave", timeout_s=30)


def test_a_dead_worker_is_replaced_and_sigterm_stops_the_rest(tmp_path, root):
    with serving(tmp_path, f"--product-root={root}", "--workers=1") as service:
        (first,) = wait_for(lambda: workers_of(service), "a worker")
        first.kill()
        service.submit(requests(root))
        assert service.drain()["done"] == 6

        (second,) = workers_of(service)
        service.process.terminate()
        service.process.wait(30)
        assert not alive(second)
        assert "Traceback" not in service.log.read_text()


def test_a_separate_worker_can_serve_the_default_database(tmp_path, root):
    command = ["sarqa", "worker", "--workers=1", f"--data-dir={tmp_path / 'data'}"]
    with (
        serving(tmp_path, f"--product-root={root}", "--workers=0") as service,
        running(command, tmp_path / "worker.log"),
    ):
        service.submit(requests(root))
        assert service.drain()["done"] == 6


def test_ingest_needs_no_broker_and_forgotten_jobs_are_published_again(
    tmp_path, root, postgres, valkey
):
    variables = {"SARQA_DATABASE_URL": postgres.new_database(), "SARQA_BROKER_URL": valkey.url}
    flight = requests(root)
    with serving(tmp_path, f"--product-root={root}", **variables) as service:
        service.submit(flight[:3])
        wait_for(lambda: valkey.queue_length() == 3, "the jobs to be published")
        valkey.kill()
        assert [item["status"] for item in service.submit(flight[3:])] == ["queued"] * 3
        assert service.get("/readyz").status_code == 200
        assert sarqa("worker", "--check", **variables).returncode == 1

        valkey.start()
        with running(["sarqa", "worker", "--workers=1"], tmp_path / "worker.log", **variables):
            assert service.drain()["done"] == 6


def test_without_its_database_the_service_is_alive_but_not_ready(tmp_path, postgres):
    url = postgres.new_database()
    name = url.rpartition("/")[2]
    with serving(tmp_path, "--workers=0", SARQA_DATABASE_URL=url) as service:
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        postgres.execute(
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        assert service.get("/healthz").status_code == 200
        assert service.get("/readyz").status_code == 503
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert service.get("/readyz").status_code == 200


@pytest.mark.parametrize(
    ("flag", "status", "message"),
    [
        ("--product-root={folder}/none", 1, "none is not a folder"),
        ("--port={taken}", 1, "cannot listen on 127.0.0.1"),
        (
            "--database-url=postgresql://u:hunter2@127.0.0.1:{closed}/d",
            1,
            "cannot use the database",
        ),
        ("--database-url=mysql://u:hunter2@127.0.0.1/d", 2, "must be sqlite:///FILE or postgresql"),
        ("--webhook-allow=nearby", 2, "webhook_allow"),
    ],
)
def test_a_service_that_cannot_start_says_why(tmp_path, flag, status, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flag = flag.format(folder=tmp_path, taken=taken.getsockname()[1], closed=free_port())
        result = sarqa("serve", "--port=0", f"--data-dir={tmp_path}", flag)
    assert result.returncode == status
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert "hunter2" not in result.stderr
