"""Follows the manual as a reader does: the tutorial first, and then the other pages' examples."""

import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest
import typer.main

from sarqa.simulate import Scene
from service.cli.app import create_app
from tests.support import sites
from tests.support.manual import PAGES, blocks
from tests.support.processes import Service, environment, running, sarqa, wait_for_log
from tests.support.servers import free_port, is_listening, wait_for

pytestmark = pytest.mark.xdist_group("manual")

PAGES_AFTER_THE_TUTORIAL = [
    "library.md",
    "simulator.md",
    "echoes.md",
    "targets.md",
    "reflectors.md",
    "polarimetry.md",
    "texture.md",
    "swath.md",
    "profiles.md",
    "budget.md",
    "api.md",
    "submitting.md",
    "client.md",
    "console.md",
    "acceptance.md",
    "comparing.md",
    "statistics.md",
    "corrections.md",
    "operations.md",
    "access.md",
]
"""A page may use the files of those before it. The last makes a key, which locks the service."""

TESTED_ELSEWHERE = ("python3 -m venv", ". .venv", "pip install", "uvx ", "sarqa watch")


class Reader:
    """Does what a page says, in the current folder. Only the ports differ from the page's."""

    def __init__(self, processes):
        self._processes = processes
        self._pager_port = free_port()
        self.service = None
        self.pager = None
        self.printed = ""

    def follow(self, page):
        for block in blocks(page):
            if block.file_name:
                text = block.text.replace("9000", str(self._pager_port))
                Path(block.file_name).write_text(text, encoding="utf-8")
            elif block.language == "python":
                url = self.service.url if self.service else ""
                exec(block.text.replace("http://127.0.0.1:8000", url), {})
            elif block.language == "sh":
                for command in block.commands():
                    if not command.startswith(TESTED_ELSEWHERE):
                        self._run(command)
            elif block.language == "text":
                self._expect(block.text)

    def _run(self, command):
        program, *arguments = shlex.split(command)
        if command.startswith("sarqa serve"):
            log = Path("serve.log")
            process = self._start([program, *arguments, "--port=0", "--workers=1"], log)
            self.service = self._processes.enter_context(Service(process, log))
        elif program == "python":
            self.pager = self._start([sys.executable, *arguments], Path("pager.log"))
            wait_for(lambda: is_listening(self._pager_port), "the pager")
        elif program == "sarqa":
            result = sarqa(*arguments, SARQA_URL=self.service and self.service.url)
            assert result.exit_code == 0, f"{command}\n{result.output}"
            self.printed = result.stdout
        else:
            self._run_in_a_shell(command)

    def _start(self, command, log):
        return self._processes.enter_context(running(command, log))

    def _run_in_a_shell(self, command):
        if command.startswith("curl"):
            assert "127.0.0.1:8000" in command
            command = command.replace("127.0.0.1:8000", self.service.url)
            command = command.replace(":9000", f":{self._pager_port}")
            command += " --fail-with-body --noproxy '*'"
        result = subprocess.run(
            command, shell=True, env=environment(), capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"

    def _expect(self, text):
        """Each line is part of what was printed, apart from its spacing and any ellipsis."""
        printed = self.printed
        if text.startswith("alert.firing"):
            printed = wait_for_log(self.pager, Path("pager.log"), r"alert\.firing.*\n")[0]
        for line in text.splitlines():
            assert " ".join(line.strip("… ").split()) in " ".join(printed.split())


def write_the_readers_own_sicd(path):
    """It shows the reflector that the manual's table of sites lists."""
    image = sites.RADAR.image(Scene.uniform((128, 128)).with_reflector(64, 64, 8))
    sites.Site().write(path, image.pixels, first=(-64, -64))


@pytest.mark.skipif(not shutil.which("curl"), reason="the manual calls the API with curl")
def test_the_tutorial_ends_in_a_page_and_the_other_examples_run(tmp_path):
    with chdir(tmp_path), ExitStack() as processes:
        reader = Reader(processes)
        reader.follow("tutorial.md")
        alerts = reader.service.items("/v1/alerts")
        assert [(alert["severity"], alert["cause"]) for alert in alerts] == [
            ("critical", "dropped_pulses")
        ]
        assert "patch007.npy: high" in reader.printed
        write_the_readers_own_sicd(Path("range.nitf"))
        for page in PAGES_AFTER_THE_TUTORIAL:
            reader.follow(page)


def test_every_sarqa_command_in_the_manual_has_the_flags_that_it_is_given():
    """This covers the commands that need other hosts or real files, and so are not run."""
    commands = [
        command
        for page in PAGES
        for block in blocks(page)
        if block.language == "sh"
        for command in block.commands()
        if command.startswith("sarqa ")
    ]
    assert len(commands) > 40
    root = typer.main.get_command(create_app())
    for command in commands:
        words = shlex.split(command)[1:]
        found = root
        while hasattr(found, "commands"):
            found = found.commands[words.pop(0)]
        known = {flag for option in found.params for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= known, command
