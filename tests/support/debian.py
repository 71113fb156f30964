"""Programs that no wheel has: the system's own, or else unpacked from a Debian package."""

import fcntl
import functools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HOME = Path(sys.prefix, "debian")


@functools.cache
def program(name, *, package):
    """Nothing is installed on the system, so no server starts and no root is needed."""
    if found := shutil.which(name):
        return found
    if not shutil.which("apt-get"):
        pytest.skip(f"{name} is not on PATH, and there is no apt-get to fetch it with")
    (HOME / "lists/partial").mkdir(parents=True, exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (path := HOME / "usr/bin" / name).exists():
            _unpack(package)
    return path


def _unpack(package):
    apt = ["apt-get", "-qq", f"-oDir::State::Lists={HOME / 'lists'}", f"-oDir::Cache={HOME}"]
    if not any(HOME.glob("lists/*Packages*")):
        subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "download", package], cwd=HOME, check=True)
    (archive,) = HOME.glob(f"{package}_*.deb")
    subprocess.run(["dpkg", "--extract", archive, HOME], check=True)
    archive.unlink()
