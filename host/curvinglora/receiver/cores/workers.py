"""A bank's channels, dealt to worker processes. Segments reach them through a ring in shared memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from curvinglora.arrays import Samples
from curvinglora.receiver.cores.bank import Bank, Heard
from curvinglora.receiver.cores.crew import Crew, shared_slots

# While one worker is held up by a packet, the others may run ahead by as much as the ring holds.
_RING_BYTES, _LEAST_SLOTS, _MOST_SLOTS = 1 << 25, 4, 16
# Adding up the tally costs as much as an idle segment does, and it is wanted only at the end.
_SEGMENTS_PER_TALLY = 16


class _Segments(NamedTuple):
    front_end: int
    slot: int
    shape: tuple[int, int]
    hurried: bool


class _End(NamedTuple):
    received: int
    tails: Mapping[int, Samples]


class _Answer(NamedTuple):
    heard: list[Heard]
    settled_sample: float
    shed: int
    tally: Counter[str]


class _Share:
    """One worker's channels."""

    def __init__(self, bank: Bank, ring: Samples) -> None:
        self._bank, self._ring = bank, ring
        self._tally, self._count = bank.tally, 0

    def __call__(self, order: _Segments | _End) -> _Answer:
        bank = self._bank
        if isinstance(order, _End):
            return _Answer(bank.finish(*order), math.inf, bank.shed, bank.tally)
        segments = self._ring[order.slot, : math.prod(order.shape)].reshape(order.shape)
        heard = bank.add(order.front_end, segments, order.hurried)
        self._count += 1
        self._tally = self._tally if self._count % _SEGMENTS_PER_TALLY else bank.tally
        return _Answer(heard, bank.settled_sample, bank.shed, self._tally)


class Workers:
    """Has the face of a `Bank`, but `add` does not wait: it returns what has been heard so far."""

    def __init__(self, bank: Bank, count: int, most_samples: int) -> None:
        """Takes over from `bank`. No front end makes more than `most_samples` at once."""
        slots = min(max(_RING_BYTES // (most_samples * np.complex64().itemsize), _LEAST_SLOTS), _MOST_SLOTS)
        self._ring = shared_slots(slots, most_samples)
        banks = [Bank(bank.channels[number::count]) for number in range(count)]
        self._numbers = [[channel.number for channel in each.channels] for each in banks]
        self._latest = [_Answer([], each.settled_sample, each.shed, each.tally) for each in banks]
        self._heard: list[Heard] = []
        self._sent = 0
        self.crew = Crew(_Share(each, self._ring) for each in banks)

    @property
    def shed(self) -> int:
        return sum(answer.shed for answer in self._latest)

    @property
    def tally(self) -> Counter[str]:
        return sum((answer.tally for answer in self._latest), Counter[str]())

    @property
    def settled_sample(self) -> float:
        return min(answer.settled_sample for answer in self._latest)

    def room(self, count: int) -> Samples:
        """Where the segments for the next `add` must be written."""
        self._receive(len(self._ring) - 1)
        return self._ring[self._sent % len(self._ring), :count]

    def add(self, front_end: int, segments: Samples, hurried: bool) -> list[Heard]:
        rows, count = segments.shape
        for worker in range(len(self._numbers)):
            self.crew.send(worker, _Segments(front_end, self._sent % len(self._ring), (rows, count), hurried))
        self._sent += 1
        return self._taken()

    def wait(self) -> list[Heard]:
        """All that has been heard in the segments so far."""
        self._receive(0)
        return self._taken()

    def finish(self, received: int, tails: Mapping[int, Samples]) -> list[Heard]:
        self._receive(0)
        for worker, numbers in enumerate(self._numbers):
            self.crew.send(worker, _End(received, {number: tails[number] for number in numbers}))
        heard = self.wait()
        self.crew.close()
        return heard

    def _taken(self) -> list[Heard]:
        heard, self._heard = self._heard, []
        return heard

    def _receive(self, most_owed: int) -> None:
        """Take the answers that have come, and wait until no worker owes more than so many."""
        while answers := self.crew.receive(block=max(self.crew.owed) > most_owed):
            for worker, answer in answers:
                self._latest[worker] = answer
                self._heard += answer.heard
