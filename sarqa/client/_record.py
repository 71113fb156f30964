"""The base of the client's results."""

import functools
from datetime import datetime
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Union, get_args, get_origin, get_type_hints


class Record(dict[str, Any]):
    """An object of the service's JSON, whose keys can also be read as typed attributes.

    `product["finished_at"]` is the text that was sent, and `product.finished_at` is a datetime.
    Nothing is checked or dropped, so the answer of a newer service loads, with its new keys.
    """

    if not TYPE_CHECKING:  # Or a type checker would let any misspelt name pass.

        def __getattr__(self, name: str) -> Any:
            annotation = _annotations(type(self)).get(name)
            if name in self:
                return _typed(self[name], annotation)
            if NoneType in get_args(annotation):
                return None
            raise AttributeError(f"the service has given this {type(self).__name__} no {name!r}")

        def __setattr__(self, name: str, value: object) -> None:
            raise AttributeError(f"a result's attributes are only for reading; set [{name!r}]")

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *self]


_annotations = functools.cache(get_type_hints)


def _typed(value: Any, annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if value is None:
        return None
    if origin in (Union, UnionType):  # The only unions are those of one type with None.
        return _typed(value, arguments[0])
    if origin is list:
        return [_typed(item, arguments[0]) for item in value]
    if origin is dict:
        return {key: _typed(item, arguments[1]) for key, item in value.items()}
    if annotation is datetime:
        return datetime.fromisoformat(value)
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation(value)
    return value
