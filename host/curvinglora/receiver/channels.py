"""Any number of channels of one stream: the front ends, who works on their segments, and the order of the packets."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from curvinglora.arrays import Samples
from curvinglora.errors import CurvingLoRaError
from curvinglora.receiver.cores.bank import Bank, Channel, Heard
from curvinglora.receiver.cores.crew import CAN_FORK
from curvinglora.receiver.cores.relay import Relay
from curvinglora.receiver.cores.workers import Workers
from curvinglora.receiver.dsp import jit
from curvinglora.receiver.front.frontend import FrontEnd
from curvinglora.receiver.jobs import checked_jobs
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings
from curvinglora.receiver.solve.scheduler import Scheduler

# A live source this far ahead makes the receiver shed work, until it has nearly caught up.
# At high rates it comes sooner, since a source can queue only twice this many samples.
_HURRY_S, _HURRY_SAMPLES, _CAUGHT_UP_SHARE = 2.0, 1 << 24, 0.25
_PIECE_SAMPLES = 1 << 20
# Workers start once the channels have taken this long, which is a few times what it costs to start them. A
# segment counts for no more than the second figure, since the first ones also load kernels.
_WORTH_WORKERS_S, _MOST_COUNTED_S = 0.1, 0.025


class _HasSettings(Protocol):
    settings: Settings


class Channels:
    """Packets come in order of start, and are the same for any chunk size and any number of `jobs`.

    Each of `receivers` gives only its settings. Without `ordered`, a packet does not wait for a longer one that began
    before it. With `stored`, more samples or the end are sure to follow at once, so `feed` need not wait for workers,
    and a packet may come some calls later; and a single channel is cut into stretches, which workers can share. With
    `live`, or without `ordered`, workers start at once.
    """

    def __init__(
        self,
        receivers: Sequence[Settings | _HasSettings],
        *,
        ordered: bool = True,
        jobs: int | None = None,
        stored: bool = False,
        live: bool = False,
    ) -> None:
        jobs, channels = checked_jobs(jobs), [one if isinstance(one, Settings) else one.settings for one in receivers]
        self._merges, self._ordered, self._stored = len(channels) > 1, ordered, stored
        groups: dict[tuple[float, int], list[int]] = {}
        for number, settings in enumerate(channels):
            groups.setdefault((settings.bw, settings.samples_per_chip), []).append(number)
        self._groups = list(groups.values())
        self._front_ends = [FrontEnd(*(channels[number] for number in group)) for group in self._groups]
        self._held: list[Heard] = []
        self._hurry_s = min(_HURRY_S, _HURRY_SAMPLES / channels[0].rate)
        self._hurried = self._ended = False
        self._jobs, self._bank_s = jobs if CAN_FORK else 1, 0.0
        self._bank: Bank | Workers | Relay
        live = live or not ordered
        if stored and not live and len(channels) == 1:
            self._bank = Relay(channels[0], self._front_ends[0].segment, self._front_ends[0].step, self._jobs)
            return
        self._jobs = min(self._jobs, len(channels))
        self._bank = bank = Bank(
            [
                Channel(number, Scheduler(channels[number]), index, row, self._front_ends[index].step)
                for index, group in enumerate(self._groups)
                for row, number in enumerate(group)
            ]
        )
        if not ordered:
            bank.release_promptly()
        if self._jobs > 1 and live:
            # A live stream can better afford this before it starts.
            jit.load(rare=True)
            self._start_workers()

    @property
    def shed(self) -> int:
        """How many packets were given up, weakest first, because too many overlapped or time ran short."""
        return self._bank.shed

    @property
    def tally(self) -> Counter[str]:
        """The `spurs`, `bursts` and `impulses` taken out so far; and `starved_ms`, the signal in which work ran out."""
        return self._bank.tally

    @property
    def settled_sample(self) -> float:
        """No packet that is still to come starts before this input sample. Streams can be merged in order by it."""
        return min([self._bank.settled_sample, *(heard.packet.sample for heard in self._held)])

    def feed(self, samples: ArrayLike, *, behind_s: float = 0.0) -> list[Packet]:
        """Take the next samples and return the packets that are now final.

        `behind_s` is how much signal a live source has queued beyond these samples.
        """
        if self._ended:
            raise CurvingLoRaError("this receiver has been flushed: make a new one for another stream")
        self._check_workers()
        array = np.asarray(samples)
        if array.ndim != 1 or (array.size and array.dtype.kind != "c"):
            raise CurvingLoRaError(
                f"samples must be one row of complex numbers (I + jQ), not {array.dtype} of shape {array.shape}"
            )
        self._hurried = behind_s > self._hurry_s * (_CAUGHT_UP_SHARE if self._hurried else 1)
        for first in range(0, len(array), _PIECE_SAMPLES):
            with np.errstate(over="ignore", invalid="ignore"):
                piece = np.ascontiguousarray(array[first : first + _PIECE_SAMPLES], np.complex64)
            self._add(piece)
        if isinstance(self._bank, Workers) and not (self._stored or behind_s):
            self._held += self._bank.wait()
        return self._release()

    def skip(self, count: int) -> list[Packet]:
        """Account for `count` samples that were lost, so that later packets keep their true times."""
        silence, hurried = np.zeros(min(count, _PIECE_SAMPLES), np.complex64), self._hurried
        packets = []
        for first in range(0, count, _PIECE_SAMPLES):
            packets += self.feed(silence[: count - first], behind_s=_HURRY_S * hurried)
        return packets

    def flush(self) -> list[Packet]:
        """End the stream and return the remaining packets."""
        if self._ended:
            return []
        self._check_workers()
        self._ended = True
        # Draining feeds the front ends silence, which is no part of the input.
        received = self._front_ends[0].received
        tails: dict[int, Samples] = {}
        for group, front_end in zip(self._groups, self._front_ends, strict=True):
            rows = np.hstack([segments.reshape(front_end.shape) for segments in front_end.drain()])
            tails |= dict(zip(group, rows, strict=True))
        self._held += self._bank.finish(received, tails)
        return self._release()

    def _check_workers(self) -> None:
        if not isinstance(self._bank, Bank) and self._bank.crew.has_ended:
            raise CurvingLoRaError("this receiver's workers have ended: make a new one")

    def _add(self, piece: Samples) -> None:
        for index, front_end in enumerate(self._front_ends):
            for segments in front_end.feed(piece, lambda count: self._bank.room(count)):
                began_s = time.thread_time()
                self._held += self._bank.add(index, segments.reshape(front_end.shape), self._hurried)
                self._bank_s += min(time.thread_time() - began_s, _MOST_COUNTED_S)
                if self._jobs > 1 and self._is_worth_workers():
                    jit.load(rare=False)
                    self._start_workers()

    def _is_worth_workers(self) -> bool:
        return self._bank.is_worth_workers if isinstance(self._bank, Relay) else self._bank_s > _WORTH_WORKERS_S

    def _start_workers(self) -> None:
        bank, count, self._jobs = self._bank, self._jobs, 1
        try:
            if isinstance(bank, Relay):
                bank.start_workers()
            elif isinstance(bank, Bank):
                self._bank = Workers(bank, count, max(each.shape[0] * each.segment for each in self._front_ends))
        except OSError as error:
            logging.getLogger("curvinglora").warning("going on in one process: no worker starts (%s)", error.strerror)

    def _release(self) -> list[Packet]:
        count = len(self._held)
        if count and (self._merges or isinstance(self._bank, Relay)):
            self._held.sort(key=lambda heard: (heard.packet.sample, heard.channel))
            if self._ordered and not self._ended:
                # Starts are rounded, so one that is still to come may be reported a sample earlier.
                settled = self._bank.settled_sample - 1
                count = sum(heard.packet.sample < settled for heard in self._held)
        ready, self._held = self._held[:count], self._held[count:]
        return [heard.packet for heard in ready]
