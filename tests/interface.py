"""Describes the public names and the command line. `python -m tests.interface` prints that for `stored/interfaces`."""

import dataclasses
import inspect
import json
from importlib import import_module

import typer.main

MODULES = "openmm_xlpot", "xlanalysis", "xlanalysis.report", "xlanalysis.hnc"


def parameters(function):
    """Each as "name kind", with "optional" after it if it has a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{each.name} {each.kind.name}" + " optional" * (each.default is not each.empty) for each in found]


def python_names():
    """The parameters of each public name and of each public member of a class."""
    names = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(thing)
            if inspect.isclass(thing):
                fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                for member in sorted({*fields, *dir(thing)} - {*dir(Exception), *dir(tuple)}):
                    if not member.startswith("_"):
                        names[f"{path}.{member}"] = parameters(getattr(thing, member, None))
    return names


def commands():
    """Each command's arguments, as their places, and its flags, each with the number of its values."""
    group = typer.main.get_command(import_module("xlanalysis.cli").app)
    return {name: _usage(command) for name, command in {"": group, **group.commands}.items()}


def _usage(command):
    usage = {}
    for place, each in enumerate(each for each in command.params if each.param_type_name == "argument"):
        usage[f"argument {place + 1}"] = {"values": each.nargs, "required": each.required}
    for each in (each for each in command.params if each.param_type_name == "option"):
        values = 0 if each.is_flag else each.nargs
        usage |= {flag: {"values": values, "required": each.required} for flag in each.opts + each.secondary_opts}
    return usage


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()) + "}"
        for part, found in {"names": python_names(), "commands": commands()}.items()
    ]
    print("{" + ",\n".join(parts) + "}")
