"""Numba's cache of machine code, made to cost only time where it is damaged or has no place."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime.nrt import rtsys


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own would first load all that its compiler knows, and SciPy with it, which takes longer
        # than a small build. Machine code needs only the allocator. The compiler loads the rest itself.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a file that was cut short fails in any of many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or an index that could not be mended
            super().save_overload(sig, data)


def open_cache(function: Callable[..., Any]) -> Any:
    """Return a cache beside the package, in the home folder or in a private temporary folder, or none."""
    with suppress(RuntimeError):
        return _ForgivingCache(function)
    settings: Any = config
    chosen = settings.CACHE_DIR
    try:
        settings.CACHE_DIR = str(_private_folder())
        return _ForgivingCache(function)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        settings.CACHE_DIR = chosen


def _private_folder() -> Path:
    """Cached code is run, so a folder that another user could write to is refused."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows the temporary folder is the user's own
    folder = Path(tempfile.gettempdir()) / f"abortsafe-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (
        found.st_uid != user or found.st_mode & 0o077 or not stat.S_ISDIR(found.st_mode)
    ):
        raise PermissionError(f"{folder} is not private")
    return folder
