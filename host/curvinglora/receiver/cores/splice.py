"""Joining the stretches of one channel into one account of it, in which each packet and each count comes once."""

from __future__ import annotations

import math
from collections import Counter

from curvinglora.receiver.cores.stretch import Step
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.solve.outbox import REPEAT_SYMBOLS


class Splice:
    """Takes the steps of the first stretch until it stops, then all those of the one that takes over, and so on."""

    def __init__(self, rate: float, segment_span: float) -> None:
        """`segment_span` is a segment's length in input samples."""
        self._rate, self._segment_span = rate, segment_span
        self.settled_sample = -math.inf
        self._segment = 0
        self._border = -math.inf
        self._before_border: list[Packet] = []
        self._unsettled: list[Packet] = []
        # Segments before this one were counted by earlier stretches. Then their counts, and the present one's.
        self._counted_to = 0
        self._earlier: Counter[str] = Counter()
        self._repeated: Counter[str] = Counter()
        self._latest: Counter[str] = Counter()

    @property
    def counts(self) -> Counter[str]:
        """Each stretch finds the same spurs again, so of those it is the most that one of them found."""
        counts = self._earlier + (self._latest - self._repeated)
        counts["spurs"] = max(self._earlier["spurs"], self._latest["spurs"])
        return +counts

    def take(self, step: Step) -> list[Packet]:
        """The packets that are new. They are in order once sorted as far as `settled_sample`."""
        self._segment += 1
        self._latest = step.counts
        if self._segment <= self._counted_to:
            self._repeated = step.counts
        packets = list(filter(self._is_new, step.packets))
        cut_sample = math.inf if step.cut is None else step.cut * self._segment_span
        self.settled_sample = max(self.settled_sample, min(step.settled_sample, cut_sample))
        self._unsettled = [one for one in self._unsettled + packets if self._sync_sample(one) > self.settled_sample]
        if step.stops and step.cut:
            self._border, self._before_border = max(self._border, step.settled_sample), self._unsettled
            self._earlier, self._repeated = self.counts, step.counts
            self._counted_to, self._segment = max(self._counted_to, self._segment), step.cut
        return packets

    def _is_new(self, packet: Packet) -> bool:
        """Two stretches may count a preamble differently, so it is the sync word that says where a packet lies."""
        at = self._sync_sample(packet)
        if at < self._border:
            return False
        reach = REPEAT_SYMBOLS * self._symbol_samples(packet)
        near = (other for other in self._before_border if abs(self._sync_sample(other) - at) < reach)
        return not any(_may_be_one(packet, other) for other in near)

    def _sync_sample(self, packet: Packet) -> float:
        return packet.sample + packet.preamble * self._symbol_samples(packet)

    def _symbol_samples(self, packet: Packet) -> float:
        return (1 << packet.sf) * self._rate / packet.bw


def _may_be_one(packet: Packet, other: Packet) -> bool:
    if (packet.sf, packet.shape) != (other.sf, other.shape):
        return False
    return not packet.status == other.status == "ok" or packet.payload == other.payload
