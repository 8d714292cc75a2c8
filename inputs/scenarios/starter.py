"""Write the commented scenario that a new user starts from."""

import os
from importlib.resources import files
from pathlib import Path

from ...base import InputError
from ...base.files import local_path


def write_starter(path: str | Path) -> Path:
    """Write it to a new `.toml` file, or to `scenario.toml` in a folder, and return the file."""
    file, text = local_path(path), files("abortsafe.inputs.scenarios").joinpath("starter.toml").read_bytes()
    if os.path.isdir(file) or not file.suffix:
        file /= "scenario.toml"
    elif file.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario is TOML; give a name that ends in .toml, or a folder")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch(exist_ok=False)  # claims the name in one step, so that nothing is ever replaced
    except OSError as error:
        if os.path.lexists(file):
            raise InputError(f"{file}: it exists, and is left as it is; give another path") from None
        raise InputError(f"{file}: cannot write there ({error.strerror}); choose another path") from None
    try:
        file.write_bytes(text)
    except BaseException:
        file.unlink()
        raise
    return file
