import gc
import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import settings

from sarqa.store import Database, migrate
from sarqa.store.tables import schema
from service.demo import Receiver
from tests.support.processes import running, serving
from tests.support.servers import Valkey, running_postgres
from tests.support.station import Station

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # What is imported by now need not be searched for garbage in every test.


@pytest.fixture(autouse=True)
def _logging_stays_pytests(monkeypatch):
    for command in ("serve", "worker"):
        monkeypatch.setattr(f"service.cli.{command}.configure_logging", lambda *_: None)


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
    """Of a new database, with no tables."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def _migrated():
    with ExitStack() as stack:
        yield stack, {}


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path_factory, _migrated):
    """Emptied for each test, which is far quicker than making it anew."""
    (stack, kept), kind = _migrated, request.param
    if kind not in kept:
        url = f"sqlite:///{tmp_path_factory.mktemp('database') / 'test.db'}"
        url = url if kind == "sqlite" else request.getfixturevalue("postgres").new_database()
        kept[kind] = stack.enter_context(closing(Database(url)))
        migrate(kept[kind])
    with kept[kind].write() as tx:
        for table in reversed(schema.sorted_tables):
            tx.execute(table.delete())
    return kept[kind]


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
    """The whole service, by default on each runner in turn, with two workers."""
    with ExitStack() as stack:
        variables = {"SARQA_WORKERS": "2", "SARQA_FILE_WAIT_S": "0"}
        if request.param == "celery":
            variables["SARQA_DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
            variables["SARQA_BROKER_URL"] = request.getfixturevalue("valkey").url
            stack.enter_context(running(["sarqa", "worker"], tmp_path / "worker.log", **variables))
        yield stack.enter_context(serving(tmp_path, f"--product-root={root}", **variables))
