"""The process settings that hold for the length of a run."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from scipy import fft

from ..operators.arrays import count
from ..operators.blas import thread_pools


def keep_freed_memory() -> None:
    """Stop glibc from returning each iteration's temporary arrays to the system.

    It raises its thresholds for that to the size of the largest block yet freed, up to 32 MiB. Without
    this, a 600² problem takes a thousand page faults per iteration. Other allocators are unaffected.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Give the FFT, the DCT and BLAS this many threads; None leaves them as they are."""
    with ExitStack() as stack:
        if threads is not None:
            stack.enter_context(fft.set_workers(count(threads, "threads")))
            with suppress(ImportError):  # then BLAS keeps what its environment variables gave it
                stack.enter_context(thread_pools(len(sys.modules)).limit(limits=int(threads)))
        yield


@contextmanager
def deferred_signals(enabled: bool) -> Iterator[list[int]]:
    """Hold back Ctrl-C and SIGTERM until the block ends, and yield the list of those received.

    This lets a run finish its iteration and save itself. A second signal is not held back.
    """
    received: list[int] = []
    previous: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def hold(number: int, _frame: Any) -> None:
        received.append(number)
        restore()

    if enabled and threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                previous[number] = signal.signal(number, hold)
    try:
        yield received
    finally:
        restore()
    if received:
        signal.raise_signal(received[0])
