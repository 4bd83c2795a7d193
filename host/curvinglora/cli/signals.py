"""Ctrl-C, SIGTERM and a closed terminal all arrive as `KeyboardInterrupt`, so that one clean-up serves them all."""

from __future__ import annotations

import signal
import threading
from _thread import interrupt_main
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from types import FrameType

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """The signal `number` asked the command to stop."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def raising() -> AbstractContextManager[None]:
    """Within this, a signal to stop raises `Stopped`."""

    def stop(number: int, _: FrameType | None) -> None:
        raise Stopped(number)

    return _handling(stop)


@contextmanager
def deferred(most_s: float | None = None) -> Iterator[None]:
    """Hold a first signal back until the block ends, for work that should not stop half-way.

    A second signal stops it all the same, and so do `most_s` seconds more of it.
    """
    held: list[int] = []

    def hold(number: int, _: FrameType | None) -> None:
        if held:
            raise Stopped(number)
        held.append(number)
        if most_s is not None:
            timers.enter_context(deadline(most_s, number))

    with ExitStack() as timers, _handling(hold):
        yield
    if held:
        raise Stopped(held[0])


@contextmanager
def deadline(seconds: float, number: int = signal.SIGINT) -> Iterator[None]:
    """Act as if the signal `number` came, should the block last longer than this."""
    timer = threading.Timer(seconds, interrupt_main, [number])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    # Only the main thread may set handlers, and a signal that is ignored, as under nohup, stays ignored.
    numbers = _STOPPING if threading.current_thread() is threading.main_thread() else []
    before = {
        number: signal.signal(number, handler) for number in numbers if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
