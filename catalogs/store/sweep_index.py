"""The index that lists the catalogs in a sweep's folder."""

import json
from collections.abc import Sequence
from typing import Any

from ..buckets.addresses import Place
from ..buckets.store_faults import StoreFailure, StoreRefusal

INDEX = "index.json"
_FORMAT = "abortsafe-sweep"


def index_text(entries: Sequence[dict[str, Any]]) -> str:
    return json.dumps({"format": _FORMAT, "version": 1, "catalogs": entries}, indent=2) + "\n"


def read_index(folder: Place) -> list[dict[str, Any]]:
    """Return the entries of a sweep's index, or none if the folder is not a sweep's."""
    try:
        index = json.loads((folder / INDEX).read_bytes())
        if index["format"] == _FORMAT and all(type(each["file"]) is str for each in index["catalogs"]):
            return index["catalogs"]
    except (StoreFailure, StoreRefusal):
        raise
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return []
