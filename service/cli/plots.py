"""Writes the pictures that `--plot` asks for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from sarqa.pictures import Panel, poster
from service.cli.output import Report, exit_with_error

Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="PATH",
        help="Draw the evidence in this .png file, or in this folder with a file for each input.",
    ),
]


class Plots:
    """Writes to one PNG file, or to a folder in which each picture is named after its input."""

    def __init__(self, target: Path, input_count: int) -> None:
        self._target = target
        self._is_single_file = target.suffix.lower() == ".png"
        self._name_counts: Counter[str] = Counter()
        if self._is_single_file and input_count > 1:
            raise typer.BadParameter("give a folder for several images", param_hint="--plot")
        if target.suffix.lower() in (".jpg", ".jpeg", ".pdf", ".svg", ".tif", ".tiff"):
            raise typer.BadParameter("must be a .png file or a folder", param_hint="--plot")

    def save(self, source: Path, lines: Mapping[str, str], panels: Sequence[Panel]) -> Report:
        """Write the picture of one input, and return the report's `plot` entry."""
        path = self._next_path(source.name)
        findings = [f"{name}: {value}" for name, value in lines.items()]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(poster(source.name, findings, panels))
        except OSError as error:
            exit_with_error(f"cannot write {path}: {error.strerror or error}")
        return {"plot": str(path)}

    def _next_path(self, name: str) -> Path:
        """Return the path for the next picture. Inputs that share a name are numbered."""
        if self._is_single_file:
            return self._target
        self._name_counts[name] += 1
        count = self._name_counts[name]
        if count == 1:
            return self._target / f"{name}.png"
        return self._target / f"{name}-{count}.png"
