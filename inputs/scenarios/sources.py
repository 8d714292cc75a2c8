"""Settings come from a TOML file, or from a dict of the same tables."""

from collections.abc import Mapping
from datetime import date
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError
from ...base.checks import BadField, Key

Settings = str | Path | Mapping[str, Any]
_DEEPEST = 20


def path_of(source: Settings) -> str | Path:
    """Return what messages call the source. A dict counts as a file of that name in the working folder."""
    if isinstance(source, Mapping):
        return "problem" if "planner" in source else "scenario"
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"found the type {type(source).__name__}; give a TOML file's path, or a dict of its tables"
        )
    return source


def as_document(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy that holds only what TOML could: tuples and arrays become lists, and paths text."""
    try:
        return _plain(tables)
    except BadField as error:
        raise InputError(f"{path_of(tables)}: {error}") from None


def _plain(value: Any, *key: Key) -> Any:
    if len(key) > _DEEPEST:
        raise BadField(key[0], problem="it nests too deeply, or holds itself")
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mM":
        value = value.tolist()
    if isinstance(value, Mapping):
        for name in value:
            if not isinstance(name, str):
                raise BadField(*key, problem=f"found the key {name!r}; keys are text in quotes")
        return {str(name): _plain(item, *key, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, *key, index) for index, item in enumerate(value)]
    if isinstance(value, PathLike):
        return fspath(value)
    if value is None:
        raise BadField(*key, problem="found None; give a value, or leave the key out")
    if not isinstance(value, str | int | float | date):
        cure = 'write it as a file would, with a quantity as text like "30 s"'
        raise BadField(*key, problem=f"found the type {type(value).__name__}; {cure}")
    return value
