"""One channel of a recording, as a relay of stretches. Spare workers decode later stretches ahead of their turn."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

from curvinglora.arrays import Samples
from curvinglora.receiver.cores.bank import Heard
from curvinglora.receiver.cores.crew import Crew, Solo, shared_slots
from curvinglora.receiver.cores.splice import Splice
from curvinglora.receiver.cores.stretch import LIGHT_SEGMENTS, MOST_SEGMENTS, SAMPLE_WORK, Step, Stretch
from curvinglora.receiver.settings import Settings

# One process reads and filters for them all, and each adds a stretch of samples to the memory.
_MOST_WORKERS = 16
# Orders that a worker may have waiting, so that it is not idle while the next chunk is read.
_MOST_OWED = 8


class _Begin(NamedTuple):
    first: int


class _Segment(NamedTuple):
    slot: int


class _End(NamedTuple):
    received: int
    tail: Samples


_Order: TypeAlias = _Begin | _Segment | _End


class _Runner:
    """Decodes one stretch at a time, and passes over the segments that come after it has stopped."""

    def __init__(self, begin: Callable[[int], Stretch], slots: Samples) -> None:
        self._begin, self._slots = begin, slots
        self.stretch: Stretch | None = begin(0)

    def __call__(self, order: _Order) -> Step | None:
        if isinstance(order, _Begin):
            self.stretch = self._begin(order.first)
            return None
        if self.stretch is None:
            return None
        step = self.stretch.finish(*order) if isinstance(order, _End) else self.stretch.add(self._slots[order.slot])
        if step.stops:
            self.stretch = None
        return step


@dataclass(eq=False)
class _Run:
    """A stretch as the relay sees it. The segments before `ordered` have been sent, and before `done` answered."""

    first: int
    ordered: int
    done: int
    cut: int | None = None
    stopped: bool = False
    steps: deque[Step] = field(default_factory=deque)


class Relay:
    """Has the face of a `Bank`. With workers, `add` returns what has been heard so far."""

    def __init__(self, settings: Settings, segment_samples: int, step: float, jobs: int) -> None:
        self.most_workers = min(jobs, _MOST_WORKERS)
        self._splice = Splice(settings.rate, segment_samples * step)
        self._slots = shared_slots((self.most_workers + 1) * MOST_SEGMENTS, segment_samples)
        # Used from the end, so that no more memory is touched than is needed at once.
        self._free = list(reversed(range(len(self._slots))))
        # The slots of the segments that a stretch may still need: the last so many of `_count`.
        self._kept: deque[int] = deque()
        self._count = 0
        self._runner = _Runner(partial(Stretch, settings, segment_samples), self._slots)
        self.crew: Crew[_Order, Step | None] | Solo[_Order, Step | None] = Solo(self._runner)
        # The stretch whose turn it is, and after it each that begins at the cut of the one before.
        self._chain = [_Run(0, 0, 0)]
        self._runs: list[_Run | None] = [self._chain[0]]
        self._heard: list[Heard] = []

    @property
    def shed(self) -> int:
        return self._splice.counts["shed"]

    @property
    def tally(self) -> Counter[str]:
        return self._splice.counts - Counter(shed=self.shed)

    @property
    def settled_sample(self) -> float:
        return self._splice.settled_sample

    @property
    def is_worth_workers(self) -> bool:
        stretch = self._runner.stretch
        if stretch is None or self._chain[0].cut is None:
            return False
        return self._count >= LIGHT_SEGMENTS or stretch.work >= SAMPLE_WORK

    def start_workers(self) -> None:
        """The first carries on with the present stretch."""
        self.crew = Crew([self._runner] * self.most_workers)
        self._runner.stretch = None
        self._runs += [None] * (self.most_workers - 1)

    def room(self, count: int) -> Samples:
        """Where the segment for the next `add` must be written."""
        return self._slots[self._free[-1], :count]

    def add(self, front_end: int, segments: Samples, hurried: bool) -> list[Heard]:
        self._kept.append(self._free.pop())
        self._count += 1
        self._work_until(lambda: bool(self._free) and not all(map(self._has_more, self._runs)))
        return self._taken()

    def finish(self, received: int, tails: Mapping[int, Samples]) -> list[Heard]:
        self._work_until(lambda: not any(self.crew.owed))
        self.crew.send(self._runs.index(self._chain[0]), _End(received, tails[0]))
        self._work_until(lambda: not any(self.crew.owed))
        self.crew.close()
        return self._taken()

    def _taken(self) -> list[Heard]:
        heard, self._heard = self._heard, []
        return heard

    def _work_until(self, is_enough: Callable[[], bool]) -> None:
        self._give_orders()
        while answers := self.crew.receive(block=not is_enough()):
            for worker, step in answers:
                if step and (run := self._runs[worker]):
                    run.steps.append(step)
                    run.done, run.cut, run.stopped = run.done + 1, step.cut, step.stops
            self._follow_chain()
            self._give_orders()

    def _is_running(self, run: _Run | None) -> bool:
        return run is not None and not run.stopped and run in self._chain

    def _has_more(self, run: _Run | None) -> bool:
        return run is not None and self._is_running(run) and run.ordered < self._count

    def _give_orders(self) -> None:
        crew = self.crew
        for worker, run in enumerate(self._runs):
            cut = self._chain[-1].cut
            if not (self._is_running(run) or crew.owed[worker]) and cut is not None and cut < self._count:
                self._runs[worker] = run = _Run(cut, cut, cut)
                self._chain.append(run)
                crew.send(worker, _Begin(cut))
            while run and self._has_more(run) and crew.owed[worker] < _MOST_OWED:
                crew.send(worker, _Segment(self._kept[run.ordered - self._count]))
                run.ordered += 1

    def _follow_chain(self) -> None:
        """Drop the stretches whose cut has been given up, and take in the steps whose turn has come."""
        chain = self._chain
        for place in range(len(chain) - 1, 0, -1):
            if chain[place].first != chain[place - 1].cut:
                del chain[place:]
        while True:
            while chain[0].steps:
                self._heard += [Heard(0, packet) for packet in self._splice.take(chain[0].steps.popleft())]
            if not chain[0].stopped or len(chain) == 1:
                break
            del chain[0]
        needed_from = chain[0].done if chain[0].cut is None else min(chain[0].done, chain[0].cut)
        while len(self._kept) > self._count - needed_from and self._kept:
            self._free.append(self._kept.popleft())
