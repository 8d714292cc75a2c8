"""Read a catalog that was built on an object store, with Zarr alone."""

import json
from concurrent.futures import ThreadPoolExecutor

import zarr
from zarr.storage import ObjectStore


def _group(client, key):
    store = ObjectStore(client, read_only=True)
    return zarr.open_group(store, path=key, mode="r", zarr_format=3, use_consolidated=False)


def current_name(client, key):
    return _group(client, key).attrs["current"]


def current_arrays(client, key, member="", name=None):
    """Return every array of the manifest, from the generation `name` or the one that the pointer names."""
    group = _group(client, f"{key}/{name or current_name(client, key)}/{member}".rstrip("/"))
    names = [*json.loads(group.attrs["manifest"])["arrays"]]
    with ThreadPoolExecutor(4) as threads:
        return dict(zip(names, threads.map(lambda each: group[each][...], names), strict=True))
