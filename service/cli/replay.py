"""The command that judges an exported alert again."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sarqa.health import Recording, RecordingError, read_recordings
from service.cli.output import err, print_section

_DIFFERS = 3


def replay(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Exported alerts.", show_default=False)
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each recording.")
    ] = False,
) -> None:
    """Judge exported alerts again, by the rules of this version.

    The exit status is 0 if they give the same alerts, 3 if not, and 1 for an unusable file.
    """
    is_unusable = differs = False
    for file in files:
        try:
            for recording in read_recordings(file):
                differs |= not _report(file, recording, as_json=as_json)
        except RecordingError as error:
            err.print(f"error: {error}", soft_wrap=True)
            is_unusable = True
    raise typer.Exit(1 if is_unusable else _DIFFERS * differs)


def _report(file: Path, recording: Recording, *, as_json: bool) -> bool:
    """Return whether the recording replays to the same alerts."""
    state, differences = recording.past.state, recording.differences()
    if as_json:
        report = {
            "path": str(file),
            "radar_id": state.radar_id,
            "mode": state.mode or None,
            "readings": len(recording.readings),
            "alerts": [trouble._asdict() for trouble in recording.alerts],
            "same": not differences,
            "differences": differences,
            "notes": recording.notes,
        }
        print(json.dumps(report))
    else:
        lines = {
            "radar": f"{state.radar_id} {state.mode}".strip(),
            "readings": f"{len(recording.readings):,}",
            "recorded": "; ".join(map(str, recording.alerts)) or "no alert",
            "outcome": recording.exported and recording.exported.outcome,
            "replayed": "; ".join(differences) or "the same",
            "notes": " ".join(recording.notes),
        }
        print_section(str(file), {name: text for name, text in lines.items() if text})
    return not differences
