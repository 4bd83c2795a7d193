"""NScale's first half: taking a dechirped window apart into the pieces of chirps that it holds.

In a window that is aligned with no packet, each chirp fills one end. Under a rising ramp its peak grows by the ramp's
mean over that part, which tells the end and the length. A segment's `place` is the sum of its two edges, in samples:
up to one window for a segment at the front, and from one to two windows for one at the back.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from curvinglora.arrays import Floats, Ints, Samples
from curvinglora.phy.waveform import phasors

_RAMP_RISE = 0.2
# With a parabola through the top three points, this finds a lone peak to a fiftieth of a bin.
_PADDING = 2
# Other peaks' side lobes disturb the ratio, so the edge is refined within this share of a window, either way.
EDGE_REACH = 1 / 8


class Segment(NamedTuple):
    """`rebuilt` is what was subtracted from the window, from the sample `first` up to `end`."""

    first: int
    end: int
    frequency_bins: float
    rebuilt: Samples

    @property
    def place(self) -> int:
        return self.first + self.end


class Peeler:
    """A dechirped segment is a tone until its chirp wraps, and a bandwidth lower from there on."""

    def __init__(self, chips: int, over: int, most_cfo_bins: float) -> None:
        self._chips, self._over, self._size = chips, over, chips * over
        self._time = np.arange(self._size)
        self._band_up = phasors(self._time / over)
        self._ramp = (1 + _RAMP_RISE * self._time / self._size).astype(np.complex64)
        # A CFO moves the wrap by a chip a bin.
        wrap_reach, edge_reach = over * math.ceil(most_cfo_bins + 1), round(EDGE_REACH * self._size)
        self._wrap_shifts = np.arange(-wrap_reach, wrap_reach + 1)
        self._edge_shifts = np.arange(-edge_reach, edge_reach + 1, over)

    def peel(self, windows: Samples) -> list[Segment]:
        """Subtract from each window the segment with the highest peak."""
        bins = self._highest_peaks(windows)
        tones = phasors(np.outer(bins / self._size, self._time))
        before = windows * tones.conj()
        pieces = np.stack([before, before * self._band_up])
        sums = np.zeros((*pieces.shape[:2], self._size + 1), np.complex64)
        np.cumsum(pieces, axis=2, out=sums[..., 1:])
        plain, ramped = np.abs(sums[..., -1]).sum(axis=0), np.abs(pieces @ self._ramp).sum(axis=0)
        centres = ((ramped / np.maximum(plain, np.finfo(np.float32).tiny) - 1) / _RAMP_RISE).clip(0, 1)
        places = np.rint(2 * self._size * centres).astype(np.int64)[:, None]
        wraps = np.rint((self._chips - bins) * self._over).astype(np.int64)[:, None] + self._wrap_shifts
        wraps = self._best(wraps, self._fit(sums, places, wraps))
        places = self._best(places + self._edge_shifts, self._fit(sums, places + self._edge_shifts, wraps))
        segments = []
        for row, (first, wrap, end) in enumerate(np.hstack(self._edges(places, wraps)).tolist()):
            early = (sums[0, row, wrap] - sums[0, row, first]) / max(1, wrap - first)
            late = (sums[1, row, end] - sums[1, row, wrap]) / max(1, end - wrap)
            rebuilt = tones[row, first:end].copy()
            rebuilt[: wrap - first] *= early
            rebuilt[wrap - first :] *= late * self._band_up[wrap:end].conj()
            windows[row, first:end] -= rebuilt
            segments.append(Segment(first, end, float(bins[row]), rebuilt))
        return segments

    def _highest_peaks(self, windows: Samples) -> Floats:
        points = _PADDING * self._chips
        spectra = np.abs(fft.fft(windows, _PADDING * self._size))
        heights = spectra[:, :points] + spectra[:, -points:]
        top = heights.argmax(axis=1)
        left, middle, right = np.take_along_axis(heights, (top[:, None] + [-1, 0, 1]) % points, axis=1).T
        bend = np.maximum(2 * middle - left - right, np.finfo(np.float32).tiny)
        return np.asarray((top + (right - left) / (2 * bend)) / _PADDING)

    def _edges(self, places: Ints, wraps: Ints) -> tuple[Ints, Ints, Ints]:
        first, end = (places - self._size).clip(0, self._size - 1), places.clip(1, self._size)
        return first, np.clip(wraps, first, end), end

    def _fit(self, sums: Samples, places: Ints, wraps: Ints) -> Floats:
        """The energy that a segment with these edges would take out of its window."""
        first, wrap, end = self._edges(places, wraps)
        rows = np.arange(len(places))[:, None]
        height = np.abs(sums[0, rows, wrap] - sums[0, rows, first]) + np.abs(sums[1, rows, end] - sums[1, rows, wrap])
        return np.asarray(height**2 / (end - first))

    @staticmethod
    def _best(candidates: Ints, fits: Floats) -> Ints:
        return np.take_along_axis(candidates, fits.argmax(axis=1)[:, None], axis=1)
