"""List the public names, parameters and flags of the installed release. As a script, print them as JSON."""

import inspect
import json
import pkgutil
from importlib import import_module

import abortsafe
import typer
from abortsafe.cli.app import app


def parameters(function):
    """Each parameter as `name`, or `name=default`, after a `*` if it must be given by keyword."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's constructor is in C
        return []
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in found
    ]


def names(folders):
    found = {}
    for folder in folders:
        module = import_module(f"abortsafe.{folder}")
        for name in module.__all__:
            value = getattr(module, name)
            members = {name: value}
            if inspect.isclass(value) and value.__module__.startswith("abortsafe"):
                members |= {f"{name}.{key}": getattr(value, key) for key in dir(value) if key[0] != "_"}
            for key, member in members.items():
                called = inspect.isfunction(member) or inspect.ismethod(member) or inspect.isclass(member)
                found[f"{folder}.{key}"] = parameters(member) if called else []
    return found


def flags():
    """Each command's arguments in order, and its options, in the form of `parameters`."""
    return {
        f"abortsafe {name}": [
            "*" * flag.startswith("-") + flag + ("" if each.required else f"={each.default!r}")
            for each in command.params
            for flag in each.opts
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    folders = [module.name for module in pkgutil.iter_modules(abortsafe.__path__) if module.ispkg]
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names(folders) | flags()).items())
    print("{\n" + ",\n".join(lines) + "\n}")
