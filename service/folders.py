"""Finding the images in a folder."""

from datetime import UTC, datetime
from pathlib import Path

from sarqa.products import ProductError, read_sidecar
from sarqa.products._readers import is_product
from sarqa.products._sidecar import sidecar_path
from sarqa.products._source import Source

_UNDATED = datetime.max.replace(tzinfo=UTC)
# A file that is named like an image but is not one should fail on record, and not be passed over.
_IMAGE_SUFFIXES = {".nitf", ".ntf", ".npy", ".sicd", ".tif", ".tiff"}


def images_in(folder: Path) -> list[Path]:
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
