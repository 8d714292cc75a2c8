"""The list of commands. Each imports what it needs inside its function, so that the others start fast."""

from typing import Annotated

import typer

from .commands.audit import audit
from .commands.build import build
from .commands.info import info, verify
from .commands.init import init
from .commands.plan import plan
from .commands.plot import plot
from .commands.query import query
from .commands.simulate import simulate
from .export import export
from .places import read_places_first
from .screen import screen
from .slots import slots

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

for command in (init, build, info, verify, query, audit, simulate, plan, screen, plot, export):
    app.command()(command)
app.add_typer(slots, name="slots")
read_places_first(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"abortsafe {version('abortsafe')}")
        raise typer.Exit


@app.callback()
def abortsafe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """If thrusters fail now, can the chaser still miss the target, and how?

    Exit status: 0 done, and all safe; 1 done, and something is not safe; 2 bad input; 3 any other failure.
    """
