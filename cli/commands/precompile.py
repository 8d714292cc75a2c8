"""While a first build runs, a second process compiles the kernels that the first query will need."""

import gc
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING

from ..output import tell

if TYPE_CHECKING:
    from ...pipeline import Cluster

_KERNELS = Path(__file__).parents[2] / "online" / "proof" / "kernel.py"
_PROGRESS_S = 8.0


@contextmanager
def compiling_lookup(scenario: Path, cluster: "Cluster") -> Iterator[None]:
    """Compile beside the block, where that saves time, and wait for the rest if the block ends well.

    The other process never outlives this one. If it fails, the first query compiles as it would have anyway.
    """
    process, start = None, time.monotonic()
    with suppress(OSError):
        if _is_wanted(scenario, cluster) and _empty_cache():
            command = [sys.executable, "-P", "-c", f"from {__name__} import _compile; _compile()"]
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    if process is None:
        yield
        return
    with process:
        try:
            yield
            print(end="", flush=True)
            _wait(process, start)
        finally:
            process.kill()


def _is_wanted(scenario: Path, cluster: "Cluster") -> bool:
    from dask.system import CPU_COUNT

    from ...base import InputError
    from ...catalogs.store.kinds import CATALOG_KINDS
    from ...inputs.scenarios.fields import read_toml

    if os.environ.get("ABORTSAFE_PRECOMPILE") == "0" or CPU_COUNT < 2:
        return False
    if cluster.kind not in ("embedded", "local") or cluster.workers == 1:
        return False
    try:
        return read_toml(scenario).keys().isdisjoint(kind.key for kind in CATALOG_KINDS.values())
    except InputError:  # the build reports it
        return False


def _empty_cache() -> Path | None:
    """Return the folder that can keep the lookup kernel, unless it does already or there is none.

    This goes by files' names and dates, since importing the kernel would slow every build.
    """
    from ...base.kernel_cache import open_cache
    from ...base.sources import source_digest

    neighbour = FunctionType((lambda: None).__code__.replace(co_filename=str(_KERNELS)), {})
    if (folder := open_cache(neighbour).cache_path) is None:
        return None
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    kept = Path(folder).glob(f"kernel.judge_{source_digest(_KERNELS)}-*.{python}*.nbc")
    return None if any(file.stat().st_mtime >= _KERNELS.stat().st_mtime for file in kept) else Path(folder)


def _wait(process: "subprocess.Popen[bytes]", start: float) -> None:
    message = "compiling the lookup kernel; this is done once, and kept. Ctrl-C leaves it to the first query"
    while process.poll() is None:
        tell(message)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PROGRESS_S)
        message = f"compiling the lookup kernel: {time.monotonic() - start:.0f} s so far"


def _compile() -> None:
    """Run as the second process. Its input closes when the first ends, however that ends."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.disable()  # the compiler makes millions of objects, and this process is short-lived
    from ...base.locks import LockHeld, locked

    if folder := _empty_cache():
        with suppress(LockHeld), locked(folder / "precompile.lock", ""):  # one of several builds is enough
            from ...pipeline.warm_up import compile_lookup

            compile_lookup()
    os._exit(0)  # freeing the compiler's objects one by one would keep the build waiting
