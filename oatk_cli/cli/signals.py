"""Stopping on SIGINT and SIGTERM by an exception, so that temporary files are removed."""

import signal
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

RESEND_SECONDS = 0.01


class _Stop(SystemExit):
    """An exit whose loss can be noticed: built-in exceptions take no weak reference."""


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """After a signal, the block ends in an exit whose code is 128 plus the signal's number.

    The handler raises in whatever code is running, and some code discards exceptions: every
    destructor does, as does NumPy while it looks up an operand's attributes. The signal is then
    sent again. An exception that is still unwinding is left to finish its cleaning up.
    """
    received: list[int] = []
    ended = threading.Event()

    def resend(number: int) -> None:
        if not ended.wait(RESEND_SECONDS):
            signal.raise_signal(number)

    def on_loss(number: int) -> None:
        if not ended.is_set():  # on a thread, as this call is itself inside a destructor
            threading.Thread(target=resend, args=[number], daemon=True).start()

    def watched_stop(number: int) -> _Stop:
        stop = _Stop(128 + number)
        weakref.finalize(stop, on_loss, number)
        return stop

    def handle(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        raise watched_stop(number)  # a local name would keep it alive through its traceback

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        ended.set()
        if received:
            raise SystemExit(128 + received[0])
