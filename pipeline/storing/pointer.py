"""Build into an object store, with no rename and no lock: claim the root's document, and later point it.

Every change to that document is a put that fails if another came first. So the newest claim stands, an
earlier build can no longer commit, and one put takes every reader from the old catalog to the new.
docs/methods/building.md gives the argument, and `catalogs/buckets/generations.py` the layout.
"""

import json
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from uuid import uuid4

from ...base import InputError
from ...catalogs.buckets.addresses import Address
from ...catalogs.buckets.generations import POINTER, ROOT, is_generation
from ...catalogs.buckets.store_faults import StoreFailure, StoreRefusal
from ...catalogs.store.writer import LITTER, is_our_root
from .ownership import Owner, this_process
from .shelves import BucketShelf

_WORK = ".work"  # ends the name of the folder of a generation's receipts
_MARK = "mark"
_CHECK_EVERY_S = 2.0
_OF_AN_ARRAY = re.compile(r"\w+/(zarr\.json|c(/\d+)*)")  # as in a plain catalog that was copied there


class _Root(NamedTuple):
    """The document at the address, as read. `tag` is None if there is none."""

    text: bytes
    tag: str | None

    @property
    def document(self) -> dict[str, Any]:
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            if isinstance((found := json.loads(self.text))["attributes"], dict):
                return found
        return _pointer(None)

    @property
    def attributes(self) -> dict[str, Any]:
        return self.document["attributes"]

    @property
    def building(self) -> dict[str, Any]:
        found = self.attributes.get("building")
        return found if isinstance(found, dict) and is_generation(found.get("generation")) else {}


def _pointer(current: str | None) -> dict[str, Any]:
    attributes = {
        "format": POINTER,
        "current": current,
        "note": 'the catalog is the group that "current" names',
    }
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _read(address: Address) -> _Root:
    def read(client: Any) -> _Root:
        found = client.get(ROOT)
        tag = found.meta["e_tag"]
        return _Root(bytes(found.bytes()), tag)

    with suppress(FileNotFoundError):
        return address.ask(read)
    return _Root(b"", None)


def _is_generations(name: str) -> bool:
    return is_generation(name.removesuffix(_WORK))


def check_address(address: Address, sweep: bool) -> None:
    """Refuse an address at or below which there is something that is not ours."""
    shelf = BucketShelf(address, "")
    names, root = sorted(shelf.names("")), _read(address)  # in this order, as another build may be starting
    if is_our_root(root.text):
        for name in names:
            if name != ROOT and not _is_generations(name) and (key := _stray(shelf, name, arrays=not sweep)):
                raise InputError(
                    f"{address}: a {'sweep' if sweep else 'catalog'} replaces all below this address, and "
                    f'"{key}" is no part of one; move it or choose another address'
                )
        return
    if any(_stray(shelf, name, arrays=False) for name in names) or _is_object(address):
        what = "a sweep that was built there" if sweep else "an abortsafe catalog"
        raise InputError(f"{address}: what is there is not {what}; delete it or choose another address")
    with suppress(StoreRefusal):  # the keys need not reach above the address
        if f'"{POINTER}"'.encode() in _read(address.parent).text:
            raise InputError(
                f"{address}: this lies within {address.parent}, which is built and replaced as a whole; "
                "choose an address outside it"
            )


def _stray(shelf: BucketShelf, name: str, arrays: bool) -> str | None:
    """Return a key at or below `name` whose deletion would lose something, other than any `arrays`."""
    return shelf.first_key(
        name,
        lambda key: key.rpartition("/")[2] not in LITTER and not (arrays and _OF_AN_ARRAY.fullmatch(key)),
    )


def _is_object(address: Address) -> bool:
    """A server that keeps real folders would turn the object into one, and lose it."""
    with suppress(FileNotFoundError, StoreRefusal):
        return address.parent.ask(lambda client: client.head(address.name)["size"] > 0)
    return False


