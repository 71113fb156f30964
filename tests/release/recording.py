"""Writes and reads what a release stored.

`python -m tests.release.recording SCHEMA COMMIT` runs the service of that commit, gives it the
flights of `flight.py`, and keeps its database and its answers in `recorded/SCHEMA`.
"""

import json
import lzma
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from http import HTTPStatus
from pathlib import Path

from service.demo import Receiver
from tests.release.flight import answers, fly_all
from tests.support.in_process import Service
from tests.support.processes import running, wait_for_log
from tests.support.servers import wait_for

FOLDER = Path(__file__).with_name("recorded")

PICTURED = ("coherence-survey-pass9-patch2", "processor-survey-pass2-patch0")
"""The database keeps the pictures of these products only, because pictures do not compress."""

_DROP_MOST_PICTURES = """
    DELETE FROM pictures WHERE product NOT IN (SELECT id FROM products WHERE product_id IN (?, ?))
"""
_ROOT = "/data/products"


def _read(schema, name, root):
    text = lzma.decompress((FOLDER / schema / f"{name}.xz").read_bytes()).decode()
    return text.replace(_ROOT, str(root))


def recorded_answers(schema, root):
    return json.loads(_read(schema, "answers.json", root))


def unpack_database(schema, file, root):
    """Write the SQLite file that a release left, with its products' paths under `root`."""
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(_read(schema, "database.sql", root))


class _Release(Service):
    """A service in another process, which does its own jobs."""

    def check(self, requests):
        def is_idle():
            queue = self.read("/v1/queue")
            return queue["queued"] == queue["running"] == 0

        self.send_json("POST", "/v1/products/batch", products=requests)
        wait_for(is_idle, "the queue to drain")


class _Receiver(Receiver):
    is_down = False

    def receive(self, body, headers):
        return HTTPStatus.SERVICE_UNAVAILABLE if self.is_down else super().receive(body, headers)


def record(schema, commit, folder):
    code, root, log = folder / "code", folder / "products", folder / "serve.log"
    root.mkdir()
    subprocess.run(["git", "clone", "--quiet", ".", code], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=code, check=True)
    command = [sys.executable, "-m", "service", "serve", "--port=0", f"--data-dir={folder}"]
    command += [f"--product-root={root}", "--webhook-allow=127.0.0.1/32"]
    with _Receiver() as receiver, running(command, log, code, SARQA_FILE_WAIT_S="0") as process:
        url = wait_for_log(process, log, r"listens on (\S+)")[1]
        with _Release(url, None, root) as service:
            fly_all(service, receiver)
            texts = {"answers.json": json.dumps(answers(service))}
    with closing(sqlite3.connect(folder / "sarqa.db")) as connection:
        connection.execute(_DROP_MOST_PICTURES, PICTURED)
        texts["database.sql"] = "\n".join(connection.iterdump())

    (FOLDER / schema).mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        text = text.replace(str(root), _ROOT)
        (FOLDER / schema / f"{name}.xz").write_bytes(lzma.compress(text.encode()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        record(*sys.argv[1:], Path(name).resolve())
