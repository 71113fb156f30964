"""Tests of the compose file's schema, commands and variables. They run without Docker."""

import re
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from sarqa.simulate import Flight
from tests.support.processes import Service, environment, running, sarqa
from tests.support.servers import Broker, free_port, wait_for
from tests.support.station import FIELD


@pytest.fixture
def compose_file(pytestconfig):
    return pytestconfig.rootpath / "docker-compose.yml"


def test_the_compose_file_meets_the_compose_schema(compose_file):
    command = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", compose_file]
    assert subprocess.run(command, env=environment()).returncode == 0
    services = yaml.safe_load(compose_file.read_text())["services"]
    assert all("healthcheck" in service for service in services.values())
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    passwords = re.findall(r"PASSWORD: (.*)", compose_file.read_text())
    assert {password.partition("?")[0] for password in passwords} == {"${POSTGRES_PASSWORD:"}


def test_the_compose_commands_process_a_pair_and_pass_their_health_checks(
    compose_file, postgres, tmp_path, root
):
    redis = yaml.safe_load(compose_file.read_text())["services"]["redis"]
    broker = Broker(tmp_path, redis["command"][1:])
    user_variables = {"POSTGRES_PASSWORD": "p@ss/word", "SARQA_PRODUCTS": str(root)}
    loopback_replacements = {
        "postgres:5432": f"127.0.0.1:{postgres.port}",
        "redis:6379": f"127.0.0.1:{broker.port}",
        "--port=5432": f"--port={postgres.port}",
        "0.0.0.0": "127.0.0.1",
        "8000": str(free_port()),
    }
    text = re.sub(
        "|".join(loopback_replacements),
        lambda match: loopback_replacements[match[0]],
        compose_file.read_text(),
    )
    text = re.sub(
        r"\$\{(\w+):[?-][^}]*\}", lambda match: f'"{user_variables.get(match[1], "")}"', text
    )
    services = yaml.safe_load(text)["services"]
    account = services["postgres"]["environment"]
    postgres.execute(f"CREATE USER {account['POSTGRES_USER']}")
    postgres.execute(f"CREATE DATABASE {account['POSTGRES_DB']} OWNER {account['POSTGRES_USER']}")

    def healthy(name):
        variables = environment(**services[name]["environment"])
        variables["PATH"] += f":{postgres.binaries}"
        command = services[name]["healthcheck"]["test"][1:]
        return subprocess.run(command, env=variables).returncode == 0

    def start(name):
        log = tmp_path / f"{name}.log"
        return running(services[name]["command"], log, tmp_path, **services[name]["environment"])

    with ExitStack() as stack:
        stack.callback(broker.start().kill)
        assert healthy("postgres")
        assert not healthy("api")
        variables = services["api"]["environment"]
        key = sarqa("keys", "create", "--role", "admin", **variables).stdout.strip()
        api = stack.enter_context(Service(stack.enter_context(start("api")), tmp_path / "api.log"))
        api.headers["authorization"] = f"Bearer {key}"
        stack.enter_context(start("worker"))
        flight = Flight(patches=[FIELD], passes=2)
        api.submit([{"path": str(product.write(root))} for product in flight])
        assert api.drain()["done"] == 2
        assert len(api.items("/v1/products", verdict="ok")) == 1
        wait_for(lambda: healthy("api") and healthy("worker"), "the health checks")
