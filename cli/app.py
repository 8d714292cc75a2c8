"""The list of commands. Each imports what it needs inside its function, so that the others start fast."""

from functools import cache
from importlib import import_module
from typing import Annotated

import typer

from .places import read_places_first

# Each command's module, in the order of the help.
_HOMES = {
    "init": "commands.init",
    "build": "commands.build",
    "info": "commands.info",
    "verify": "commands.info",
    "query": "commands.query",
    "audit": "commands.audit",
    "simulate": "commands.simulate",
    "plan": "commands.plan",
    "screen": "screen",
    "plot": "commands.plot",
    "export": "export",
    "slots": "slots",
}


def make_app(wanted: str | None = None) -> typer.Typer:
    """Return the program with all its commands, or with the `wanted` one alone if there is such a one."""
    return _app_of((wanted,) if wanted and wanted in _HOMES else tuple(_HOMES))


@cache
def _app_of(names: tuple[str, ...]) -> typer.Typer:
    app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
    for name in names:
        command = getattr(import_module(f".{_HOMES[name]}", __package__), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    app.callback()(abortsafe)
    read_places_first(app)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"abortsafe {version('abortsafe')}")
        raise typer.Exit


def abortsafe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """If thrusters fail now, can the chaser still miss the target, and how?

    Exit status: 0 done, and all safe; 1 done, and something is not safe; 2 bad input; 3 any other failure.
    """
