"""`IMAGE.ext.json`: metadata kept beside an image."""

import json
import os
from pathlib import Path

from sarqa.products._errors import MetadataError
from sarqa.products._metadata import Metadata
from sarqa.products._roots import ProductRoots
from sarqa.products._source import Source

_MAX_BYTES = 1 << 20


def sidecar_path(image: str | os.PathLike[str]) -> Path:
    return Path(f"{os.fspath(image)}.json")


def read_sidecar(image: str | os.PathLike[str], *, roots: ProductRoots | None = None) -> Metadata:
    """The sidecar's metadata, which is empty if the image has no sidecar."""
    path = sidecar_path(image)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return Metadata()
    values = read_json_object(path, roots)
    try:
        return Metadata.parse(values)
    except MetadataError as error:
        error.path = path
        raise


def read_json_object(path: Path, roots: ProductRoots | None = None) -> dict[str, object]:
    """A small file that a person wrote. Raises `ProductError`."""
    with Source(path, roots).open() as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise MetadataError("larger than the limit of 1 MiB")
        # Given bytes, json tells UTF-8, UTF-16 and UTF-32 apart and skips a byte-order mark.
        values = json.loads(content, object_pairs_hook=_without_repeats)
        if isinstance(values, dict):
            return values
        cause = "must hold one JSON object"
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError:
        cause = "not Unicode text; save it as UTF-8"
    except RecursionError:
        cause = "nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise MetadataError(cause, path)


def write_sidecar(image: str | os.PathLike[str], metadata: Metadata) -> None:
    text = json.dumps(metadata.stated(), indent=2, ensure_ascii=False)
    sidecar_path(image).write_text(text + "\n", encoding="utf-8")


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, value in pairs:
        if values.setdefault(key, value) is not value and values[key] != value:
            raise MetadataError(f"gives {key!r} twice, with different values")
    return values
