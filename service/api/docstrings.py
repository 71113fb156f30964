"""Reads the docstrings of fields, which Python does not keep, from the source of their class."""

import ast
import inspect
import itertools
import textwrap


def field_docstrings(cls: type) -> dict[str, str]:
    """Return the docstring of each field of one of our classes, with those that it inherits."""
    found: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(("sarqa.", "service.")):
            found |= _own_docstrings(base)
    return found


def _own_docstrings(cls: type) -> dict[str, str]:
    try:
        source = inspect.getsource(cls)
    except OSError:  # A class that was made by a function has no source.
        return {}
    found = {}
    for definition in ast.parse(textwrap.dedent(source)).body:
        for statements in itertools.pairwise(getattr(definition, "body", ())):
            match statements:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found
