"""Tests of starting the service's processes, together and separately."""

import socket
from contextlib import closing

import pytest
from sqlalchemy import text

from sarqa.simulate import Flight
from sarqa.store import Database, migrate
from sarqa.store.database import sqlite_url
from service.settings import Settings
from tests.support.processes import Service, problem_detail, running, sarqa, serving, wait_for_log
from tests.support.servers import free_port, running_postgres, wait_for
from tests.support.station import FIELD, Station


def write_flight(root, passes=2):
    """Write a flight over three patches, and return a request body for each product."""
    flight = Flight(patches=[FIELD] * 3, passes=passes)
    return [{"path": str(product.write(root))} for product in flight]


def test_with_no_worker_the_queue_stalls_until_a_separate_one_starts(tmp_path, root, receiver):
    command = ["sarqa", "worker", "--workers=1", f"--data-dir={tmp_path / 'data'}"]
    with serving(tmp_path, f"--product-root={root}", "--workers=0", "--stall-s=1") as service:
        service.subscribe(receiver)
        service.submit(write_flight(root))
        (message,) = wait_for(lambda: receiver.messages, "an alert")
        assert "6 are waiting" in message["data"]["summary"]
        assert sarqa(*command[1:], "--check").exit_code == 1
        with running(command, tmp_path / "worker.log"):
            assert service.drain()["done"] == 6
            assert sarqa(*command[1:], "--check").exit_code == 0
        assert "no worker on this host" in sarqa(*command[1:], "--check").stderr
        wait_for(lambda: receiver.messages[-1]["type"] == "alert.resolved", "the alert to resolve")


def test_the_retention_setting_deletes_products_and_keeps_baselines_and_references(tmp_path, root):
    url = sqlite_url(tmp_path / "flown.db")
    with closing(Database(url)) as database:
        migrate(database)
        assert Station(database, root).run(*write_flight(root)) == 6
    flags = "--workers=0", "--retention-days=0.00001"
    with serving(tmp_path, *flags, SARQA_DATABASE_URL=url) as service:
        wait_for(lambda: len(service.items("/v1/products")) == 3, "the products to go")
        assert {product["pass_id"] for product in service.items("/v1/products")} == {"2"}
        assert [baseline["pairs"] for baseline in service.items("/v1/baselines")] == [1] * 3


def test_ingest_works_without_the_broker_and_lost_messages_are_published_again(
    tmp_path, root, postgres, broker
):
    variables = {"SARQA_DATABASE_URL": postgres.new_database(), "SARQA_BROKER_URL": broker.url}
    flight = write_flight(root)
    with serving(tmp_path, f"--product-root={root}", **variables) as service:
        service.submit(flight[:3])
        wait_for(lambda: broker.queue_length() == 3, "the jobs to be published")
        broker.kill()
        assert [item["status"] for item in service.submit(flight[3:])] == ["queued"] * 3
        assert service.get("/readyz").status_code == 200
        assert sarqa("worker", "--check", **variables).exit_code == 1

        broker.start()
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


def test_the_service_and_a_worker_wait_for_a_database_that_is_not_up_yet(tmp_path, root, broker):
    logs = {name: tmp_path / f"{name}.log" for name in ("serve", "worker")}
    with running_postgres() as postgres:
        variables = {"SARQA_DATABASE_URL": postgres.new_database(), "SARQA_BROKER_URL": broker.url}
        variables |= {"SARQA_PORT": "0", "SARQA_PRODUCT_ROOTS": str(root), "SARQA_WORKERS": "1"}
        postgres.kill()
        with (
            running(["sarqa", "serve"], logs["serve"], tmp_path, **variables) as api,
            running(["sarqa", "worker"], logs["worker"], tmp_path, **variables) as worker,
        ):
            wait_for_log(api, logs["serve"], "the database is not up yet")
            wait_for_log(worker, logs["worker"], "the database is not up yet")
            postgres.start()
            with Service(api, logs["serve"]) as service:
                service.submit(write_flight(root, passes=1))
                assert service.drain()["done"] == 3


