"""The standard receiver, which treats every other packet as noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from curvinglora.arrays import Floats, Ints, Samples
from curvinglora.phy.waveform import base_chirp
from curvinglora_sim.baselines.air import Air, Sampler, Timing


def largest_bin(samples: Samples, rate: float, timings: Sequence[Timing]) -> list[Ints]:
    """Dechirp each symbol and take its largest bin: LoRaWAN on linear chirps, and the paper's method on curved ones."""
    air = Air(samples, rate, timings)
    return [bin_heights(air, timing).argmax(axis=1) for timing in timings]


def bin_heights(air: Air, timing: Timing) -> Floats:
    """A row for each of one packet's symbols, dechirped in step with it, from the air as it is now."""
    chips = Sampler(air, timing).chips(air.symbol_starts(timing))
    return np.asarray(np.abs(fft.fft(chips * base_chirp(timing.link.shape, timing.link.sf).conj())))
