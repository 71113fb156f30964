"""`sarqa submit`"""

import json
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from sarqa.products import ProductError, read_sidecar
from sarqa.products._readers import is_product
from sarqa.products._sidecar import sidecar_path
from sarqa.products._source import Source
from service.cli.options import ApiKey, AsJson, Assignments, ServiceUrl, stated_metadata
from service.cli.output import err, out, progress_bar, stop
from service.client import Client, ServiceError

_BATCH = 100
_UNDATED = datetime.max.replace(tzinfo=UTC)
# A file that is named like an image but is not one should fail on record, and not be passed over.
_IMAGE_SUFFIXES = {".nitf", ".ntf", ".npy", ".sicd", ".tif", ".tiff"}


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
    images = _images(folder.absolute())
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


def _images(folder: Path) -> list[Path]:
    """In the order flown, which spares the service from judging passes twice."""
    found = sorted(
        path
        for path in folder.rglob("*")
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and _is_image(path)
    )
    return sorted(found, key=_collected_at)


def _is_image(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        named_so = path.suffix.lower() in _IMAGE_SUFFIXES or sidecar_path(path).exists()
        return named_so or is_product(Source(path))
    except (OSError, ProductError):
        return True  # The service may be able to read it, and will say so if it cannot.


def _collected_at(image: Path) -> datetime:
    try:
        return read_sidecar(image).collected_at or _UNDATED
    except ProductError:
        return _UNDATED  # The service names what is wrong with it.
