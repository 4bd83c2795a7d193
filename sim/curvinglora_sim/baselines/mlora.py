"""A reimplementation of mLoRa (Wang, Kong, He and Chen, ICNP 2019): cancellation symbol by symbol, in order of time.

Once all earlier symbols are subtracted, a symbol has the air to itself until the next one begins. That leading part
identifies it; subtracting the whole chirp then frees the leading part of the next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from curvinglora.arrays import Ints, Samples
from curvinglora.phy.waveform import base_chirp
from curvinglora_sim.baselines.air import Air, Sampler, Timing
from curvinglora_sim.baselines.cancelling import cancel_pilots, cancel_symbol

# A value stays in the running if the leading part makes it at least a thousandth as likely as the likeliest.
_DOUBT_NATS = math.log(1000)


def mlora(samples: Samples, rate: float, timings: Sequence[Timing]) -> list[Ints]:
    air = Air(samples, rate, timings)
    for timing in timings:
        cancel_pilots(air, timing)
    samplers = [Sampler(air, timing) for timing in timings]
    downchirps = [base_chirp(timing.link.shape, timing.link.sf).conj() for timing in timings]
    queue = sorted(
        (start, packet, index)
        for packet, timing in enumerate(timings)
        for index, start in enumerate(air.symbol_starts(timing).tolist())
    )
    decided = [np.zeros(timing.symbols, np.int64) for timing in timings]
    next_starts = [start for start, _, _ in queue[1:]] + [float(len(air.samples))]
    for (start, packet, index), next_start in zip(queue, next_starts, strict=True):
        tone = samplers[packet].chips(np.array([start]))[0] * downchirps[packet]
        decided[packet][index] = value = _identify(tone, round((next_start - start) / air.over))
        cancel_symbol(air, timings[packet], start, value)
    return decided


def _identify(tone: Samples, free_chips: int) -> int:
    """The leading part names the value. A short one cannot resolve single bins, so the whole symbol settles those."""
    whole = np.abs(fft.fft(tone))
    lead = tone[:free_chips]
    if len(lead) < 2:
        return int(whole.argmax())
    explained = np.abs(fft.fft(lead, len(tone))) ** 2 / len(lead)
    best = explained.max()
    noise_power = max(0.0, np.vdot(lead, lead).real - best) / (len(lead) - 1)
    return int((whole * (explained >= best - _DOUBT_NATS * noise_power)).argmax())
