"""Measure the health of an imaging radar from its own products.

`measure_ner`, `measure_ccd`, `measure_swath`, `measure_target`, `measure_reflectors`, `measure_raw`
and `measure_texture` take paths or arrays, and metadata as keywords. Their results have `to_dict()`
and `plot()`.

The public packages are `products`, `noise`, `ccd`, `processor`, `swath`, `simulate` and `health`.
`client` calls a running service.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "measure_ccd",
    "measure_ner",
    "measure_raw",
    "measure_reflectors",
    "measure_swath",
    "measure_target",
    "measure_texture",
]

if TYPE_CHECKING:
    from sarqa.analysis.ccd import measure_ccd
    from sarqa.analysis.ner import measure_ner
    from sarqa.analysis.raw import measure_raw
    from sarqa.analysis.reflectors import measure_reflectors
    from sarqa.analysis.swath import measure_swath
    from sarqa.analysis.target import measure_target
    from sarqa.analysis.texture import measure_texture

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        """Import each name when it is first used, so that `import sarqa` takes no time."""
        if name == "__version__":
            value = import_module("importlib.metadata").version("sarqa")
        elif name in __all__:
            module = import_module(f"sarqa.analysis.{name.removeprefix('measure_')}")
            value = getattr(module, name)
        else:
            raise AttributeError(f"module 'sarqa' has no attribute {name!r}")
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "__version__"})
