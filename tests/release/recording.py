"""Writing and reading what a release gave.

`python -m tests.release.recording NAME` records this version in `recorded/NAME`.
"""

import json
import lzma
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from sarqa.store import Database, migrate
from sarqa.store.database import sqlite_url
from service.demo import Receiver
from tests.release import surface
from tests.release.flight import answers, fly_all, serving_here

FOLDER = Path(__file__).with_name("recorded")

PICTURED = ("coherence-survey-pass9-patch2", "processor-survey-pass2-patch0")
"""The database keeps the pictures of these products only, because pictures do not compress."""

_DROP_MOST_PICTURES = """
    DELETE FROM pictures WHERE product NOT IN (SELECT id FROM products WHERE product_id IN (?, ?))
"""
_ROOT = "/data/products"
_CHANGING = {
    r" \(on host [^)]*\)": "",
    r"\b(alert|webhook|msg)_[0-9a-f]{32}": r"\1_ID",
    r"(?!2026-01-01)\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?": "NOW",
    r"127\.0\.0\.1:\d+": "127.0.0.1:PORT",
}
"""These differ from run to run: random ids, every time but those of the flight, and ports."""


def repeatable(value, root):
    """Replace what differs from run to run."""
    text = json.dumps(value).replace(str(root), _ROOT)
    for pattern, replacement in _CHANGING.items():
        text = re.sub(pattern, replacement, text)
    return json.loads(text)


def read(release, name):
    return json.loads(lzma.decompress((FOLDER / release / f"{name}.json.xz").read_bytes()))


def unpack_database(release, file, root):
    """Write the SQLite file that a release left, with its products' paths under `root`."""
    dump = lzma.decompress((FOLDER / release / "database.sql.xz").read_bytes()).decode()
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(dump.replace(_ROOT, str(root)))


def record(release):
    (FOLDER / release).mkdir(parents=True)

    def write(name, text):
        (FOLDER / release / f"{name}.xz").write_bytes(lzma.compress(text.encode()))

    with tempfile.TemporaryDirectory() as name, Receiver() as receiver:
        root = Path(name).resolve()
        with closing(Database(sqlite_url(root / "sarqa.db"))) as database:
            migrate(database)
            with serving_here(database, root) as service:
                fly_all(service, receiver)
                write("answers.json", json.dumps(repeatable(answers(service), root)))
                write("messages.json", json.dumps(repeatable(receiver.messages, root)))
                write("openapi.json", service.get("/openapi.json").text)
        with closing(sqlite3.connect(root / "sarqa.db")) as connection:
            connection.execute(_DROP_MOST_PICTURES, PICTURED)
            write("database.sql", "\n".join(connection.iterdump()).replace(str(root), _ROOT))
    write("names.json", json.dumps(surface.library() | surface.commands()))


if __name__ == "__main__":
    record(sys.argv[1])
