"""The names that programs may rely on: the library's signatures, and the commands' flags."""

import dataclasses
import importlib
import inspect

import typer
from pydantic import BaseModel

from service.cli.app import create_app

PACKAGES = ("products", "noise", "ccd", "processor", "swath", "simulate", "health")


def library():
    """Map each public function, class and member to its parameters, or to None if it has none."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"sarqa.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{package}.{name}"] = _parameters(value)
            for member in _members(value):
                found[f"{package}.{name}.{member}"] = _parameters(getattr(value, member, None))
    return found


def commands(command=None, path="sarqa"):
    """Map each command to its flags and the names of its arguments."""
    command = command or typer.main.get_command(create_app())
    flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
    found = {path: dict.fromkeys(flags, True)}
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= commands(subcommand, f"{path} {name}")
    return found


def _members(value):
    if not inspect.isclass(value):
        return []
    own = [base for base in value.__mro__ if base.__module__.startswith("sarqa")]
    names = {name for base in own for name in vars(base)} - set(dir(BaseModel))
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
    if issubclass(value, BaseModel):
        names |= set(value.model_fields)
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(value):
    """Describe each parameter by its position, if it may be given by one, and by its default."""
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return None
    described = {}
    for position, parameter in enumerate(inspect.signature(value).parameters.values()):
        place = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"position {position}"
        need = "required" if parameter.default is parameter.empty else "optional"
        described[parameter.name] = f"{place}, {need}"
    return described
