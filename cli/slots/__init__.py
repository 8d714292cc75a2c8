"""`abortsafe slots`: the group of commands."""

import typer

from . import check, find, pack

slots = typer.Typer(help="Check, find and pack the slots of a fleet.", no_args_is_help=True)
slots.command()(check.check)
slots.command()(find.find)
slots.add_typer(pack.pack, name="pack")
