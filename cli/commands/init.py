"""`abortsafe init`."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from ..output import say


def init(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A new file that ends in .toml, or a folder.")
    ] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from. No file is ever replaced."""
    from ...inputs.scenarios.starter import write_starter

    file = write_starter(path)
    scenario, catalog, picture = (_word(file.with_suffix(end)) for end in (file.suffix, ".h5", ".png"))
    say(f"Wrote {file}. Edit it, or try it as it is:")
    say(f"  abortsafe build {scenario} -o {catalog}")
    say(f"  abortsafe query {catalog} --state 0 -400 0 0 1.2 0 --anomaly 0 --failed aft")
    say(f"  abortsafe plot {catalog} -o {picture}")


def _word(path: Path) -> str:
    """Spell a path so that the shell passes it whole, and no command takes it for an option."""
    text = os.path.join(".", path) if str(path).startswith("-") else str(path)
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)
