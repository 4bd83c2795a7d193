"""From a dechirped symbol's FFT to a probability for each value.

A bin is scored against the complex gain that the packet is expected to have, under a Student-t law whose tail is
fitted to the symbol's own bins. In plain noise that is the coherent matched filter. Among other packets' peaks the
tail is heavy, and a peak that is too large, or has the wrong phase, counts as someone else's.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from curvinglora.arrays import Ints, Samples, Singles
from curvinglora.receiver.dsp.jit import kernel
from curvinglora.receiver.dsp.modulation import Oscillator
from curvinglora.receiver.dsp.trig import TINY, f32, phasor, power_of, turns_of
from curvinglora.receiver.fit.table import Symbols

COHERENT, FREE_PHASE, LARGEST_BIN = range(3)
# Relative variance of a bin about the expected gain at any SNR: timing error, the channel filter, an echo.
GAIN_VARIANCE = 0.015
# No value is ever ruled out altogether, so that the code can overrule a confident mistake.
_LEAST_ODDS = 1e-12
# The tail's exponent is a power of two, from 4 to 32, so that squaring raises to it.
_MIN_SQUARINGS, _MAX_SQUARINGS = 2, 5
_OWN_POWER = 1.5
# A bin may be a sidelobe once its neighbour has this many times its power. This share of the excess counts as noise.
_SIDELOBE_RATIO, _SIDELOBE_SHARE = 4.0, 0.15
# A peak of less than this many times the noise has no sidelobe that could pass for a symbol.
_SIDELOBE_FLOOR = 100.0
# A batch starts no less sure than this of its phase (turns) and CFO (bins): the loop would slip from further off.
_MAX_PHASE_VARIANCE, _MAX_CFO_VARIANCE = 0.02, 0.01

# A phase error and its growth in one symbol, in turns; then their variances, with their covariance between them.
Loop: TypeAlias = tuple[float, float, float, float, float]


@kernel
def loop_advance(loop: Loop, oscillator: Oscillator, misfit: float) -> Loop:
    """One symbol on, for a two-state Kalman filter that follows what the packet's model has not yet learnt."""
    phase, rate, pp, pr, rr = loop
    walk = oscillator.phase_walk + misfit / (8 * np.pi**2)
    return phase + rate, rate, pp + 2 * pr + rr + walk, pr + rr, rr + oscillator.cfo_walk + oscillator.loop_walk


@kernel
def loop_update(loop: Loop, error_turns: float, noise: float) -> Loop:
    """Take in a phase error, seen through noise of this variance relative to the packet's power."""
    phase, rate, pp, pr, rr = loop
    total = pp + noise / (8 * np.pi**2)
    return (
        phase + pp / total * error_turns, rate + pr / total * error_turns,
        pp - pp * pp / total, pr - pp * pr / total, rr - pr * pr / total,
    )  # fmt: skip


