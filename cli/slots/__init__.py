"""`abortsafe slots`: the group of commands."""

import typer

from . import check, cost, find, pack

slots = typer.Typer(help="Check, cost, find and pack the slots of a fleet.", no_args_is_help=True)
slots.command()(check.check)
slots.command()(cost.cost)
slots.command()(find.find)
slots.add_typer(pack.pack, name="pack")
