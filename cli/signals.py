"""Turn a signal to stop into one `KeyboardInterrupt` in the main thread, whatever that is doing."""

import _thread
import os
import signal
import sys
import threading
import time
from typing import Any

_NUDGES, _BETWEEN_NUDGES_S = 10, 0.1  # one alone could come just before the main thread goes to sleep


def stop_on_signals() -> None:
    """Take over the process's SIGINT, SIGTERM and SIGHUP, unless they are ignored."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _stop)
    sys.unraisablehook = _stop_again
    if hasattr(signal, "pthread_kill"):
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        signal.signal(signal.SIGURG, lambda *_: None)
        threading.Thread(target=_wake_main_thread, args=(reader,), name=__name__, daemon=True).start()


def is_stop(error: BaseException | None) -> bool:
    """Libraries wrap an interrupt in errors of their own."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_stop(error.__context__))


def _stop(*_: object) -> None:
    """Unwind, so that scratch files are removed. A second signal must not cut that short."""
    if not is_stop(sys.exception()):
        raise KeyboardInterrupt


def _stop_again(lost: Any) -> None:
    """Python drops an interrupt that lands in a destructor, and h5py has many."""
    if is_stop(lost.exc_value):
        threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)


def _wake_main_thread(arrivals: int) -> None:
    """Any thread may take a signal, but only the main one runs the handler, and it may be asleep on a lock.

    Python writes each signal's number to `arrivals`. SIGURG, which means nothing here, then ends the sleep.
    """
    main_thread = threading.main_thread().ident
    assert main_thread is not None
    while numbers := os.read(arrivals, 256):
        if set(numbers) != {signal.SIGURG}:
            for _ in range(_NUDGES):
                time.sleep(_BETWEEN_NUDGES_S)
                signal.pthread_kill(main_thread, signal.SIGURG)
