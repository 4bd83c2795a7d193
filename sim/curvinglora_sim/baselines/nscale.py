"""A reimplementation of NScale (Tong, Wang and Liu, MobiSys 2020): peaks go to packets by where they lie in time.

Windows that are aligned with no packet cut each symbol into two segments. `segments` finds them and their edges. Here
each is given to a packet whose symbols have that edge, and each symbol is read from its two segments together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from curvinglora.arrays import Floats, Ints, Samples
from curvinglora.errors import CurvingLoRaError
from curvinglora.phy.shapes import LINEAR
from curvinglora.phy.waveform import base_chirp
from curvinglora_sim.baselines.air import Air, Timing
from curvinglora_sim.baselines.cancelling import cancel_pilots
from curvinglora_sim.baselines.lorawan import bin_heights
from curvinglora_sim.baselines.segments import EDGE_REACH, Peeler, Segment

# Windows that are worked on together: their temporaries stay in cache.
_BATCH_SAMPLES = 1 << 15


class _Slot(NamedTuple):
    """Where in a window a packet must have a segment.

    `heights` are the bins of the whole symbol that it is part of, and `shift_bins` leads there from the window's bins.
    """

    packet: int
    place: int
    heights: Floats
    shift_bins: float

    def paired_height(self, segment: Segment) -> float:
        """The peak that `segment` makes with whatever has its frequency in this symbol's other window."""
        return float(self.heights[round(segment.frequency_bins + self.shift_bins) % len(self.heights)])


def nscale(samples: Samples, rate: float, timings: Sequence[Timing]) -> list[Ints]:
    if any(timing.link.shape != LINEAR for timing in timings):
        raise CurvingLoRaError("NScale works on linear chirps only")
    air, link = Air(samples, rate, timings), timings[0].link
    for timing in timings:
        cancel_pilots(air, timing)
    most_cfo_hz = max(abs(timing.cfo_hz) for timing in timings)
    upchirp = base_chirp(LINEAR, link.sf, air.over)
    windows = _windows(air, link.bw / 2 + most_cfo_hz) * upchirp.conj()
    slots = _slots(air, timings, len(windows))
    owned: list[list[tuple[int, Segment]]] = [[] for _ in timings]
    peeler = Peeler(link.chips, air.over, most_cfo_hz * link.symbol_s)
    for window, segment in _peel(windows, np.array([len(some) for some in slots]), peeler):
        owned[_owner(segment, slots[window], air.symbol_samples)].append((window, segment))
    # A packet is read from what is left with its own segments put back: the air without the other packets' segments.
    heard = air.samples[: windows.size].reshape(windows.shape)
    decided = []
    for timing, segments in zip(timings, owned, strict=True):
        first, last = air.symbol_starts(timing)[[0, -1]].astype(np.int64) // air.symbol_samples
        # The last symbol ends in the next window, and the channel filter reaches into one more on each side.
        span = slice(first - 1, last + 3)
        heard[span] = windows[span]
        for window, segment in segments:
            heard[window, segment.first : segment.end] += segment.rebuilt
        heard[span] *= upchirp
        decided.append(bin_heights(air, timing).argmax(axis=1))
    return decided


def _slots(air: Air, timings: Sequence[Timing], windows: int) -> list[list[_Slot]]:
    """For each window. A symbol fills the back of one and the front of the next."""
    slots: list[list[_Slot]] = [[] for _ in range(windows)]
    size = air.symbol_samples
    for packet, timing in enumerate(timings):
        for start, heights in zip(air.symbol_starts(timing).tolist(), bin_heights(air, timing), strict=True):
            window, edge = divmod(round(start), size)
            shift_bins = (start - window * size) / air.over - timing.cfo_hz * timing.link.symbol_s
            slots[window].append(_Slot(packet, size + edge, heights, shift_bins))
            slots[window + 1].append(_Slot(packet, edge, heights, shift_bins))
    return slots


def _peel(windows: Samples, counts: Ints, peeler: Peeler) -> Iterator[tuple[int, Segment]]:
    """Take so many segments out of each window, the highest peak first."""
    for batch in np.array_split(np.arange(len(windows)), math.ceil(windows.size / _BATCH_SAMPLES)):
        for rank in range(counts[batch].max(initial=0)):
            busy = batch[counts[batch] > rank]
            left = windows[busy]
            segments = peeler.peel(left)
            windows[busy] = left
            yield from zip(busy.tolist(), segments, strict=True)


def _owner(segment: Segment, slots: Sequence[_Slot], size: int) -> int:
    """The packet whose edge the segment has. Among several, or none, it is the one in which it pairs best.

    Successive values within a few bins of each other make one peak that fills the window, and shows no edge at all.
    """
    reach = EDGE_REACH * size
    has_edge = abs(segment.place - size) > reach
    near = [slot for slot in slots if has_edge and abs(slot.place - segment.place) <= reach]
    return max(near or slots, key=lambda slot: slot.paired_height(segment)).packet


def _windows(air: Air, cutoff_hz: float) -> Samples:
    """The recording behind a channel filter, a symbol's length a row."""
    length = fft.next_fast_len(len(air.samples))
    spectrum = fft.fft(air.samples, length)
    spectrum[np.abs(fft.fftfreq(length, 1 / air.rate)) > cutoff_hz] = 0
    rows = len(air.samples) // air.symbol_samples
    return np.asarray(fft.ifft(spectrum)[: rows * air.symbol_samples].reshape(rows, -1))
