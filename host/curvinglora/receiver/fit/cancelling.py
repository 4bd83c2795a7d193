"""Subtracting a packet's chirps from the residual, and what is left under them."""

from __future__ import annotations

import numpy as np

from curvinglora.arrays import Complexes, Floats, Ints, Samples, Singles
from curvinglora.receiver.dsp.jit import kernel
from curvinglora.receiver.dsp.modulation import TERMS, Chirps
from curvinglora.receiver.dsp.quads import part
from curvinglora.receiver.dsp.trig import TINY, f32
from curvinglora.receiver.fit.drawing import draw, extent
from curvinglora.receiver.fit.table import Symbols

# Cancelling a chirp that is this unlikely gains a hundredth of its energy: not worth the work.
LEAST_WEIGHT = 0.1


@kernel
def cancel(
    air: Samples, replica: Samples, origin: float, symbols: Symbols, rows: Ints, chirps: Chirps, distortion: Complexes,
    gains: Complexes,
) -> None:  # fmt: skip
    """For each of `rows`, put back into `air` what `replica` took out, and take out the chirp, by its probability.

    `gains` has a row for each of `rows`: one gain, or the Legendre series of one and then its slope across the band.
    Without a replica, `air` is left as it is. Either way the power that is left is noted.
    """
    drawn = np.zeros((3, chirps.turns.shape[1]), np.float32)
    real, imag = drawn[0], drawn[1]
    for k in range(len(rows)):
        symbol = symbols[rows[k]]
        low, high = extent(symbols, rows[k], origin, chirps, len(air))
        scale = 0j
        if len(replica) and symbol["noise"] > 0 and symbol["weight"] > LEAST_WEIGHT:
            draw(symbols, rows[k], origin, low, high - low, chirps, distortion, drawn)
            if gains.shape[1] > 1:
                _fade(drawn, high - low, chirps.legendre, gains[k])
            scale = symbol["weight"] * (gains[k, 0] if gains.shape[1] == 1 else 1 + 0j)
        x, y = f32(scale.real), f32(scale.imag)
        heard, own = air[low:high], replica[low:high]
        for n in range(len(own)):
            new = complex(x * real[n] - y * imag[n], x * imag[n] + y * real[n])
            heard[n] += own[n] - new
            own[n] = new
        symbol["fit_power"] = _power(heard)


@kernel
def _fade(drawn: Singles, count: int, legendre: Singles, gains: Complexes) -> None:
    real, imag, frequency = drawn[0], drawn[1], drawn[2]
    first, second, third, fourth = legendre[1], legendre[2], legendre[3], legendre[4]
    a, b, c, d = np.complex64(gains[0]), np.complex64(gains[1]), np.complex64(gains[2]), np.complex64(gains[3])
    e, slope = np.complex64(gains[4]), np.complex64(gains[TERMS])
    for n in range(count):
        p, q, r, s, f = first[n], second[n], third[n], fourth[n], frequency[n]
        x = a.real + b.real * p + c.real * q + d.real * r + e.real * s + slope.real * f
        y = a.imag + b.imag * p + c.imag * q + d.imag * r + e.imag * s + slope.imag * f
        real[n], imag[n] = x * real[n] - y * imag[n], x * imag[n] + y * real[n]


@kernel
def powers(air: Samples, origin: float, symbols: Symbols, rows: Ints, chirps: Chirps) -> Floats:
    """The mean power of `air` over each of `rows`."""
    out = np.empty(len(rows))
    for k in range(len(rows)):
        low, high = extent(symbols, rows[k], origin, chirps, len(air))
        out[k] = _power(air[low:high])
    return out


@kernel
def _power(samples: Samples) -> float:
    energy = f32(0)
    for n in range(2 * len(samples)):
        energy += part(samples, n) * part(samples, n)
    return float(energy / max(len(samples), 1) + TINY)