@kernel
def weigh(
    bins: Samples, twist: Samples, symbols: Symbols, rows: Ints, oscillator: Oscillator, misfit: float, mode: int,
    out: Singles, raw: Ints,
) -> float:  # fmt: skip
    """Fill `out` with each value's probability and `raw` with the likeliest value, for each of `rows`.

    `twist` turns each bin back by the phase that the transmitter's timing gives that value. Returns the log odds
    that the packet is there at all, by which one mode or twist can be set against another.
    """
    chips = bins.shape[1]
    real, imag, power, height = np.empty(chips, f32), np.empty(chips, f32), np.empty(chips, f32), np.empty(chips, f32)
    loop, evidence = (0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    for k in range(len(rows)):
        symbol, odds = symbols[rows[k]], out[k]
        if k == 0 or rows[k] != rows[k - 1] + 1:
            phase_variance = min(symbol["phase_variance"], _MAX_PHASE_VARIANCE)
            loop = (0.0, 0.0, phase_variance, 0.0, min(symbol["cfo_variance"], _MAX_CFO_VARIANCE))
        else:
            loop = loop_advance(loop, oscillator, misfit)
        # From here on, the expected gain is 1.
        turn = phasor(-symbol["phase_turns"] - symbol["start_turns"] - loop[0]) / (symbol["amplitude"] + TINY)
        x, y, row = f32(turn.real), f32(turn.imag), bins[k]
        for n in range(chips):
            value = row[n] * twist[n] * complex(x, y)
            real[n], imag[n] = value.real, value.imag
            power[n] = value.real * value.real + value.imag * value.imag + f32(1e-9)
        noise, squarings = noise_law(power, _OWN_POWER)
        tail = (1 << squarings) - 1
        spread = noise + GAIN_VARIANCE + misfit + (4 * np.pi**2 * loop[2] if mode == COHERENT else 0.0)
        idle, busy = f32(1 / tail), f32(1 / (tail * spread))
        discount_sidelobes(power, noise, odds, height)
        scale = noise / spread
        if mode == COHERENT:
            for n in range(chips):
                miss = (real[n] - f32(1)) * (real[n] - f32(1)) + imag[n] * imag[n]
                odds[n] = (f32(1) + height[n] * idle) / (f32(1) + miss * busy)
        elif mode == FREE_PHASE:
            scale /= np.sqrt(1 + 4 * np.pi / spread)  # the signal lies anywhere on a ring
            for n in range(chips):
                miss = np.sqrt(power[n]) - f32(1)
                odds[n] = (f32(1) + height[n] * idle) / (f32(1) + miss * miss * busy)
        else:
            # Near the expected size, power ** (1 / noise) has the slope of the Rice likelihood.
            squarings = min(max(int(np.log2(1 / noise)), 0), _MAX_SQUARINGS)
            for n in range(chips):
                odds[n] = power[n]
        best = largest(odds)
        top = np.float64(odds[best])
        total = raise_and_normalise(odds, f32(top), squarings)
        evidence += (1 << squarings) * np.log(top) + np.log(scale * total / chips)
        raw[k] = best
        if mode == COHERENT:
            found = complex(real[best], imag[best])
            doubt = max(noise + GAIN_VARIANCE, power_of(found - 1) / 4) / (np.float64(odds[best]) ** 3 + 1e-6)
            loop = loop_update(loop, turns_of(found), doubt)
    return evidence


@kernel
def discount_sidelobes(power: Singles, noise: float, odds: Singles, out: Singles) -> None:
    """Fill `out` with each bin's power over its own noise, which takes in the skirt of a far larger peak beside it.

    `odds` is room to work in.
    """
    before, after, middle, inner = power[:-2], power[2:], power[1:-1], odds[1:-1]
    for n in range(len(inner)):
        inner[n] = max(before[n], after[n]) - f32(_SIDELOBE_RATIO) * middle[n]
    odds[0] = max(power[-1], power[1]) - f32(_SIDELOBE_RATIO) * power[0]
    odds[-1] = max(power[-2], power[0]) - f32(_SIDELOBE_RATIO) * power[-1]
    floor = f32(noise)
    for n in range(len(out)):
        out[n] = power[n] / (floor + f32(_SIDELOBE_SHARE) * max(odds[n] - f32(_SIDELOBE_FLOOR) * floor, f32(0)))


@kernel
def noise_law(power: Singles, own_power: float) -> tuple[float, int]:
    """The scale of the bins that do not hold the symbol, and log2 of the exponent that fits their tail.

    Under a Student-t law with v degrees of freedom, their mean is (v - 1/2) / (v - 1) times what their geometric
    mean would imply for Gaussian noise. The largest bin is left out, up to the `own_power` that the symbol may have.
    """
    total, exponents = f32(0), f32(0)
    for n in range(len(power)):
        total += power[n]
        exponents += f32(_bits(power[n]))
    # A float's bits, read as an integer, are a straight-line approximation of its logarithm.
    typical = 2.0 ** (exponents / (len(power) * 2.0**23) - 126.943) * np.exp(np.euler_gamma)
    excess = (total - min(power[largest(power)], f32(own_power))) / (len(power) * typical) - 1
    # The ratio's own scatter must not make Gaussian noise look heavy-tailed.
    excess = max(excess - 1 / np.sqrt(len(power)), 1e-3)
    squarings = min(max(int(np.log2(2 + 0.5 / excess) + 0.3), _MIN_SQUARINGS), _MAX_SQUARINGS)
    tail = (1 << squarings) - 1
    return typical * (tail - 0.5) / tail, squarings


@kernel
def largest(values: Singles) -> int:
    """The index of the largest of these positive numbers. Their bits sort as they do, and integer maxima vectorise."""
    top = _bits(values[0])
    for n in range(len(values)):
        top = max(top, _bits(values[n]))
    where = np.int32(0)
    for n in range(len(values)):
        where = max(where, np.int32(n) if _bits(values[n]) == top else np.int32(0))
    return int(where)


@kernel
def _bits(value: np.float32) -> np.int32:
    return f32(value).view(np.int32)


@kernel
def raise_and_normalise(odds: Singles, top: np.float32, squarings: int) -> float:
    floor, scale = f32(_LEAST_ODDS ** (1 / (1 << squarings))), f32(1) / top
    total = f32(0)
    for n in range(len(odds)):
        value = max(odds[n] * scale, floor)
        for done in range(_MAX_SQUARINGS):
            value *= value if done < squarings else f32(1)
        odds[n] = value
        total += value
    scale = f32(1) / total
    for n in range(len(odds)):
        odds[n] *= scale
    return float(total)
