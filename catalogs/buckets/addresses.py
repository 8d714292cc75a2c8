"""Where a catalog is: a `Path`, or an `Address` on an object store. Libraries load only when one is used.

    place = locate("s3://bucket/iss.zarr")    # Path | Address; refuses what cannot be served
    group = zarr.open_group(zarr_store(place), mode="r")
    if isinstance(place, Address):
        place.ask(lambda client: client.put("lease", b"", mode="create"))    # obstore's calls, below `place`

Call `locate` wherever a user's text comes in, in place of `Path`, which drops a slash of "s3://". An address
has a path's `name`, `stem`, `suffix`, `parent` and `/`, but `Path(address)` is a `TypeError`. It pickles with
its endpoint and region, and never with keys: each process takes those from its own environment.
cli/places.py does this for a command's parameters, and tests/support/object_store.py has a server for tests.
"""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

from ...base import InputError
from ...base.files import local_path, split_url
from .store_faults import StoreRefusal, is_set, naming_store_faults
from .waiting import side_by_side

__all__ = ["Address", "Place", "local_path", "locate", "naming_store_faults", "zarr_store"]

T = TypeVar("T")
_KEYS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
_PROFILES = ("AWS_PROFILE", "AWS_DEFAULT_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE")


@dataclass(frozen=True)
class Address:
    """A key, or a folder of keys, in a bucket of Amazon S3 or of a server that speaks its protocol."""

    bucket: str
    key: str  # no slash at either end
    endpoint: str | None = None  # None for Amazon's own
    region: str | None = None

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".rstrip("/")

    def __truediv__(self, name: str) -> Self:
        return replace(self, key=f"{self.key}/{name}".strip("/"))

    @property
    def parent(self) -> Self:
        return replace(self, key=self.key.rpartition("/")[0])

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def client(self) -> Any:
        """Return the `obstore.store.S3Store` of the keys below this address. It tries a request again."""
        _check_extra(self)
        settings = tuple(sorted(each for each in os.environ.items() if each[0].startswith("AWS_")))
        return _client(self, settings)

    def ask(self, request: Callable[[Any], T]) -> T:
        """Return `request(self.client())`, within `naming_store_faults`. An interrupt ends the wait."""
        with naming_store_faults(self):
            return side_by_side(request, [self.client()])[0]

    def read_bytes(self) -> bytes:
        """Return the object of this key. Raises `FileNotFoundError` if the bucket has none."""
        return self.parent.ask(lambda client: bytes(client.get(self.name).bytes()))

    def is_empty(self) -> bool:
        """Return whether no object lies below this address."""
        return self.ask(lambda client: not any(client.list(chunk_size=1)))

    def sizes(self) -> dict[str, int]:
        """Return the size of each object below this address, by its key from here."""
        return {each["path"]: each["size"] for each in self.ask(lambda client: client.list().collect())}


Place = Path | Address


def locate(place: "str | os.PathLike[str] | Address") -> Place:
    """Return the path or the address that a user means. Nothing is fetched.

    Raises `InputError` for an address that cannot be served, which is never taken for a path.
    """
    if isinstance(place, Address):
        return place
    if not (url := split_url(place)):
        return Path(place)
    scheme, shown = url[0].lower(), "://".join(url)
    if scheme != "s3":
        raise InputError(f"{shown}: {_why_not(scheme)}")
    bucket, _, key = url[1].rstrip("/").partition("/")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", bucket, re.ASCII):
        raise InputError(
            f"{shown}: this names no bucket; write s3://BUCKET/NAME.zarr, "
            "and give a server other than Amazon's in AWS_ENDPOINT_URL"
        )
    if key and ({"", ".", ".."} & set(key.split("/")) or not key.isprintable()):
        raise InputError(f'{shown}: an address has no empty part, ".", ".." or control character; remove it')
    address = Address(bucket, key, _endpoint(), _setting("AWS_REGION", "AWS_DEFAULT_REGION"))
    if address.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(
            f"{shown}: an object store holds catalogs as Zarr only; "
            "give a name that ends in .zarr, or keep the HDF5 file on a disk"
        )
    _check_extra(address)
    return address


def zarr_store(place: Place, read_only: bool = True) -> Any:
    """Return Zarr's own store for a folder or an address."""
    from zarr.storage import LocalStore, ObjectStore

    if isinstance(place, Address):
        return ObjectStore(place.client(), read_only=read_only)
    return LocalStore(place, read_only=read_only)


