"""Where a Zarr catalog is put together: a folder or an object store, in which no write replaces a value.

A worker that its scheduler has given up for lost may go on writing, and with another processor's rounding.
Since it can only fill gaps, a chunk whose checksum has been reported stays as it is.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol
from uuid import uuid4

from ...catalogs.buckets.addresses import Address
from ...catalogs.buckets.waiting import side_by_side

_WRITES_AT_ONCE = 16


class Shelf(Protocol):
    def is_in_reach(self) -> bool:
        """Say whether this process sees the mark that the building process left."""
        ...

    def get(self, key: str) -> bytes | None: ...
    def names(self, folder: str) -> list[str]: ...
    def contents(self, folders: Iterable[str]) -> list[set[str]]:
        """Return the names in each folder, which may be absent."""
        ...

    def delete(self, keys: Iterable[str]) -> None: ...
    def create(self, objects: Mapping[str, bytes], flush: bool = True) -> bool:
        """Write each value that is absent, whole. Return whether every key now has exactly its value.

        Without `flush`, a power cut may damage them.
        """
        ...


class FolderShelf:
    """The mark is the folder `scratch`, which has a new name in each run.

    Every file starts there, so once that is removed no worker of the run can write any more.
    """

    def __init__(self, root: Path, scratch: Path) -> None:
        self._root, self._scratch = root, scratch

    def is_in_reach(self) -> bool:
        return self._scratch.is_dir()

    def get(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except FileNotFoundError:
            return None

    def names(self, folder: str) -> list[str]:
        return os.listdir(self._root / folder)

    def contents(self, folders: Iterable[str]) -> list[set[str]]:
        return [set(self.names(folder) if (self._root / folder).is_dir() else ()) for folder in folders]

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            (self._root / key).unlink(missing_ok=True)

    def create(self, objects: Mapping[str, bytes], flush: bool = True) -> bool:
        return all(_at_once(partial(self._create, flush), objects))

    def _create(self, flush: bool, key: str, value: bytes) -> bool:
        fresh, target = self._scratch / uuid4().hex, self._root / key
        try:
            with fresh.open("wb") as file:
                file.write(value)
                if flush:  # only the machine that wrote a file can do so
                    file.flush()
                    os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(fresh, target)
            except OSError:  # the key is taken, or the file system has no hard links
                if target.exists():
                    return self.get(key) == value
                os.rename(fresh, target)
            return True
        finally:
            with suppress(OSError):
                fresh.unlink()


class BucketShelf:
    def __init__(self, address: Address, mark: str) -> None:
        self._address, self._mark = address, mark

    def is_in_reach(self) -> bool:
        return self.get(self._mark) is not None

    def get(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._address.ask(lambda client: bytes(client.get(key).bytes()))
        return None

    def names(self, folder: str) -> list[str]:
        """Return the names of the objects and the folders in a folder, which may be ""."""
        found = self._address.ask(lambda client: client.list_with_delimiter(folder or None))
        keys = [*found["common_prefixes"], *(each["path"] for each in found["objects"])]
        return [key.rpartition("/")[2] for key in keys if key != folder]

    def contents(self, folders: Iterable[str]) -> list[set[str]]:
        """Unlike `names`, this leaves out the emptied folders that some servers go on listing."""

        def filled(folder: str) -> set[str]:
            found = self._address.ask(lambda client: client.list(folder).collect())
            return {each["path"].removeprefix(f"{folder}/").partition("/")[0] for each in found}

        return side_by_side(filled, folders)

    def first_key(self, name: str, wanted: Callable[[str], bool]) -> str | None:
        """Return the first wanted key at or below `name`, of an object that has any bytes.

        Tools mark a folder with an empty object, and some servers go on listing a folder that is empty.
        """

        def search(client: Any) -> str | None:
            for page in client.list(name, chunk_size=1000):
                for each in page:
                    if each["size"] and wanted(each["path"]):
                        return each["path"]
            with suppress(FileNotFoundError):
                if wanted(name) and client.head(name)["size"]:
                    return name
            return None

        return self._address.ask(search)

    def delete(self, keys: Iterable[str]) -> None:
        if keys := list(keys):
            self._address.ask(lambda client: client.delete(keys))

    def delete_tree(self, name: str) -> None:
        """Delete an object or a folder."""
        keys = [each["path"] for each in self._address.ask(lambda client: client.list(name).collect())]
        self.delete(keys or [name])

    def create(self, objects: Mapping[str, bytes], flush: bool = True) -> bool:
        return all(side_by_side(lambda each: self._create(*each), objects.items()))

    def _create(self, key: str, value: bytes) -> bool:
        from obstore.exceptions import AlreadyExistsError

        try:
            self._address.ask(lambda client: client.put(key, value, mode="create"))
        except AlreadyExistsError:
            return self.get(key) == value
        return True


def _at_once(create: Callable[[str, bytes], bool], objects: Mapping[str, bytes]) -> list[bool]:
    """A disk commits flushes that wait together in one go."""
    if len(objects) <= 1:
        return [*map(create, objects, objects.values())]
    writes = [_threads(os.getpid()).submit(create, *each) for each in objects.items()]
    try:
        wait(writes, return_when=FIRST_EXCEPTION)
    finally:
        begun = [write for write in writes if not write.cancel()]
    wait(begun)
    return [write.result() for write in begun]


@cache
def _threads(_process: int) -> ThreadPoolExecutor:
    """Starting them costs more than storing a small block. A forked process needs its own."""
    return ThreadPoolExecutor(_WRITES_AT_ONCE)
