"""`abortsafe slots`: the group of commands. Their shared options are in slot_options.py."""

import typer

from .slots_check import check
from .slots_find import find
from .slots_pack import pack

slots = typer.Typer(help="Check, find and pack the slots of a fleet.", no_args_is_help=True)
slots.command()(check)
slots.command()(find)
slots.add_typer(pack, name="pack")
