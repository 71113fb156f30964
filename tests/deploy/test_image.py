"""The container's image, built without Docker: its own context, and its steps as processes."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import docker.utils

from tests.support.processes import Service, environment, running


def unpack_context(checkout, folder):
    """Docker's own client picks the files. Links stay links, as they do in a build."""
    lines = (checkout / ".dockerignore").read_text().splitlines()
    patterns = [line for line in lines if line and not line.startswith("#")]
    Path(folder).mkdir()
    with docker.utils.tar(str(checkout), patterns) as context:
        subprocess.run(["tar", "--extract"], stdin=context, cwd=folder, check=True)


def base_image(folder):
    """Make a Python that has pip and sarqa's libraries, to spare their download, but no sarqa."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    libraries = Path(sysconfig.get_path("purelib"))
    (folder / libraries.relative_to(sys.prefix) / "libraries.pth").write_text(str(libraries))
    return folder / "bin"


def test_the_image_builds_from_its_context_and_serves_without_it(pytestconfig, tmp_path):
    dockerfile = (pytestconfig.rootpath / "Dockerfile").read_text().replace("\\\n", "")
    dockerfile = re.sub(r"/(src|var)\b", rf"{tmp_path}/\1", dockerfile)
    steps = dict(line.split(" ", 1) for line in dockerfile.splitlines() if line)
    assert list(steps) == ["FROM", "ENV", "COPY", "RUN", "USER", "WORKDIR", "EXPOSE", "CMD"]
    programs = base_image(tmp_path / "python")
    variables = dict(setting.split("=") for setting in steps["ENV"].split())
    variables["PATH"] = f"{programs}:/usr/bin:/bin"

    source, target = steps["COPY"].split()
    assert source == "."
    unpack_context(pytestconfig.rootpath, target)
    # Only root may install packages or make a user, so this host's and the test's own stand in.
    script = re.sub(r"^apt-get .*?(?=pip )|&& useradd [^&]*|--owner sarqa", "", steps["RUN"])
    subprocess.run(script, shell=True, cwd=tmp_path, env=environment(**variables), check=True)
    shutil.rmtree(target)

    home, log = steps["WORKDIR"], tmp_path / "serve.log"
    subprocess.run(json.loads(steps["CMD"]), cwd=home, env=environment(**variables), check=True)
    command = [programs / "sarqa", "serve", "--port=0", "--workers=0"]
    with running(command, log, home, **variables) as process, Service(process, log) as service:
        assert service.get("/readyz").is_success
        assert "<strong>Clears</strong>" in service.get("/runbook").text
