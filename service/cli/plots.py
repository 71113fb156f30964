"""Where `--plot` puts its pictures."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from sarqa.pictures import Panel, poster
from service.cli.output import Report, stop

Plot = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Draw the evidence: to a .png, or a folder for one each."),
]


class Plots:
    """One PNG file, or else a folder of them that are named after their inputs."""

    def __init__(self, target: Path, count: int) -> None:
        self._target, self._single = target, target.suffix.lower() == ".png"
        self._names: Counter[str] = Counter()
        if self._single and count > 1:
            raise typer.BadParameter("give a folder for several images", param_hint="--plot")
        if target.suffix.lower() in (".jpg", ".jpeg", ".pdf", ".svg", ".tif", ".tiff"):
            raise typer.BadParameter("must be a .png file or a folder", param_hint="--plot")

    def save(self, source: Path, lines: Mapping[str, str], panels: Sequence[Panel]) -> Report:
        self._names[source.name] += 1
        again = f"-{count}" if (count := self._names[source.name]) > 1 else ""
        path = self._target if self._single else self._target / f"{source.name}{again}.png"
        findings = [f"{name}: {value}" for name, value in lines.items()]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(poster(source.name, findings, panels))
        except OSError as error:
            stop(f"cannot write {path}: {error.strerror or error}")
        return {"plot": str(path)}
