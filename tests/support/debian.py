"""Programs that no wheel has: the system's own, or else unpacked from a Debian package."""

import fcntl
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HOME = Path(sys.prefix, "debian")


@functools.cache
def program(name, *, package, folder="usr/bin", with_libraries=False):
    """Nothing is installed on the system, so no server starts and no root is needed."""
    if found := shutil.which(name):
        return found
    if not shutil.which("apt-get"):
        pytest.skip(f"{name} is not on PATH, and there is no apt-get to fetch it with")
    for partial in ("lists/partial", "archives/partial"):
        (HOME / partial).mkdir(parents=True, exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (path := HOME / folder / name).exists():
            _unpack(package, with_libraries)
    return path


def relocated(package, data, folder):
    """A copy of a program that knows its data's absolute path, to be run in `HOME` instead."""
    HOME.mkdir(exist_ok=True)
    if not (path := Path(program(package, package=package))).is_relative_to(HOME):
        return path
    absolute, as_long = f"/{data}".encode(), data.replace("/", "//", 1).encode()
    (copy := folder / package).write_bytes(path.read_bytes().replace(absolute, as_long))
    copy.chmod(0o755)
    return copy


def library_path():
    """For a program that came with its libraries."""
    return os.pathsep.join(sorted({str(it.parent) for it in HOME.rglob("lib*.so*")}))


def _unpack(package, with_libraries):
    apt = ["apt-get", "-qq", f"-oDir::State::Lists={HOME / 'lists'}", f"-oDir::Cache={HOME}"]
    if not any(HOME.glob("lists/*Packages*")):
        subprocess.run([*apt, "update"], check=True)
    fetch = ["download"]
    if with_libraries:  # Those that the system lacks.
        fetch = ["-oDebug::NoLocking=1", "install", "--download-only", "--no-install-recommends"]
    subprocess.run([*apt, *fetch, package], cwd=HOME / "archives", check=True)
    for archive in HOME.glob("archives/*.deb"):
        subprocess.run(["dpkg", "--extract", archive, HOME], check=True)
        archive.unlink()