def _why_not(scheme: str) -> str:
    if scheme == "file":
        return "give the path itself, without file://"
    if scheme == "memory":
        return "a store in memory ends with its process; give a path, or s3://BUCKET/NAME.zarr"
    return (
        f"{scheme}:// is not served; give a path, or s3://BUCKET/NAME.zarr with the address of any server "
        "that speaks S3 in AWS_ENDPOINT_URL"
    )


def _check_extra(address: Address) -> None:
    if find_spec("obstore") is None:
        raise StoreRefusal(f'{address}: an object store needs an extra; run pip install "abortsafe[s3]"')


def _setting(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)


def _endpoint() -> str | None:
    if (url := _setting("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")) is None:
        return None
    if "@" in url:  # it would be shown in messages, and sent to workers
        raise InputError(
            "AWS_ENDPOINT_URL: it holds a name or a password; "
            "give those in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    try:
        parts = urlsplit(url)
        host = re.fullmatch(r"[\w.:-]+", parts.hostname or "", re.ASCII)
        plain = re.fullmatch(r"[!-~]+", url) and not {"?", "#"} & set(url)
        if parts.scheme in ("http", "https") and host and parts.port != 0 and plain:
            return url.rstrip("/")
    except ValueError:
        pass
    raise InputError(f'AWS_ENDPOINT_URL: found "{url}"; write it like https://HOST or http://HOST:PORT')


def _check_unread(address: Address, has_keys: bool) -> None:
    """Amazon's own tools read these. Passing over a profile would act as someone else, or somewhere else."""
    name = next(filter(os.environ.get, _PROFILES), None)
    if name and not has_keys:
        raise StoreRefusal(
            f"{address}: {name} is set, but profiles are not read; export the keys that "
            "`aws configure export-credentials --format env` prints, or unset it to use the machine's role"
        )
    if name:
        _warn_once(
            f"{name} is not read, so the keys, the region and the server "
            f"({address.endpoint or 'Amazon S3'}) are those of the environment; unset it if they are right"
        )
    if _setting("AWS_CA_BUNDLE") and not _setting("SSL_CERT_FILE"):
        _warn_once("AWS_CA_BUNDLE is not read; give that file in SSL_CERT_FILE")


@cache
def _warn_once(message: str) -> None:
    """Python forgets what it has warned of whenever a library changes the filters."""
    warnings.warn(message, stacklevel=1)


@lru_cache(maxsize=32)
def _client(address: Address, _settings: tuple[tuple[str, str], ...]) -> Any:
    """Keep a client, and so its connections, for as long as the environment stays the same."""
    from obstore.store import S3Store

    # Without keys, obstore asks the metadata service of an Amazon machine, even where that is turned off.
    asks_machine = not (_setting(*_KEYS) or is_set("AWS_SKIP_SIGNATURE"))
    _check_unread(address, has_keys=not asks_machine)
    if asks_machine and is_set("AWS_EC2_METADATA_DISABLED"):
        raise StoreRefusal(
            f"{address}: no keys for the object store; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or AWS_SKIP_SIGNATURE=true for a public bucket"
        )
    # obstore puts these into a header or a URL unchecked, and panics at a line's end from Windows.
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        if not os.environ.get(name, "").isprintable():
            raise StoreRefusal(f"{name}: it holds a control character, such as a line's end; remove that")
    if not re.fullmatch(r"[\w.-]*", address.region or "", re.ASCII):
        raise StoreRefusal(f"AWS_REGION: found {address.region!r}; give a name such as eu-west-1")
    attempts = _setting("AWS_MAX_ATTEMPTS") or "7"
    if not (attempts.isdecimal() and 0 < int(attempts) < 1000):
        raise StoreRefusal(f'AWS_MAX_ATTEMPTS: found "{attempts}"; give a whole number from 1 to 999')
    # The second name outranks any other that a worker's own environment has.
    config: Any = {"endpoint": address.endpoint, "aws_endpoint_url_s3": address.endpoint}
    config = {name: value for name, value in (config | {"region": address.region}).items() if value}
    with naming_store_faults(address):
        return S3Store(
            address.bucket,
            prefix=address.key or None,
            config=config,
            client_options={
                "allow_http": (address.endpoint or "").startswith("http:"),
                "read_timeout": timedelta(seconds=20),  # of silence; a large chunk may take far longer
                "timeout": timedelta(minutes=10),
            },
            retry_config={
                "max_retries": int(attempts) - 1,
                "retry_timeout": timedelta(seconds=60),
                "backoff": {"init_backoff": timedelta(seconds=0.2), "max_backoff": timedelta(seconds=5)},
            },
        )