class Claim:
    """The right to finish one generation at an address, until another build takes it.

    It goes on with the generation of an earlier build of the same owner, unless `restart` is given.
    """

    def __init__(self, address: Address, owner: Owner, restart: bool) -> None:
        self._address, self._root, self._checked_at = address, _read(address), time.monotonic()
        before = self._root
        self.catalog = self._resumable(owner, restart) or f"build-{uuid4().hex[:12]}"
        self.receipts = self.catalog + _WORK
        self.shelf = BucketShelf(address, mark := f"{self.receipts}/{_MARK}")
        self._record = {"generation": self.catalog, "run": uuid4().hex, "holder": this_process()}
        self._record |= owner._asdict()
        self._put_record(self._record)
        self._check_conditions(before)
        self.shelf.create({mark: b"a build is under way\n"})
        self._tidy(arrays=False)

    def check(self, now: bool = False) -> None:
        """Now and then, stop if another build has taken over. This only saves work: `commit` would fail."""
        if now or time.monotonic() >= self._checked_at + _CHECK_EVERY_S:
            with suppress(StoreFailure):
                if (root := _read(self._address)).text != self._root.text:
                    raise self._lost(root)
            self._checked_at = time.monotonic()

    @contextmanager
    def deleting(self) -> Iterator[None]:
        """Keep later builds out of this generation, since a deletion could come after they trust a chunk."""
        self._put_record(self._record | {"deleting": True})
        yield
        self._put_record(self._record)

    def commit(self) -> None:
        self._put(_pointer(self.catalog))
        try:
            self._tidy(arrays=True)
        except (OSError, InputError) as error:
            warnings.warn(
                f"the new catalog is whole, but the old one is left for the next build to delete: {error}",
                stacklevel=1,
            )

    def _resumable(self, owner: Owner, restart: bool) -> str | None:
        if restart or not (record := self._root.building) or record.get("deleting"):
            return None
        if (other := Owner(*(str(record.get(key)) for key in Owner._fields))) == owner:
            return record["generation"]
        if set(BucketShelf(self._address, "").names(record["generation"] + _WORK)) - {_MARK}:
            raise InputError(
                f"{self._address}: it holds a stopped or running build ({record.get('holder')}) "
                f"{owner.describe(other)}"
            )
        return None

    def _put_record(self, record: dict[str, Any]) -> None:
        """The old catalog's own attributes stay, whether it is behind a pointer or was copied there."""
        self._put(self._root.document | {"attributes": self._root.attributes | {"building": record}})

    def _put(self, document: dict[str, Any]) -> None:
        text = json.dumps(document, indent=2).encode()
        if tag := self._put_if(text, self._root.tag):
            self._root = _Root(text, tag)
            return
        # A put whose answer was lost is sent again, and then loses to itself.
        if (root := _read(self._address)).text != text:
            raise self._lost(root)
        self._root = root

    def _put_if(self, text: bytes, tag: str | None) -> str | None:
        """Replace the document that has `tag`, or with None the lack of one. Return the new tag, if so."""
        from obstore.exceptions import AlreadyExistsError, PreconditionError

        mode = {"e_tag": tag} if tag else "create"
        with suppress(AlreadyExistsError, PreconditionError):
            return self._address.ask(lambda client: client.put(ROOT, text, mode=mode))["e_tag"]
        return None

    def _check_conditions(self, before: _Root) -> None:
        """Some servers pass over a put's condition in silence."""
        if self._put_if(self._root.text, None) or self._put_if(self._root.text, f'"{uuid4().hex}"'):
            if before.tag:
                self._put_if(before.text, self._root.tag)
            else:
                self.shelf.delete([ROOT])
            raise InputError(
                f"{self._address}: the server ignores If-Match or If-None-Match, so two builds could mix; "
                "upgrade it, or build into a folder and copy that there"
            )

    def _tidy(self, arrays: bool) -> None:
        """Delete the generations that the root does not name, and perhaps the `arrays` of a plain catalog.

        A generation is named before it has an object, and never again once it is not. Hence this order.
        """
        names, root = self.shelf.names(""), _read(self._address)
        kept = [ROOT, root.attributes.get("current")]
        if building := root.building.get("generation"):
            kept += [building, building + _WORK]
        for name in names:
            if name in kept:
                continue
            if _is_generations(name) or (arrays and not _stray(self.shelf, name, arrays)):
                self.shelf.delete_tree(name)

    def _lost(self, root: _Root) -> InputError:
        with suppress(OSError, InputError):
            self._tidy(arrays=False)
        who = f" ({root.building.get('holder')})" if root.building else ""
        return InputError(
            f"{self._address}: another build{who} has taken this address over, or it was deleted; "
            "let that one finish, or choose another address"
        )
