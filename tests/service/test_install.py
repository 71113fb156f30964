"""Installed as users install it, into an empty environment away from the checkout."""

import filecmp
import json
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

from tests.support.processes import environment, running, wait_for_log

SOURCES = ["README.md", "pyproject.toml", "migrations", "sarqa", "service", "workers"]


def run(*command, cwd):
    subprocess.run(command, cwd=cwd, env=environment(), check=True)


def git_url(source):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", *author, "commit", "--quiet", "--no-gpg-sign", "-m", "All", cwd=source)
    return f"git+{source.as_uri()}"


def reuse_compiled(checkout, venv):
    """Copy in the bytecode and the kernels of each source that was installed unchanged."""
    libraries = Path(sysconfig.get_path("purelib"))
    installed = venv / libraries.relative_to(sys.prefix)
    for ours, pattern in ((libraries, "**"), (checkout, "sarqa/**")):
        for compiled in ours.glob(f"{pattern}/__pycache__/*"):
            source = compiled.parents[1] / f"{compiled.name.partition('.')[0]}.py"
            twin = installed / source.relative_to(ours)
            is_finished = compiled.suffix in (".pyc", ".nbi", ".nbc")
            if is_finished and twin.exists() and filecmp.cmp(source, twin):
                shutil.copystat(source, twin)  # Python and numba know a source by its time.
                (twin.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(compiled, twin.parent / "__pycache__")


def copy_sources(checkout, source):
    source.mkdir()
    for name in SOURCES:
        if (checkout / name).is_dir():
            shutil.copytree(checkout / name, source / name, ignore=lambda *_: ["__pycache__"])
        else:
            shutil.copy(checkout / name, source)


def test_an_install_from_a_git_url_can_make_its_database(pytestconfig, tmp_path):
    checkout, source, home = pytestconfig.rootpath, tmp_path / "source", tmp_path / "home"
    copy_sources(checkout, source)
    home.mkdir()
    run("uv", "venv", "--quiet", "--python", sys.executable, cwd=home)
    command = ["uv", "pip", "install", "--quiet", "--python", home / ".venv/bin/python"]
    run(*command, "--constraint", checkout / "constraints.txt", git_url(source), cwd=home)
    shutil.rmtree(source)
    reuse_compiled(checkout, home / ".venv")
    run(home / ".venv/bin/sarqa", "keys", "create", "--role=read", cwd=home)
    assert (home / "sarqa-data/sarqa.db").stat().st_size
    shutil.rmtree(home)


@pytest.fixture
def without_network():
    """Return the start of a command that runs in a network namespace with only loopback."""
    isolated = ["unshare", "--map-root-user", "--net"]
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("a network namespace needs unshare and ip")
    if subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("this system does not let a user make a network namespace")
    return [*isolated, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def fetch_beside(process, url):
    """Fetch a page from within a process's network namespace."""
    code = (
        "import sys, httpx; print(httpx.get(sys.argv[1], trust_env=False).raise_for_status().text)"
    )
    command = ["nsenter", f"--target={process.pid}", "--user", "--net", "--preserve-credentials"]
    return subprocess.check_output([*command, sys.executable, "-c", code, url], text=True)


def test_the_bundle_installs_and_runs_the_demo_with_no_network(
    pytestconfig, tmp_path, without_network
):
    checkout, home = pytestconfig.rootpath, tmp_path / "home"
    home.mkdir()
    run(sys.executable, checkout / "deploy/bundle/build.py", f"--output={tmp_path}", cwd=home)
    (archive,) = tmp_path.glob("*.tar")
    run("tar", "--extract", f"--file={archive}", cwd=tmp_path)
    archive.unlink()
    bundle = archive.with_suffix("")
    assert (bundle / "deploy/systemd/sarqa.service").exists()
    assert any(bundle.glob("wheels/async_timeout-*")), "Redis's client needs it on Python 3.11.2."

    def install():
        command = [*without_network, bundle / "install.sh", home / ".venv"]
        variables = environment(PYTHON=sys.executable, PIP_NO_COMPILE="0", PIP_NO_CACHE_DIR="1")
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    installed = install()
    assert installed.returncode == 0, installed.stderr
    next(bundle.glob("wheels/numpy-*")).write_bytes(b"cut short")
    assert "the bundle is damaged" in install().stderr
    shutil.rmtree(bundle)
    reuse_compiled(checkout, home / ".venv")
    run(home / ".venv/bin/python", "-c", "import apprise, botocore, sarpy", cwd=home)

    log, elsewhere = tmp_path / "demo.log", f"sqlite:///{tmp_path}/real.db"
    command = [*without_network, home / ".venv/bin/sarqa", "demo"]
    with running(command, log, home, SARQA_DATABASE_URL=elsewhere, TMPDIR=str(home)) as demo:
        url = wait_for_log(demo, log, r"Open the console at (\S+) ")[1]
        assert Path(f"/proc/{demo.pid}/net/route").read_text().splitlines()[1:] == []
        assert json.loads(fetch_beside(demo, f"{url}/v1/queue"))["done"] == 288
        assert "sim-1" in fetch_beside(demo, url)
        assert "banner" in fetch_beside(demo, f"{url}/static/console.css")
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
