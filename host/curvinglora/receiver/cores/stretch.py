"""One channel's recording from a cut onward, decoded as if it began there, until a later stretch can take over.

A stretch chooses the next cut, and when to stop, from its own samples and its own counted work. So stretches can be
decoded at once, on any number of cores, with one result.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from curvinglora.arrays import Samples
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings
from curvinglora.receiver.solve.changes import Span
from curvinglora.receiver.solve.scheduler import Scheduler

# The next cut is chosen after this much work, or after so many segments.
SAMPLE_WORK, _SAMPLE_SEGMENTS = 250e3, 32
# Stopping takes about this many lengths of the longest packet, which are decoded twice.
_OVERLAP_LENGTHS = 3
# So a stretch lasts for at least this many such lengths, and for this many packets at the rate so far. Later cuts
# waste less, since it also lasts for this share of all that came before it.
_LEAST_LENGTHS, _LEAST_PACKETS, _GROWTH = 7, 224, 0.5
# But a worker's samples are kept for it, so a stretch lasts no more segments than this: 12 s at 125 kHz.
MOST_SEGMENTS = 192
# Light traffic is not cut before this segment, about a minute in: until then, that would cost more than it gains.
LIGHT_SEGMENTS = 1024
# A cut is given up if stopping takes more than this share of the stretch.
_MOST_OVERLAP = 0.75
# A new stretch has found the spurs after this many segments.
_SETTLING_SEGMENTS = 4
# It cannot cancel the packets on the air at its cut, and so may lose those that overlap them, and so on. That dies
# out after two such steps, and one more for every so many packets at the cut.
_SPOILT_STEPS, _PACKETS_PER_STEP = 2, 64


class Step(NamedTuple):
    """What came of one segment. Samples are those of the whole recording's input."""

    packets: list[Packet]
    settled_sample: float
    counts: Counter[str]  # the tally so far, and the packets `shed`
    cut: int | None  # the segment at which the next stretch is to begin
    stops: bool = False  # that one takes over, from `settled_sample` on


class Stretch:
    def __init__(self, settings: Settings, segment_samples: int, first: int) -> None:
        """`first` is the segment at which it begins."""
        self._scheduler, self._rate = Scheduler(settings), settings.rate
        self._segment_samples, self._step = segment_samples, settings.rate / (settings.bw * settings.samples_per_chip)
        self._first, self._origin = first, first * segment_samples * self._step
        # From here on, segments and samples are counted from the first.
        self._count = self._planned_from = 0
        self._cut: int | None = None
        self._let_go, self._longest_samples = 0, 0.0
        self._past_cut: list[Span] = []

    @property
    def work(self) -> float:
        return self._scheduler.budget.spent

    def add(self, segment: Samples) -> Step:
        # Spurs are subtracted in place, and another stretch may read this segment too.
        packets, outbox = self._scheduler.add(segment.copy()), self._scheduler.outbox
        self._count += 1
        self._let_go += len(outbox.let_go)
        if self._cut is None:
            self._plan()
        elif self._count - self._cut > _MOST_OVERLAP * min(self._cut - self._planned_from, MOST_SEGMENTS):
            self._start_planning()
        # A packet that is yet to be found may hide the pilots of one that began before it.
        settled = outbox.settled - outbox.reach
        step = self._reported(packets, settled)
        if self._cut is None:
            return step
        cut_sample = self._cut * self._segment_samples
        self._past_cut = [span for span in self._past_cut + outbox.let_go if span[1] > cut_sample]
        return step._replace(cut=self._first + self._cut, stops=settled > self._spoilt_to(cut_sample))

    def finish(self, received: int, tail: Samples) -> Step:
        return self._reported(self._scheduler.finish((received - self._origin) / self._step, tail), math.inf)

    def _start_planning(self) -> None:
        self._cut, self._planned_from, self._longest_samples = None, self._count, 0.0

    def _plan(self) -> None:
        roster = self._scheduler.roster
        spans = [(track.start, track.end) for track in roster.tracks] + self._scheduler.outbox.let_go
        self._longest_samples = max([self._longest_samples, *(end - start for start, end in spans)])
        if self.work < SAMPLE_WORK and self._count - self._planned_from < _SAMPLE_SEGMENTS:
            return
        longest = self._longest_samples / self._segment_samples
        if _OVERLAP_LENGTHS * longest > _MOST_OVERLAP * MOST_SEGMENTS:
            self._start_planning()
            return
        for_packets = _LEAST_PACKETS * self._count / max(self._let_go + len(roster.unreported), 1)
        length = max(for_packets, _LEAST_LENGTHS * longest, _GROWTH * (self._first + self._count))
        if for_packets > MOST_SEGMENTS and self._first + self._count < LIGHT_SEGMENTS:
            return
        self._cut = max(self._planned_from + math.ceil(min(length, MOST_SEGMENTS)), self._count)

    def _spoilt_to(self, cut_sample: int) -> float:
        """A stretch that begins at the cut may lose packets that start before this, for all that is known so far."""
        crowd, reach = sum(start < cut_sample for start, _ in self._past_cut), float(cut_sample)
        for _ in range(_SPOILT_STEPS + crowd // _PACKETS_PER_STEP):
            reach = max((end for start, end in self._past_cut if start < reach), default=reach)
        return max(reach, cut_sample + _SETTLING_SEGMENTS * self._segment_samples)

    def _reported(self, packets: list[Packet], settled: float) -> Step:
        counts = self._scheduler.tally
        counts["shed"] = self._scheduler.roster.shed
        return Step(list(map(self._placed, packets)), self._origin + settled * self._step, counts, None)

    def _placed(self, packet: Packet) -> Packet:
        time_s = packet.time_s + self._origin / self._rate
        return replace(packet, time_s=time_s, sample=round(time_s * self._rate)) if self._first else packet
