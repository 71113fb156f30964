"""Choosing one of a product's images, and saying so when the user left the choice open."""

import re
from collections.abc import Sequence

from sarqa.products._errors import MetadataError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout

_MAX_NAMES_LISTED = 8


def image_numbers(count: int) -> tuple[str, ...]:
    """Return the names that `dataset` may take in a product whose images are numbered."""
    return tuple(str(index + 1) for index in range(count))


def choose_numbered_image(
    polarizations: Sequence[str], stated: Metadata
) -> tuple[int, tuple[str, ...]]:
    """Return the index of the wanted image, and any warnings. The default is the first.

    An image whose polarization is "" matches any that is stated.
    """
    numbers = image_numbers(len(polarizations))
    indices = list(range(len(numbers)))
    if stated.dataset:
        if stated.dataset not in numbers:
            raise layout.no_such_dataset_error(stated.dataset, list(numbers))
        indices = [numbers.index(stated.dataset)]
    if stated.polarization:
        available = ", ".join(dict.fromkeys(polarizations[index] for index in indices))
        wanted = polarization_letters(stated.polarization)
        indices = [
            index for index in indices if polarization_letters(polarizations[index]) in (wanted, "")
        ]
        if not indices:
            raise MetadataError(f"has no polarization {stated.polarization!r}, only {available}")
    names = [f"{numbers[index]} ({polarizations[index] or 'unlabelled'})" for index in indices]
    return indices[0], default_choice_warnings(names[0], names)


def polarization_letters(text: str) -> str:
    """Turn any spelling of a polarization, such as "h:v", into its letters, such as "HV"."""
    return re.sub("[^A-Z]", "", text.upper())


def default_choice_warnings(chosen: str, candidates: Sequence[str]) -> tuple[str, ...]:
    """Return a warning if the metadata left more than one candidate."""
    others = [name for name in candidates if name != chosen]
    if not others:
        return ()
    listed = ", ".join(others[:_MAX_NAMES_LISTED])
    if len(others) > _MAX_NAMES_LISTED:
        listed += f" and {len(others) - _MAX_NAMES_LISTED} more"
    return (
        f"It holds several images, and {chosen} was read by default. Give polarization or dataset "
        f"to choose another: {listed}.",
    )
