"""The schedulers of several channels, in one process."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from curvinglora.arrays import Samples
from curvinglora.receiver.front.frontend import new_room
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.solve.scheduler import Scheduler


class Channel(NamedTuple):
    """Its segments are this `row` of those that this front end makes, `step` input samples apart."""

    number: int
    scheduler: Scheduler
    front_end: int
    row: int
    step: float


class Heard(NamedTuple):
    channel: int
    packet: Packet


class Bank:
    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = channels

    @property
    def shed(self) -> int:
        return sum(channel.scheduler.roster.shed for channel in self.channels)

    @property
    def tally(self) -> Counter[str]:
        return sum((channel.scheduler.tally for channel in self.channels), Counter[str]())

    @property
    def settled_sample(self) -> float:
        return min(channel.scheduler.outbox.settled * channel.step for channel in self.channels)

    def release_promptly(self) -> None:
        for channel in self.channels:
            channel.scheduler.outbox.ordered = False

    def room(self, count: int) -> Samples:
        """Where the segments for the next `add` may be written."""
        return new_room(count)

    def add(self, front_end: int, segments: Samples, hurried: bool) -> list[Heard]:
        heard = []
        for number, scheduler, its_front_end, row, _ in self.channels:
            if its_front_end == front_end:
                scheduler.hurried = hurried
                heard += [Heard(number, packet) for packet in scheduler.add(segments[row])]
        return heard

    def finish(self, received: int, tails: Mapping[int, Samples]) -> list[Heard]:
        """`tails` has each channel's last samples, which run on past the input's `received`."""
        heard = []
        for number, scheduler, _, _, step in self.channels:
            heard += [Heard(number, packet) for packet in scheduler.finish(received / step, tails[number])]
        return heard
