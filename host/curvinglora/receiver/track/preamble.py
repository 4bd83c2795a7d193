"""How long a fitted preamble is, and whether it is all this packet's own."""

from __future__ import annotations

import numpy as np

from curvinglora.arrays import Floats
from curvinglora.phy.waveform import phasors
from curvinglora.receiver.detect.runs import RUN_CHIRPS, SURE_CHIRPS
from curvinglora.receiver.dsp.jit import kernel
from curvinglora.receiver.dsp.trig import TINY, phasor, power_of
from curvinglora.receiver.fit.table import KNOWN_WEIGHT, Symbols

# This far from the sync word, the phase that is extrapolated back along a preamble no longer holds.
_COHERENT_CHIRPS = 16
# Each row votes from -1 to 1 for a chirp. The count ends once the votes have fallen this far from their best.
_GIVE_UP = 2.5
# A peak this many times too large is another packet's, and says nothing either way.
_STRAY = 2.5
# Under fading, a row holds a chirp if it is this far above the noise, and no further than this under the packet.
_OVER_NOISE, _DEEPEST_FADE = 8.0, 0.004
# The votes that the usual length starts with, under fading, where a chirp may be there and not show.
_USUAL_VOTES = 1.5
# A preamble whose amplitude strays from the payload's by this relative variance, beyond the noise, holds another's.
_SHARED_VARIANCE = 0.012
_NEARBY_ROWS = 32
# Two preambles that peak at one place are counted as one even with this many chirps between them.
_GAP_CHIRPS = 2
# With less than this over the noise in each chirp, as deep in a crowd, a long and uneven preamble is only miscounted.
_LEAST_SNR = 30.0
# A chirp misses its model if it is off by this relative variance and this many of the noise's, which noise alone is
# one time in 400. One or two of them may have met another packet's peak.
_MISS_VARIANCE, _MISS_NOISES, _FEWEST_MISSES = 0.05, 6.0, 3


def may_be_two(symbols: Symbols, sync_row: int, count: int, usual: int) -> bool:
    """Whether a preamble of `count` chirps is longer than usual, and not level with the chirps after it."""
    if not usual < count <= 2 * usual + _GAP_CHIRPS:
        return False
    after = symbols[sync_row : sync_row + _NEARBY_ROWS]
    known = after[after["weight"] > KNOWN_WEIGHT]
    level, noise = np.median(np.abs(known["gain"])), np.median(known["noise"])
    errors = (np.abs(symbols["gain"][sync_row - count : sync_row]) - level) ** 2
    bar = max(_SHARED_VARIANCE * level**2, _MISS_NOISES / 2 * noise)
    return bool(level**2 > _LEAST_SNR * noise and np.count_nonzero(errors > bar) >= _FEWEST_MISSES)


def misses_model(rows: Symbols, noise: Floats | float) -> bool:
    """Whether several of these chirps of a steady gain, or all of very few, are far from what the model makes them."""
    misses = np.abs(rows["gain"] - rows["amplitude"] * phasors(rows["phase_turns"])) ** 2
    far = misses > _MISS_VARIANCE * rows["amplitude"] ** 2 + _MISS_NOISES * noise
    return bool(np.count_nonzero(far) >= min(_FEWEST_MISSES, len(rows)))


@kernel
def count_preamble(preamble: Symbols, coherent: bool, fading: bool) -> int:
    """How many of these measured rows, from the last one back, hold a chirp."""
    count, total, best = SURE_CHIRPS, 0.0, 0.0
    for back in range(SURE_CHIRPS, len(preamble)):
        symbol = preamble[len(preamble) - 1 - back]
        gain = symbol["gain"] * phasor(-symbol["phase_turns"]) / (symbol["amplitude"] + TINY)
        if symbol["noise"] == 0:
            total -= 1
        elif fading:
            shows = symbol["power"] > _OVER_NOISE * symbol["noise"] + _DEEPEST_FADE * symbol["amplitude"] ** 2
            total += (1.0 if shows else -1.0) + (_USUAL_VOTES if back == RUN_CHIRPS - 1 and total > -1 else 0.0)
        elif abs(gain) < _STRAY:
            along = gain.real if coherent and back < _COHERENT_CHIRPS else abs(gain)
            total += min(max(2 * along - 1, -1.0), 1.0)
        if total > best:
            count, best = back + 1, total
        if total < best - _GIVE_UP:
            break
    return count


@kernel
def preamble_strays(symbols: Symbols, sync_row: int) -> bool:
    """Whether the preamble's amplitude differs from that of the chirps after it by more than noise explains."""
    after, total, squares, count = symbols[sync_row : sync_row + _NEARBY_ROWS], 0.0, 0.0, 0
    for symbol in after:
        if symbol["weight"] > KNOWN_WEIGHT and symbol["noise"] > 0:
            total, squares, count = total + abs(symbol["gain"]), squares + power_of(symbol["gain"]), count + 1
    if count < SURE_CHIRPS:
        return False
    mean = total / count
    bar, strays = _SHARED_VARIANCE * mean**2 + 4 * (squares / count - mean**2), 0
    for symbol in symbols[sync_row - SURE_CHIRPS : sync_row]:
        strays += (abs(symbol["gain"]) - mean) ** 2 > bar + symbol["noise"]
    return strays >= SURE_CHIRPS // 2
