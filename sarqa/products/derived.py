"""Keeping what has been derived from an image, for the other checks that need it too."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from sarqa.products._image import Image

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def once_per_image(
    derive: Callable[Concatenate[Image, _Arguments], _Result],
) -> Callable[Concatenate[Image, _Arguments], _Result]:
    """Keep a function's results for as long as their image lives. None may refer to the image."""
    kept = WeakKeyDictionary[Image, dict[object, _Result]]()

    @functools.wraps(derive)
    def once(image: Image, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        results, key = kept.setdefault(image, {}), (*arguments, *named.items())
        if key not in results:
            results[key] = derive(image, *arguments, **named)
        return results[key]

    return once
