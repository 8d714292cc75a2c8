"""Where a build's catalogs go, and what each is apart from its blocks."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base import InputError
from ...base.files import in_the_way
from ...catalogs.buckets.addresses import Address, Place
from ...catalogs.store.checksums import array_checksum
from ...catalogs.store.containers import Container
from ...catalogs.store.layout import Layout
from ...catalogs.store.sweep_index import INDEX, read_index
from ...catalogs.store.writer import LITTER, check_destination
from .pointer import check_address


@dataclass(frozen=True)
class Destination:
    """For a sweep, `path` is a folder and `index` has an entry for each catalog."""

    path: Place
    container: Container
    index: tuple[dict[str, Any], ...] = ()

    def check(self) -> None:
        """Refuse a place whose replacement would delete something that is not ours."""
        if isinstance(self.path, Address):
            check_address(self.path, bool(self.index))
        elif self.index:
            _check_family(self.path)
        else:
            check_destination(self.path, self.container)


def _check_family(path: Path) -> None:
    if path.is_dir():
        entries = read_index(path)
        ours = LITTER | ({INDEX, *(entry["file"] for entry in entries)} if entries else set())
        if others := sorted({entry.name for entry in path.iterdir()} - ours):
            raise InputError(
                f'{path}: a sweep replaces this whole folder, and "{others[0]}" in it is no part of '
                "one; move it or choose another path"
            )
    elif path.exists():
        raise in_the_way(path)


@dataclass(frozen=True, eq=False)
class Outline:
    """All of a catalog but its blocks. The arrays `by_block` have `rows` rows."""

    layout: Layout
    header: Mapping[str, Any]
    fixed: Mapping[str, Any]
    by_block: tuple[str, ...]
    rows: int
    block_rows: int

    @property
    def blocks(self) -> range:
        return range(-(-self.rows // self.block_rows))

    @property
    def chunk_rows(self) -> int:
        return min(self.block_rows, self.rows)

    def fingerprint(self) -> str:
        """Return a digest of all that the blocks follow from, but for the release."""
        fixed = {name: (values.shape, array_checksum(values)) for name, values in self.fixed.items()}
        whole = self.layout.format, self.layout.version, self.header, self.rows, self.block_rows, fixed
        return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()
