"""Record all of a service's flights, so that `sarqa replay` can judge them again in seconds."""

from contextlib import closing
from pathlib import Path

import typer

from sarqa.health.recording import dump_recordings
from sarqa.monitor.recordings import of_all_flights
from sarqa.store import Database

app = typer.Typer(add_completion=False)


@app.command(help=__doc__)
def record(database_url: str, file: Path) -> None:
    with closing(Database(database_url)) as database, database.read() as tx:
        recordings = list(of_all_flights(tx))
    file.write_bytes(dump_recordings(recordings))


if __name__ == "__main__":
    app()
