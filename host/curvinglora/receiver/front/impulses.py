"""Blanking impulses: bursts that are far louder than the samples on both sides of them.

A packet keeps its level for thousands of chips, so on one side at least it is no louder than its surroundings.
"""

from __future__ import annotations

import numpy as np

from curvinglora.arrays import Ints, Samples, Singles
from curvinglora.receiver.dsp.jit import kernel
from curvinglora.receiver.dsp.quads import part
from curvinglora.receiver.dsp.trig import f32
from curvinglora.receiver.front.levels import quiet_level

CELL_SAMPLES = 16
# The surroundings are a stretch of this many cells and the two beside it. An impulse may fill up to half of one.
STRETCH_CELLS = 64
# Noise reaches this many times its level in one cell of ten million.
_LOUD = 4.5
# A cell of noise is correlated with itself, one sample on, by a quarter; seldom by this much.
_TONAL = 0.5


@kernel
def loud_cells(samples: Samples) -> Singles:
    """By cell: its power if it is an impulse's, else 0."""
    powers = np.empty(len(samples) // CELL_SAMPLES, f32)
    for cell in range(len(powers)):
        energy = f32(0)
        for n in range(2 * CELL_SAMPLES):
            value = part(samples, 2 * CELL_SAMPLES * cell + n)
            energy += value * value
        powers[cell] = energy / f32(CELL_SAMPLES)
    stretches = max(len(powers) // STRETCH_CELLS, 1)
    levels = np.zeros(stretches + 2)
    for stretch in range(stretches):
        end = len(powers) if stretch == stretches - 1 else (stretch + 1) * STRETCH_CELLS
        levels[stretch + 1] = quiet_level(powers[stretch * STRETCH_CELLS : end])
    for stretch in range(stretches):
        bar = f32(_LOUD * max(levels[stretch], levels[stretch + 1], levels[stretch + 2]))
        own = powers[
            stretch * STRETCH_CELLS : len(powers) if stretch == stretches - 1 else (stretch + 1) * STRETCH_CELLS
        ]
        for cell in range(len(own)):
            own[cell] = own[cell] if own[cell] > bar else f32(0)
    return powers


@kernel
def loudest(samples: Samples) -> float:
    """The power of the loudest impulse; 0 for none."""
    most = f32(0)
    for power in loud_cells(samples):
        most = max(most, power)
    return float(most)


def is_noise_like(samples: Samples, cells: Ints) -> bool:
    """Whether these cells are wideband, on the whole. A wider channel's chirp is close to one frequency in most."""
    parts = samples[: len(samples) // CELL_SAMPLES * CELL_SAMPLES].reshape(-1, CELL_SAMPLES)[cells]
    return bool(np.abs((parts[:, 1:] * parts[:, :-1].conj()).sum(1)).sum() < _TONAL * (np.abs(parts) ** 2).sum())


def blank(samples: Samples, spared: Singles) -> Singles:
    """Zero the loud cells that are above the power `spared` for each. Returns their powers, and 0 for the others."""
    powers = loud_cells(samples)
    powers[powers <= spared[: len(powers)]] = 0
    samples[: len(powers) * CELL_SAMPLES].reshape(-1, CELL_SAMPLES)[powers > 0] = 0
    return powers
