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
def program(name, *packages, folder="usr/bin", with_libraries=False):
    """Return a program's path. Nothing is installed, so no server starts and no root is needed.

    The `packages` are always unpacked, even those that the system has, because a program looks for
    its data beside itself. `with_libraries` adds the dependencies that the system lacks.
    """
    if found := shutil.which(name):
        return Path(found)
    if not shutil.which("apt-get"):
        pytest.skip(f"{name} is not on PATH, and there is no apt-get to fetch it with")
    for partial in ("lists/partial", "archives/partial"):
        (HOME / partial).mkdir(parents=True, exist_ok=True)
    unpacked = HOME / f"{name}.unpacked"
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not unpacked.exists():
            _unpack(packages, with_libraries)
            unpacked.touch()
    return HOME / folder / name


def relocated(package, data, folder):
    """Copy a program that knows its data's absolute path, so that it can run in `HOME` instead."""
    HOME.mkdir(exist_ok=True)
    path = program(package, package)
    if not path.is_relative_to(HOME):
        return path
    absolute = f"/{data}".encode()
    relative_of_same_length = data.replace("/", "//", 1).encode()
    copy = folder / package
    copy.write_bytes(path.read_bytes().replace(absolute, relative_of_same_length))
    copy.chmod(0o755)
    return copy


def library_path():
    """Return the LD_LIBRARY_PATH for a program that was unpacked with its libraries."""
    return os.pathsep.join(sorted({str(library.parent) for library in HOME.rglob("lib*.so*")}))


def _unpack(packages, with_libraries):
    apt = ["apt-get", "-qq", f"-oDir::State::Lists={HOME / 'lists'}", f"-oDir::Cache={HOME}"]
    if not any(HOME.glob("lists/*Packages*")):
        subprocess.run([*apt, "update"], check=True)
    fetch = ["download"]
    if with_libraries:
        fetch = ["-oDebug::NoLocking=1", "install", "--download-only", "--reinstall"]
        fetch.append("--no-install-recommends")
    subprocess.run([*apt, *fetch, *packages], cwd=HOME / "archives", check=True)
    for archive in HOME.glob("archives/*.deb"):
        subprocess.run(["dpkg", "--extract", archive, HOME], check=True)
        archive.unlink()
