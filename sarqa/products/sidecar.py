"""`IMAGE.ext.json`, and other small files of settings that people write."""

import json
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from sarqa.products._errors import MetadataError
from sarqa.products._roots import ProductRoots
from sarqa.products.fields import explain
from sarqa.products.metadata import Metadata
from sarqa.products.source import Source, blaming
from sarqa.products.spelling import Spelling, SpellingError, field_named, plain_key
from sarqa.products.text import JSON, decoded, line_at, parsing_json, read_small

_Model = TypeVar("_Model", bound=BaseModel)


def sidecar_path(image: str | os.PathLike[str]) -> Path:
    return Path(f"{Path(image)}.json")


def read_sidecar(image: str | os.PathLike[str], *, roots: ProductRoots | None = None) -> Metadata:
    """The sidecar's metadata, which is empty if the image has no sidecar."""
    return load_sidecar(image, roots)[0]


def load_sidecar(
    image: str | os.PathLike[str], roots: ProductRoots | None
) -> tuple[Metadata, list[str]]:
    """With its warnings."""
    path = sidecar_path(image)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return Metadata(), []
    return read_model(path, Metadata, roots)


def read_model(
    path: Path,
    model: type[_Model],
    roots: ProductRoots | None = None,
    ignored: Collection[str] = (),
) -> tuple[_Model, list[str]]:
    """One JSON object, and any warnings about it. Raises `ProductError`."""
    with blaming(path):
        text, remarks = decoded(read_small(Source(path, roots)))
        with parsing_json():
            values = JSON.decode(text)
        if not isinstance(values, dict):
            raise MetadataError("must hold one JSON object")
        values = {key: it for key, it in values.items() if plain_key(key) not in ignored}
        try:
            found = model.model_validate(Spelling.of([values], model).tidy(values, model))
        except SpellingError as error:
            raise MetadataError(_placed(text, [error.key], error.cause)) from None
        except ValidationError as error:
            named = error.errors()[0]["loc"][:1]
            known = {key: field_named(key, model) for key in values}
            keys = [key for key, it in known.items() if it in named or it not in model.model_fields]
            raise MetadataError(_placed(text, keys, explain(error.errors()))) from None
    return found, [f"In {path.name}, {remark}" for remark in remarks]


def write_sidecar(image: str | os.PathLike[str], metadata: Metadata) -> None:
    text = json.dumps(metadata.stated(), indent=2, ensure_ascii=False)
    sidecar_path(image).write_text(text + "\n", encoding="utf-8")


def _placed(text: str, keys: list[str], cause: str) -> str:
    found = re.search(rf'"{re.escape(keys[0])}"\s*:', text) if keys else None
    return f"{cause} (line {line_at(text, found.start())})" if found else cause
