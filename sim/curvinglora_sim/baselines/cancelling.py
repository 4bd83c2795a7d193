"""Subtracting chirps whose values are known from a baseline's copy of the recording."""

from __future__ import annotations

import math

import numpy as np

from curvinglora.arrays import Samples
from curvinglora.phy.frame import Frame
from curvinglora.phy.waveform import phasors, symbol_turns
from curvinglora_sim.baselines.air import Air, Timing


def cancel_symbol(air: Air, timing: Timing, start: float, value: int) -> None:
    first = math.ceil(start)
    since = np.arange(air.symbol_samples) + (first - start)
    turns = symbol_turns(timing.link.shape, timing.link.sf, value, since / air.samples_per_chip(timing))
    _subtract(air.samples[first : first + len(since)], phasors(turns + timing.cfo_hz / air.rate * since))


def cancel_pilots(air: Air, timing: Timing) -> None:
    """The preamble, sync word and delimiter are known, so they never stand in a symbol's way."""
    pilots = Frame([], timing.link)
    start = float(air.position(timing, 0))
    first = math.ceil(start)
    since = np.arange(first, math.ceil(air.position(timing, pilots.chips)), dtype=np.float64) - start
    rebuilt = pilots.at(since / air.samples_per_chip(timing)) * phasors(timing.cfo_hz / air.rate * since)
    heard = air.samples[first : first + len(since)]
    for begin in range(0, len(since), air.symbol_samples):
        part = slice(begin, begin + air.symbol_samples)
        _subtract(heard[part], rebuilt[part])


def _subtract(heard: Samples, chirp: Samples) -> None:
    """At the amplitude and phase that leave the least behind."""
    heard -= np.vdot(chirp, heard) / len(chirp) * chirp
