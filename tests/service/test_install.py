"""Installed as users install it, into an empty environment away from the checkout."""

import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import httpx
import psutil

from tests.support.processes import environment, running, wait_for_log
from tests.support.servers import free_port

SOURCES = ["README.md", "pyproject.toml", "migrations", "sarqa", "service", "workers"]


def run(*command, cwd):
    subprocess.run(command, cwd=cwd, env=environment(), check=True)


def wheel(source):
    run("uv", "build", "--quiet", "--python", sys.executable, cwd=source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", *author, "commit", "--quiet", "--no-gpg-sign", "-m", "All", cwd=source)
    return f"git+{source.as_uri()}"


def reuse_bytecode(venv):
    """Copy in the libraries' bytecode. Python ignores any that does not match its source."""
    ours = Path(sysconfig.get_path("purelib"))
    theirs = venv / ours.relative_to(sys.prefix)
    for cache in ours.rglob("__pycache__"):
        copy = theirs / cache.relative_to(ours)
        if copy.parent.is_dir():
            shutil.copytree(cache, copy, dirs_exist_ok=True)


def reuse_kernels(checkout, venv):
    """Copy in the compiled kernels. Numba takes them only if their source has the same time."""
    installed = venv / Path(sysconfig.get_path("purelib")).relative_to(sys.prefix)
    for source in checkout.glob("sarqa/**/*.py"):
        copy = installed / source.relative_to(checkout)
        for kernel in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            shutil.copystat(source, copy)
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(kernel, copy.parent / "__pycache__")


def install(package, pytestconfig, tmp_path):
    """Return the folder that holds the new environment."""
    checkout, source, home = pytestconfig.rootpath, tmp_path / "source", tmp_path / "home"
    source.mkdir()
    home.mkdir()
    for name in SOURCES:
        if (checkout / name).is_dir():
            shutil.copytree(checkout / name, source / name, ignore=lambda *_: ["__pycache__"])
        else:
            shutil.copy(checkout / name, source)
    run("uv", "venv", "--quiet", "--python", sys.executable, cwd=home)
    command = ["uv", "pip", "install", "--quiet", "--python", home / ".venv/bin/python"]
    run(*command, "--constraint", checkout / "constraints.txt", package(source), cwd=home)
    shutil.rmtree(source)
    reuse_bytecode(home / ".venv")
    reuse_kernels(checkout, home / ".venv")
    return home


def test_an_install_from_a_git_url_can_make_its_database(pytestconfig, tmp_path):
    home = install(git_url, pytestconfig, tmp_path)
    run(home / ".venv/bin/sarqa", "keys", "create", "--role=read", cwd=home)
    assert (home / "sarqa-data/sarqa.db").stat().st_size
    shutil.rmtree(home)


def test_from_a_wheel_the_demo_runs(pytestconfig, tmp_path):
    home = install(wheel, pytestconfig, tmp_path)
    log, elsewhere = tmp_path / "demo.log", f"sqlite:///{tmp_path}/real.db"
    command = [home / ".venv/bin/sarqa", "demo", f"--port={free_port()}"]
    with running(command, log, home, SARQA_DATABASE_URL=elsewhere, TMPDIR=str(home)) as demo:
        url = wait_for_log(demo, log, r"Open the console at (\S+) ")[1]
        assert httpx.get(f"{url}/v1/queue", trust_env=False).json()["done"] == 288
        assert "sim-1" in httpx.get(url, trust_env=False).text
        assert httpx.get(f"{url}/static/console.css", trust_env=False).is_success
        (service,) = psutil.Process(demo.pid).children()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0

    printed = log.read_text()
    outcomes = dict(re.findall(r"(sim-\d) +((?:not )?paged.*\S)", printed))
    assert outcomes.pop("sim-2").startswith("not paged")
    assert {radar_id: text.split("; ")[-1] for radar_id, text in outcomes.items()} == {
        "sim-1": "paged for defocus, since resolved",
        "sim-3": "paged for noise",
        "sim-4": "paged for low_power",
        "sim-5": "paged for dropped_pulses",
        "sim-6": "paged for interference",
    }
    assert "sim-1 alert.resolved ccd_deviation" in printed
    assert not service.is_running()
    assert not (tmp_path / "real.db").exists()
    assert [path.name for path in home.iterdir()] == [".venv"]
    shutil.rmtree(home)