def test_a_database_that_refuses_the_user_is_not_waited_for(postgres, caplog):
    url = postgres.url("postgres").replace("//postgres@", "//stranger@")
    result = sarqa("serve", "--port=0", f"--database-url={url}")
    assert result.exit_code == 1
    assert 'role "stranger" does not exist' in result.stderr
    assert "not up yet" not in caplog.text


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "EUC_TW"])
def test_a_database_that_cannot_hold_all_text_is_refused_with_the_remedy(postgres, encoding):
    url = postgres.new_database(encoding)
    for command in (["keys", "create", "--role=read"], ["serve", "--port=0"], ["worker"]):
        result = sarqa(*command, f"--database-url={url}")
        assert result.exit_code == 1
        assert f"encoding is {encoding}" in result.stderr
        assert "ENCODING 'UTF8'" in result.stderr


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_the_clients_own_encoding_changes_no_text(postgres, encoding):
    variables = {"SARQA_DATABASE_URL": postgres.new_database(), "PGCLIENTENCODING": encoding}
    assert sarqa("keys", "create", "雷达", "--role=read", **variables).exit_code == 0
    assert "雷达" in sarqa("keys", "list", **variables).stdout


def test_processes_that_are_older_than_their_database_are_not_ready_and_write_nothing(
    tmp_path, root, database_url
):
    variables = {"SARQA_DATABASE_URL": database_url}
    first, second, _ = write_flight(root, passes=1)
    with (
        serving(tmp_path, f"--product-root={root}", "--workers=1", **variables) as service,
        closing(Database(database_url)) as newer,
    ):
        service.submit([first])
        assert service.drain()["done"] == 1
        with newer.write() as tx:
            tx.execute(text("UPDATE alembic_version SET version_num = '9999'"))
            tx.execute(text("DELETE FROM processes"))

        for answer in (
            service.get("/readyz"),
            service.post("/v1/products", json=second),
            service.get("/v1/radars"),
        ):
            assert "schema 9999" in problem_detail(answer, 503)
        assert service.get("/healthz").status_code == 200
        assert "schema 9999" in sarqa("worker", "--check", **variables).stderr
        for part in ("ingest", "presence"):  # The service and its worker write these at intervals.
            wait_for_log(service.process, service.log, f"{part}: .*schema 9999")
        with newer.read() as tx:
            assert tx.scalar(text("SELECT count(*) FROM processes")) == 0
            assert tx.scalar(text("SELECT count(*) FROM products")) == 1


def test_the_port_variable_of_a_kubernetes_service_is_ignored(monkeypatch):
    monkeypatch.setenv("SARQA_PORT", "tcp://10.0.0.11:80")
    assert (Settings().port, Settings(port=9000).port) == (8000, 9000)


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
        ("--route=n42", 2, "'n42' is not RADAR=QUEUE"),
        ("--route=n42=hangar", 2, "routes needs broker_url"),
        ("--heartbeat-url=monitor.example/hunter2", 2, "must be an http:// or https:// URL"),
        ("--webhook-proxy=socks5://u:hunter2@proxy.example", 2, "must be http://HOST:PORT"),
        ("--webhook-ca-file={folder}/none", 2, "No such file"),
        ("--webhook-ca-file=/dev/null", 2, "holds no certificate"),
        ("--tls-key={folder}/key.pem", 2, "tls_key needs tls_cert"),
        ("--tls-cert={folder}/none", 1, "none for TLS: No such file"),
        ("--tls-cert=/dev/null", 1, "a certificate and its own private key are needed"),
    ],
)
def test_a_service_that_cannot_start_says_why(tmp_path, flag, status, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flag = flag.format(folder=tmp_path, taken=taken.getsockname()[1], closed=free_port())
        result = sarqa("serve", "--port=0", f"--data-dir={tmp_path}", "--database-wait-s=0.1", flag)
    assert result.exit_code == status
    assert message in result.stderr
    assert "hunter2" not in result.stderr
