"""A digest of a module's source together with that of every module of this package that it imports."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# The package imports itself only by relative `from` lines. A test holds this pattern against Python's parser,
# which would take ten times as long at every start.
_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[1]


@cache
def source_digest(module: Path) -> str:
    """Return a text that changes when the module, or any that it can reach by imports, is edited or moved."""
    reached, waiting = {module}, [module]
    while waiting:
        found = set(imported_files(waiting.pop())) - reached
        reached |= found
        waiting += found
    digest = hashlib.sha256()
    for path in sorted(reached):
        name = path.relative_to(_ROOT).as_posix() if path.is_relative_to(_ROOT) else path.name
        digest.update(name.encode() + hashlib.sha256(_source(path)).digest())
    return digest.hexdigest()[:12]


@cache
def imported_files(module: Path) -> tuple[Path, ...]:
    """Return the files of the package that a module imports, at its top or inside a function."""
    return tuple(file for line in _RELATIVE_IMPORT.findall(_source(module)) for file in _files(module, *line))


def _files(module: Path, dots: bytes, dotted: bytes, names: bytes) -> Iterator[Path]:
    place = module.parents[len(dots) - 1].joinpath(*dotted.decode().split("."))
    if not (package := place / "__init__.py").is_file() and dotted:
        yield place.with_suffix(".py")
        return
    for entry in re.sub(rb"#.*|[()]", b"", names).decode().split(","):
        if words := entry.split():
            members = place / f"{words[0]}.py", place / words[0] / "__init__.py"
            yield next((member for member in members if member.is_file()), package)


@cache
def _source(module: Path) -> bytes:
    return module.read_bytes()
