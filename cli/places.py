"""Paths and addresses on the command line.

A parameter of type `Path` refuses an address, in every command. One that is declared as
`Annotated[Place, typer.Argument(...), ADDRESS_TOO]` is given a `Path` or an `Address`.
"""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import typer

if TYPE_CHECKING:
    from ..catalogs.buckets.addresses import Place as Place
else:
    Place = str  # Typer takes no union, and would drop a slash of "s3://" from a `Path`

ADDRESS_TOO = object()


def read_places_first(app: typer.Typer) -> None:
    """Make each command, in groups too, check its paths and read its addresses before it starts."""
    for command in app.registered_commands:
        command.callback = command.callback and _with_places(command.callback)
    for group in app.registered_groups:
        if group.typer_instance:
            read_places_first(group.typer_instance)


def _with_places(command: Callable[..., Any]) -> Callable[..., Any]:
    marked = {name for name, hint in command.__annotations__.items() if ADDRESS_TOO in get_args(hint)}

    @wraps(command)
    def checked(**values: Any) -> Any:
        return command(**{name: _read(value, name in marked) for name, value in values.items()})

    return checked


def _read(value: Any, address_too: bool) -> Any:
    if isinstance(value, list):
        return [_read(each, address_too) for each in value]
    if value is None or not (address_too or isinstance(value, Path)):
        return value
    if ":" not in str(value):  # a plain path loads nothing
        return Path(value)
    from ..catalogs.buckets.addresses import local_path, locate

    return locate(value) if address_too else local_path(value)
