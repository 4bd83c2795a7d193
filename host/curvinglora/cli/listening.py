"""The loop of every command that receives: samples in, packets out, and a word whenever something is given up."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Protocol

from curvinglora.arrays import Samples
from curvinglora.cli import signals
from curvinglora.cli.wording import counted
from curvinglora.errors import CurvingLoRaError
from curvinglora.io.live import Arrival
from curvinglora.receiver.packet import Packet

# After Ctrl-C, the longest to wait for the chunk in hand, and again for the packets in hand. A first run's compiling
# takes far longer.
_GRACE_S = 3.0
_NOTICE_EVERY_S = 2.0
_INTERFERENCE = {"spurs": "spur", "bursts": "narrowband burst", "impulses": "impulse"}


class Listener(Protocol):
    """A `Receiver`, or several behind the same face."""

    @property
    def shed(self) -> int: ...
    @property
    def tally(self) -> Counter[str]: ...
    def feed(self, samples: Samples, *, behind_s: float = 0.0) -> list[Packet]: ...
    def skip(self, count: int) -> list[Packet]: ...
    def flush(self) -> list[Packet]: ...


def listen(
    receiver: Listener,
    arrivals: Iterable[Arrival],
    deliver: Callable[[Packet], None],
    tally: Counter[str] | None = None,
) -> int:
    """Deliver every packet, and return the number of samples received.

    If Ctrl-C or a failing source ends it, the packets in hand are delivered before that is raised. What the
    receiver took out or left undone is said at the end; or added to `tally`, for a caller that listens several times.
    """
    losses = _Losses()
    received, between_chunks = 0, True
    try:
        for samples, lost, behind_s in arrivals:
            with signals.deferred(_GRACE_S):
                between_chunks = False
                for packet in (receiver.skip(lost) if lost else []) + receiver.feed(samples, behind_s=behind_s):
                    deliver(packet)
                received += len(samples)
                losses.note(receiver.shed, lost)
                between_chunks = True
        with signals.deferred(_GRACE_S):
            between_chunks = False
            for packet in receiver.flush():
                deliver(packet)
    except (KeyboardInterrupt, CurvingLoRaError, OSError) as error:
        if between_chunks and received:
            # Workers may be far behind the place at which a file turns out to be damaged.
            with (signals.deadline if isinstance(error, KeyboardInterrupt) else signals.deferred)(_GRACE_S):
                for packet in receiver.flush():
                    deliver(packet)
        raise
    finally:
        losses.note(receiver.shed, 0, last=True)
        if tally is None:
            summarise(receiver.tally)
        else:
            tally += receiver.tally
    return received


def summarise(tally: Counter[str]) -> None:
    log = logging.getLogger("curvinglora")
    if kinds := [counted(tally[key], name) for key, name in _INTERFERENCE.items() if tally[key]]:
        log.info("interference taken out: %s", ", ".join(kinds))
    if tally["starved_ms"]:
        log.warning(
            "the work allowed ran out in %.2f s of signal that yielded too little for it: packets there may be missing",
            tally["starved_ms"] / 1e3,
        )


class _Losses:
    """Tells of lost samples and shed packets, without flooding the terminal."""

    def __init__(self) -> None:
        self._shed = self._lost = 0
        self._told_at = -math.inf

    def note(self, shed: int, lost: int, *, last: bool = False) -> None:
        self._lost += lost
        if (self._lost or shed > self._shed) and (last or time.monotonic() - self._told_at >= _NOTICE_EVERY_S):
            log = logging.getLogger("curvinglora")
            if self._lost:
                log.warning("lost %d samples: if this goes on, search fewer --sf or lower the --rate", self._lost)
            if shed > self._shed:
                log.warning(
                    "gave up the weakest packets, %d so far: more overlapped than --max-packets or the time allows",
                    shed,
                )
            self._shed, self._lost, self._told_at = shed, 0, time.monotonic()
