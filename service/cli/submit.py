"""`sarqa submit`"""

import json
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import ApiKey, AsJson, Assignments, ServiceUrl, stated_metadata
from service.cli.output import err, out, progress_bar, stop
from service.client import Client, ServiceError
from service.folders import images_in

_BATCH = 100


def submit(
    folder: Annotated[
        Path, typer.Argument(readable=False, help="Under one of the service's product roots.")
    ],
    url: ServiceUrl = "http://127.0.0.1:8000",
    api_key: ApiKey = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Post every image in a folder and its subfolders. Posting them again does no harm."""
    stated = stated_metadata(assignments).stated()
    if not folder.is_dir():
        stop(f"{folder}: not a folder")
    images = images_in(folder.absolute())
    if not images:
        stop(f"{folder}: holds no SICD, TIFF, MSTAR or .npy file")

    codes: Counter[int] = Counter()
    with closing(Client(url, api_key)) as client, progress_bar() as bar:
        task = bar.add_task("Submitting", total=len(images))
        for start in range(0, len(images), _BATCH):
            batch = images[start : start + _BATCH]
            try:
                items = client.submit([stated | {"path": str(image)} for image in batch])
            except ServiceError as error:
                stop(f"{error}. {start} of {len(images)} were sent; it is safe to submit again.")
            for image, item in zip(batch, items, strict=True):
                codes[item["code"]] += 1
                if "error" in item:
                    err.print(f"error: {image}: {item['error'].removeprefix(f'{image}: ')}")
                if as_json:
                    print(json.dumps({"file": str(image)} | item), flush=True)
            bar.advance(task, len(batch))

    refused = len(images) - codes[202] - codes[200]
    if not as_json:
        tally = f"{codes[202]} queued, {codes[200]} already known, {refused} refused."
        out.print(f"{tally} Progress: {client.url}/v1/queue", soft_wrap=True)
    if refused:
        raise typer.Exit(1)
