"""List the public names, parameters and flags of the installed release. As a script, print them as JSON."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import abortsafe.base
import typer
from abortsafe.cli.app import make_app

# Modules that the manual of 0.2.0 imports from, beside the folders' own `__all__`.
DOCUMENTED = {
    "inputs.orbit_files": ["read_orbits"],
    "inputs.targets": ["target_from_file"],
    "sets.polyhedra": [
        "RationalVRep",
        "exact_reduce",
        "exact_vrep",
        "from_polytope_package",
        "project",
        "to_polytope_package",
    ],
}


def parameters(function):
    """Each parameter as `name`, or `name=default`, after a `*` if it must be given by keyword."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's constructor is in C
        return []
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + each.name
        + ("" if each.default is each.empty else re.sub(r" at 0x\w+", "", f"={each.default!r}"))
        for each in found
    ]


def names(folders):
    found = {}
    for folder in (*folders, *DOCUMENTED):
        module = import_module(f"abortsafe.{folder}")
        for name in DOCUMENTED.get(folder) or module.__all__:
            value = getattr(module, name)
            members = {name: value}
            if inspect.isclass(value) and value.__module__.startswith("abortsafe"):
                members |= {f"{name}.{key}": getattr(value, key) for key in dir(value) if key[0] != "_"}
            for key, member in members.items():
                called = inspect.isfunction(member) or inspect.ismethod(member) or inspect.isclass(member)
                found[f"{folder}.{key}"] = parameters(member) if called else []
    return found


def flags(group=None, prefix="abortsafe"):
    """Each command's and sub-command's arguments in order, and its options, in the form of `parameters`."""
    found = {}
    for name, command in (group or typer.main.get_command(make_app())).commands.items():
        found[f"{prefix} {name}"] = [
            "*" * flag.startswith("-") + flag + ("" if each.required else f"={each.default!r}")
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        ]
        if hasattr(command, "commands"):
            found |= flags(command, f"{prefix} {name}")
    return found


if __name__ == "__main__":
    # An editable install has no folder of packages to list, so ask for the one that holds `base`.
    markers = Path(abortsafe.base.__file__).parents[1].glob("*/__init__.py")
    folders = sorted({path.parent.name for path in markers} - {"front"})
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names(folders) | flags()).items())
    print("{\n" + ",\n".join(lines) + "\n}")
