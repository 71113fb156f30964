"""The units, as systemd's own tool judges them, and their commands as processes."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from service.settings import Settings
from tests.support import debian
from tests.support.manual import blocks
from tests.support.processes import BIN, sarqa

UNITS = Path(__file__).parents[2] / "deploy/systemd"
SERVICES = ["sarqa.service", "sarqa-worker@.service", "sarqa-backup.service"]


def analyze(*arguments):
    program = debian.program("systemd-analyze", "systemd", with_libraries=True)
    variables = debian.environment(debian.HOME / "systemd-analyze")
    return subprocess.run([program, *arguments], env=variables, capture_output=True, text=True)


def command_of(unit):
    line = re.search(r"^ExecStart=/opt/sarqa/bin/sarqa (.*)", (UNITS / unit).read_text(), re.M)[1]
    return shlex.split(line.replace("%i", "hangar"))


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    copies = []
    for unit in (*SERVICES, "sarqa-backup.timer"):
        copies.append(tmp_path / unit.replace("@", "@hangar"))
        copies[-1].write_text((UNITS / unit).read_text().replace("/opt/sarqa/bin", str(BIN)))
    result = analyze("verify", *copies)
    assert result.returncode == 0, result.stderr
    assert "sarqa" not in result.stderr


@pytest.mark.parametrize("unit", SERVICES)
def test_a_units_exposure_is_at_most_two_out_of_ten(unit):
    result = analyze("security", "--offline=true", "--threshold=20", UNITS / unit)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_units_commands_are_understood(tmp_path):
    variables = {"SARQA_DATA_DIR": str(tmp_path / "data")}
    sarqa("keys", "create", "--role=read", **variables)
    backup = [
        word.replace("/var/lib/sarqa-backups", str(tmp_path)) for word in command_of(SERVICES[2])
    ]
    assert sarqa(*backup, **variables).exit_code == 0
    assert len(list(tmp_path.glob("sarqa-*.db"))) == 1
    checked = sarqa(*command_of(SERVICES[1]), "--check", **variables)
    assert "no worker named hangar@" in checked.stderr


def test_the_recipe_makes_its_key_in_the_database_that_the_service_is_set_to(tmp_path, postgres):
    """`echo` takes the place of systemd-run, which needs a running systemd."""
    recipe = [line for block in blocks("installing.md") for line in block.commands()]
    (line,) = [line for line in recipe if line.startswith("sarqa-admin keys create")]
    script = (UNITS / "sarqa-admin").read_text().replace("exec systemd-run", "echo")
    printed = subprocess.check_output(["sh", "-c", script, *line.split()], text=True)
    options, _, command = printed.partition(" /opt/sarqa/bin/sarqa ")
    properties = dict(re.findall(r"--property=(\w+)=(\S+)", options))
    service = dict(re.findall(r"^(\w+)=(\S+)", (UNITS / "sarqa.service").read_text(), re.M))
    assert properties.items() <= service.items()
    assert {"User", "Environment", "EnvironmentFile", "WorkingDirectory"} <= set(properties)

    variables = {"SARQA_DATA_DIR": str(tmp_path), "SARQA_DATABASE_URL": postgres.new_database()}
    assert sarqa(*command.split(), **variables).exit_code == 0
    assert "admin" in sarqa("keys", "list", **variables).stdout
    assert list(tmp_path.iterdir()) == []


def test_the_example_settings_are_valid(monkeypatch):
    examples = dict(re.findall(r"^#(SARQA_\w+)=(.*)", (UNITS / "sarqa.env").read_text(), re.M))
    for name, value in examples.items():
        monkeypatch.setenv(name, value)
    assert {f"SARQA_{name.upper()}" for name in Settings().model_fields_set} == set(examples)
