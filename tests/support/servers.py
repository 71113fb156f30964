"""PostgreSQL and Redis, started on loopback."""

import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis

from tests.support import debian

_DEBIAN_INITDB = "usr/lib/postgresql/*/bin/initdb"

_PORTS = random.SystemRandom()


def free_port():
    """The system picks its own ports from higher ones, so no connection takes this meanwhile."""
    while True:
        port = _PORTS.randrange(10_000, 32_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_for(condition, what, timeout_s=120):
    """Call `condition` until it returns a true value, and return that value."""
    start_s = time.monotonic()
    while not (value := condition()):
        waited_s = time.monotonic() - start_s
        assert waited_s < timeout_s, f"timed out waiting for {what}"
        time.sleep(min(0.05 + waited_s / 15, 1))
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_tree(process):
    """Send SIGKILL to a process that a test has started, and to all of its descendants."""
    parent = psutil.Process(process.pid)
    parent.suspend()  # This keeps it from starting more children.
    family = [parent, *parent.children(recursive=True)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    wait_for(lambda: not any(map(alive, family)), "the killed processes to end")


class Postgres:
    def __init__(self, home, binaries, user, durable):
        self.binaries = binaries
        self.port = free_port()
        self._home = home
        self._user = user
        # A time zone other than UTC reveals any time that is stored or compared without its zone.
        self._options = ["-p", str(self.port), "-h", "127.0.0.1", "-k", ""]
        self._options += ["-c", f"fsync={durable}", "-c", "timezone=Asia/Kathmandu"]
        settings = ("-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        assert self._run("initdb", *settings).wait() == 0

    def start(self):
        self.process = self._run("postgres", *self._options)
        wait_for(self._accepts_connections, "PostgreSQL")

    def kill(self):
        kill_tree(self.process)

    def _accepts_connections(self):
        return psycopg.pq.PGconn.ping(self.url("postgres").encode()) == psycopg.pq.Ping.OK

    def _run(self, program, *arguments):
        with (self._home / "log").open("a") as log:
            command = [self.binaries / program, "-D", self._home / "data", *arguments]
            variables = debian.environment(self._home)
            return subprocess.Popen(
                command, user=self._user, cwd=self._home, env=variables, stdout=log, stderr=log
            )

    def url(self, database):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, encoding="UTF8"):
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return self.url(name)


def _postgres_binaries(home):
    """Return the folder of the system's PostgreSQL, or else of Debian's, unpacked in `home`."""
    if found := shutil.which("initdb") or max(Path("/").glob(_DEBIAN_INITDB), default=None):
        return Path(found).resolve().parent
    unpacked = debian.unpack("postgresql", "?name(^postgresql-[0-9]+$)", with_libraries=True)
    # The user `nobody` may be unable to read the virtual environment.
    shutil.copytree(unpacked, home, symlinks=True, dirs_exist_ok=True)
    return max(home.glob(_DEBIAN_INITDB)).parent


@contextmanager
def running_postgres(*, durable=False):
    with tempfile.TemporaryDirectory(prefix="sarqa-postgres-") as name:
        home = Path(name)
        binaries = _postgres_binaries(home)
        user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
        if user:
            shutil.chown(home, user)

        server = Postgres(home, binaries, user, durable)
        server.start()
        try:
            yield server
        finally:
            server.process.send_signal(signal.SIGQUIT)
            server.process.wait()


class Broker:
    """A Valkey or a Redis server."""

    def __init__(self, folder, arguments=("--save", "")):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        path = shutil.which("valkey-server") or debian.program(
            "redis-server", "redis-server", "redis-tools", with_libraries=True
        )
        self._variables = debian.environment(debian.HOME / "redis-server")
        self._command = [path, "--bind", "127.0.0.1", "--port", str(self.port)]
        self._command += ["--dir", folder, *arguments]

    def start(self):
        self.process = subprocess.Popen(
            self._command, env=self._variables, stdout=subprocess.DEVNULL
        )
        wait_for(lambda: is_listening(self.port), "the broker")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def queue_length(self, queue="sarqa"):
        with redis.Redis.from_url(self.url) as client:
            return client.llen(queue)
