import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import settings

from sarqa.store import Database, migrate
from service.demo import Receiver
from tests.support.processes import running, serving
from tests.support.servers import Valkey, running_postgres
from tests.support.station import Station

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("SARQA_TEST_DATA")):
        pytest.skip("SARQA_TEST_DATA does not name a folder of real radar data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture
def valkey(tmp_path):
    server = Valkey(tmp_path).start()
    yield server
    server.kill()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        yield database


@pytest.fixture
def root(tmp_path):
    """A product root."""
    (folder := tmp_path / "products").mkdir()
    return folder.resolve()


@pytest.fixture
def station(database, root):
    return Station(database, root)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(params=["local", "celery"])
def service(request, tmp_path, root):
    """The whole service on each runner, with two workers."""
    with ExitStack() as stack:
        variables = {"SARQA_WORKERS": "2"}
        if request.param == "celery":
            variables["SARQA_DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
            variables["SARQA_BROKER_URL"] = request.getfixturevalue("valkey").url
            stack.enter_context(running(["sarqa", "worker"], tmp_path / "worker.log", **variables))
        yield stack.enter_context(serving(tmp_path, f"--product-root={root}", **variables))
