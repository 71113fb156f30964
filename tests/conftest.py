import gc
import os
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import settings

from sarqa.products.shares import hung_places
from sarqa.store import Database, migrate
from sarqa.store.tables import schema
from service.demo import Receiver
from tests.support.buckets import Bucket, aws_variables, running_s3
from tests.support.servers import Broker, running_postgres, wait_for
from tests.support.station import Station

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

LONGEST_FIRST = [
    "test_faults.py",
    "test_install.py",
    "test_flights.py",
    "test_contract.py",
    "test_manual.py",
]
"""These start first, so that shorter tests can use the processor while they wait."""
LONG_TIER = (
    *("service/*", "deploy/*", "release/*", "test_manual.py", "*/test_toy_*"),
    *("monitor/test_order.py", "monitor/test_texture_alert.py", "monitor/test_new_ground.py"),
)
"""These run whole services or long flights. Every test on PostgreSQL is in the long tier too."""
QUICK_TIER = ("service/test_api.py", "service/test_retracted.py")
"""These give the quick tier some of the API and of the console."""


def pytest_itemcollected(item):
    is_long = any(map(item.path.match, LONG_TIER)) and not any(map(item.path.match, QUICK_TIER))
    if is_long or "postgresql" in item.name or "postgres" in item.fixturenames:
        item.add_marker(pytest.mark.long)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    ranks = {name: rank for rank, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: ranks.get(item.path.name, len(ranks)))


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
def real_files(real_data):
    """Return the real files in the formats that sarqa reads. The data have other folders too."""
    folders = ["azores", "capella", "coherence_series", "coral", "fill", "flat", "frankfurt"]
    folders += ["gotcha", "mstar", "nisar", "raw", "rtc_series", "safe", "sicd", "texture"]
    paths = sorted(path for folder in folders for path in (real_data / folder).rglob("*.*"))
    return [path for path in paths if path.suffix not in (".json", ".txt", ".md")]


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    with running_s3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """A new bucket, whose server the AWS_* variables name."""
    bucket = Bucket(*s3_server)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in aws_variables(bucket.relay.server_port).items():
        monkeypatch.setenv(name, value)
    yield bucket
    # A probe that outlived these variables would turn to the default endpoint.
    bucket.relay.mend()
    wait_for(lambda: "probe" not in [one.name for one in threading.enumerate()], "the probes")
    assert not hung_places()


@pytest.fixture
def broker(tmp_path):
    server = Broker(tmp_path).start()
    yield server
    server.kill()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Return the URL of a new database, which has no tables."""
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
