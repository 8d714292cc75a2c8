"""Run a command, and turn whatever ends it into one message and an exit status."""

import atexit
import gc
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import typer

from .app import make_app
from .output import tell
from .signals import is_stop, stop_on_signals

_BAD_INPUT, _FAILURE = 2, 3
# The libraries make some 200,000 objects as they load, and Python would search them for cycles at every 700.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# Typer exports only this subclass, of a class whose module differs between its versions.
_UsageError: Any = typer.BadParameter.__base__


def main() -> NoReturn:
    """Run the process's command line, and exit."""
    stop_on_signals()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.argv[1:2] == ["build"]:
        gc.set_threshold(10 * _OBJECTS_BETWEEN_COLLECTIONS)  # its arrays are in no cycles
        # Its blocks fill the cores, and on small matrices further threads only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reserve_stdout()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again on its way out, and change the status to 120
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if "obstore" in sys.modules:  # a late answer from a store would crash Python while it shuts down
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # or print a traceback, once Zarr has closed its loop
        atexit._run_exitfuncs()
        os._exit(status)
    gc.freeze()  # spares a last search of Numba's many objects for cycles
    sys.exit(status)


def _reserve_stdout() -> None:
    """Keep standard output for results. HiGHS sometimes prints there from C, which would break `--json`."""
    with suppress(AttributeError, OSError):  # a stream is closed
        old, results = sys.stdout, os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), old.fileno())
        sys.stdout = open(results, "w", 1 if old.line_buffering or os.isatty(results) else -1, old.encoding)  # noqa: SIM115


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. Only a finished command gives 0 or 1."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            status = _invoke(list(arguments))
        print(end="", flush=True)
        return status
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "abortsafe"
        tell(f"error: {_usage_fault(error)}; see `{command} --help`")
        return _BAD_INPUT
    except BrokenPipeError:
        return _FAILURE
    except (Exception, KeyboardInterrupt) as error:
        return _report(error)


def _usage_fault(error: Any) -> str:
    option = getattr(error, "param", None)
    if option is not None and option.nargs == 6:  # with one left out, the next flag is taken for a number
        return f"{option.opts[0]}: give six plain numbers with no units, {option.metavar}"
    return re.sub(r"\n\s*", " ", error.format_message()).rstrip(".")  # choices come a line each


def _invoke(arguments: list[str]) -> int:
    # Typer's own runner gives status 1, which here means "not safe", to a closed pipe.
    command = typer.main.get_command(make_app(arguments[0] if arguments else None))
    try:
        with command.make_context("abortsafe", arguments) as context:
            return command.invoke(context) or 0
    except typer.Exit as done:
        return done.exit_code


def _report(error: BaseException) -> int:
    from ..base import InputError

    if os.environ.get("ABORTSAFE_DEBUG", "0") not in ("", "0"):
        with suppress(OSError):
            traceback.print_exception(error)
    if is_stop(error):
        tell("stopped")
    elif isinstance(error, InputError):
        tell(f"error: {error}")
        return _BAD_INPUT
    else:
        tell(f"failed: {type(error).__name__}: {error} (set ABORTSAFE_DEBUG=1 for the traceback)")
    return _FAILURE
