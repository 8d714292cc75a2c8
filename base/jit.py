"""Decorators for compiled code.

`inner`, `kernel` and the cache reach past Numba's public interface. So pyproject.toml bounds its version,
and tests/base/test_jit.py checks each of those effects: run it before raising that bound.
"""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .kernel_cache import open_cache
from .sources import source_digest

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = njit  # its annotations leave out the options used here

# Fused multiply-adds only: the other fast-math flags would change what NaN and infinity mean.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_PROGRESS_S = 8.0


class _LinkedOnly(JITCodeLibrary):
    """Code that runs only as part of a kernel, which optimises it and makes its machine code.

    Numba would do both for every function together with all that it calls, so at every level of the calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        # Numba asks for it only to give the machine code its Python environment, and there is no such code.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "inner"), *others)


def inner(function: F, inline: bool = False) -> F:
    """Compile a function that only compiled code calls. It may not allocate, so it counts no references."""
    compiled = _njit(
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=inline,
        pipeline_class=_InnerCompiler,
        **_OPTIONS,
    )(function)
    # Numba would compile the function, and all that it calls, once more for each constant argument.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """As `inner`, but with no call: passing a tuple of arrays copies hundreds of words."""
    return inner(function, inline=True)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    Numba checks only the function's own file for changes, so an edit to a function that it calls would leave
    old code proving verdicts. The cache's name therefore carries a digest of every file that its own can
    import, since compiled code keeps their functions and constants as they were.
    """
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    compiled = _njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = open_cache(function)
    return cast(F, compiled)


class _FirstUse(event.Listener):
    """Says why the first query on a machine is slow, and how far it is. It hears only of a missed cache."""

    def __init__(self) -> None:
        self._told_at: float | None = None
        self._functions = 0

    def on_start(self, event: Any) -> None:
        if self._told_at is None and self._is_lookup(event):
            self._tell("compiling the lookup kernel; this is done once, and kept")

    def on_end(self, event: Any) -> None:
        if self._told_at is not None and self._is_lookup(event):
            self._functions += 1
            if time.monotonic() > self._told_at + _PROGRESS_S:
                self._tell(f"compiling the lookup kernel: {self._functions} functions done")

    def _is_lookup(self, event: Any) -> bool:
        return event.data["dispatcher"].py_func.__module__.startswith("abortsafe.online")

    def _tell(self, message: str) -> None:
        self._told_at = time.monotonic()
        logging.getLogger("abortsafe").warning(message)


event.register("numba:compile", _FirstUse())
