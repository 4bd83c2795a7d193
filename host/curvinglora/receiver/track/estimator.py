"""What a track learns of its transmitter and its path, and which model of them the evidence favours.

It starts from the simplest: a calm crystal and a steady gain. Only a misfit that matters makes it weigh the others,
so a still packet keeps its coherent sensitivity and its cost.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from typing import TypeAlias

import numpy as np

from curvinglora.arrays import Complexes, Ints
from curvinglora.phy.shapes import LINEAR
from curvinglora.receiver.detect.pilots import Identity
from curvinglora.receiver.dsp.budget import Budget
from curvinglora.receiver.dsp.modulation import Modulation, Oscillator
from curvinglora.receiver.fit import measurement, process, smoothing, steady
from curvinglora.receiver.fit.drawing import flattened
from curvinglora.receiver.fit.fading import Fading, fading_of, mean_power
from curvinglora.receiver.fit.process import Motion
from curvinglora.receiver.fit.table import MIN_WEIGHT, Symbols, copied

# Measures these rows of a table, given the distortion and whether the gain moves.
Measure: TypeAlias = Callable[[Symbols, Ints, Complexes, bool], None]

# A fit is linear in the errors of timing (chips) and frequency (bins). After a step larger than this it is repeated.
_LINEAR_STEP, _MAX_STEPS = 0.08, 4
_FIRST_MISFIT = 0.01
FIRST_MOTION = Motion(3, 1, 1)
# Log odds that a gain that moves, or the other kind of crystal, must win by.
_MOVING_COST, _OSCILLATOR_COST = 6.0, 4.0
# The models are weighed again once this many times as many chirps are known, or their noise has fallen that far.
_REVIEW_GROWTH, _REVIEW_DROP = 1.6, 4.0
# With this many chirps after the delimiter, the pilots are left out of it: they may lie on another packet's.
_ENOUGH_CODED = 8
# Fewer chirps than this do not tell the models apart, and more than that do no better.
_FEWEST_ROWS, _MOST_ROWS = 6, 40
# Sizes with less relative variance than this may be a steady gain's. At the last, that allows for a timing that
# another packet's pilots have pulled off.
_LEVEL_VARIANCES = (0.008, 0.06)
# An amplitude that swings by this factor is fading, however slowly.
_FADING_SWING = 1.4
# In turns a symbol: with more Doppler than this, up-chirps and down-chirps no longer show the same carrier.
# Nor do they under a fast drift.
_FAST_DOPPLER = 0.1
# A steady fit must keep this share of the chirps' power, and their delay to this many chips.
_LEAST_KEPT, _MOST_SLIP = 0.85, 0.5
# Gains that stray from a coherent model by more than this relative variance have a phase that jumps.
_MOST_CALM_MISFIT = 0.1
# The work of smoothing a chirp, and of predicting one.
_SMOOTHING_WORK, _PREDICTION_WORK = 1.0, 1.5


class Estimator:
    def __init__(self, modulation: Modulation, budget: Budget, drift_bins: float, identity: Identity) -> None:
        self._modulation, self._budget = modulation, budget
        self.oscillator = modulation.restless if drift_bins**2 > 4 * modulation.calm.drift else modulation.calm
        self._is_linear = identity.shape == LINEAR
        self.coherent = identity.coherent
        self.motion = identity.motion
        """None for a gain that keeps still."""
        self.misfit = _FIRST_MISFIT
        self.distortion: Complexes = np.zeros(3, np.complex128)
        self._reviewed = 0.0, np.inf

    def fit(self, symbols: Symbols, rows: Ints, measure: Measure) -> None:
        """Measure these rows at their present values, and bring the whole table up to date."""
        for _ in range(_MAX_STEPS):
            measure(symbols, rows, self.distortion, self.motion is not None)
            if self.motion is None:
                steady.fit_response(symbols, self.distortion)
            if self.smooth(symbols) < _LINEAR_STEP:
                break

    def smooth(self, symbols: Symbols) -> float:
        return self._smooth(symbols, self.oscillator, self.misfit)[0]

    def _smooth(self, symbols: Symbols, oscillator: Oscillator, misfit: float) -> tuple[float, float]:
        self._budget.spend(_SMOOTHING_WORK * len(symbols), 0)
        return smoothing.smooth(
            symbols,
            self._modulation.chips,
            oscillator,
            self.coherent,
            misfit,
            self.wander,
            self.doppler > _FAST_DOPPLER or oscillator is self._modulation.restless,
        )

    @property
    def is_level(self) -> bool:
        """Whether the gain keeps its size for the length of the pilots, whatever its phase does."""
        return self.motion is None or not self.motion.speed

    @property
    def doppler(self) -> float:
        return self.motion.doppler if self.motion else 0.0

    @property
    def wander(self) -> float:
        """The variance that the paths add to a chirp's frequency, in bins, times the symbols for which that lasts."""
        if not (motion := self.motion):
            return 0.0
        return motion.doppler * (2 * motion.doppler + 1) / 12 + (motion.roughness / 3 + motion.scattered) / (2 * np.pi)

    def fading(self, symbols: Symbols, *, robust: bool = False) -> Fading:
        """With `robust`, a chirp that does not suit the present motion is taken to have met another packet's peak."""
        self._budget.spend(_PREDICTION_WORK * len(symbols) * (1 + robust))
        return fading_of(
            symbols, self._modulation.chips, self.motion or FIRST_MOTION, among_peaks=robust and self._is_linear
        )

    def gains(self, symbols: Symbols, rows: Ints) -> Complexes:
        """What to cancel these rows with."""
        if self.motion is None:
            return steady.gains(symbols, rows, self.coherent, self.misfit)
        return self.fading(symbols, robust=True).gains(self.motion, rows)

    def assume(self, motion: Motion | None) -> None:
        """Every known row must then be fitted again."""
        self.motion, self.misfit = motion, _FIRST_MISFIT
        self.coherent |= motion is not None
        self.distortion = flattened(self.distortion)

    def review(self, symbols: Symbols, coded_row: int, measure: Measure, *, last: bool = False) -> bool:
        """Weigh the models against each other, if that is due. True if one was dropped, and the table fitted again.

        `last` is for a packet whose values have all been confirmed.
        """
        if self.motion is None and not self._check(symbols):
            return False
        known = np.flatnonzero((symbols["weight"] > MIN_WEIGHT) & (symbols["power"] > 0))
        if len(sure := _sure(symbols, known)) < _FEWEST_ROWS:
            return False
        first = coded_row if np.count_nonzero(sure >= coded_row) >= _ENOUGH_CODED else 0
        due = self._is_due(symbols, sure)
        if (
            first
            and self._may_be_still(symbols[first:], due, last)
            and self._try_steady(symbols, known, first, measure)
        ):
            return True
        if not due:
            return False
        if changed := self._choose_oscillator(symbols):
            self.fit(symbols, known, measure)
        if self.motion:
            return self._review_moving(symbols, known, first, measure) or changed
        if self._check(symbols) and (motion := self._better_motion(symbols, known, first, measure)):
            self.assume(motion)
            self.fit(symbols, known, measure)
            if self._choose_oscillator(symbols):
                self.smooth(symbols)
            return True
        return changed

    def try_calm(self, symbols: Symbols, coded_row: int, measure: Measure) -> bool:
        """Go back to a steady gain and a calm crystal, if they suit the coded rows. The pilots are then left muted."""
        known = np.flatnonzero((symbols["weight"] > MIN_WEIGHT) & (symbols["power"] > 0))
        sure = _sure(symbols, known[known >= coded_row])[:_MOST_ROWS]
        if len(sure) < _ENOUGH_CODED:
            return False
        trial, still, at = copied(symbols), copy(self), symbols[coded_row]
        still.assume(None)
        still.oscillator = self._modulation.calm
        timing, carrier = (at["centre_chips"], at["delay_chips"], 0.0), (at["cfo_bins"], 0.0, at["phase_turns"])
        smoothing.extrapolate(trial, self._modulation.chips, *timing, *carrier, at["amplitude"])
        measurement.mute(trial, np.setdiff1d(known, sure))
        for coherent in (False, True):
            still.coherent = coherent
            still.fit(trial, sure, measure)
        motion = still._better_motion(trial, sure, coded_row, measure) if still._check(trial) else None
        if still.misfit > _MOST_CALM_MISFIT or (motion and motion.speed):
            return False
        self._adopt(still, trial, symbols)
        return True

    def _adopt(self, still: Estimator, trial: Symbols, symbols: Symbols) -> None:
        self.assume(None)
        self.oscillator, self.misfit, self.distortion = still.oscillator, still.misfit, still.distortion
        symbols.view(np.uint8)[:] = trial.view(np.uint8)

    def _may_be_still(self, coded: Symbols, due: bool, last: bool) -> bool:
        if not self.motion:
            return False
        is_smooth = self.motion.rough <= 1 and self.oscillator is self._modulation.calm
        return (last or (due and is_smooth)) and steady.is_level(coded, _LEVEL_VARIANCES[last])

    def _is_due(self, symbols: Symbols, known: Ints) -> bool:
        count, noise = len(known), float(np.log(symbols["noise"][known]).sum()) / len(known)
        due = count >= _REVIEW_GROWTH * self._reviewed[0] or noise < self._reviewed[1] - math.log(_REVIEW_DROP)
        if due:
            self._reviewed = count, noise
        return due

    def _check(self, symbols: Symbols) -> bool:
        """Update the misfit of a steady gain. True if it is large enough to suspect one that moves."""
        self.misfit, suspect = steady.check(symbols, self._modulation.chips, self.coherent)
        return suspect or not self.coherent

    def _choose_oscillator(self, symbols: Symbols) -> bool:
        calm, restless = self._modulation.calm, self._modulation.restless
        other = restless if self.oscillator is calm else calm
        kept, changed = (self._smooth(copied(symbols), tried, 0.0)[1] for tried in (self.oscillator, other))
        if wins := changed - _OSCILLATOR_COST > kept:
            self.oscillator = other
        return wins

    def _likeliest(self, fading: Fading, first: int, end: int) -> tuple[Motion, float, float]:
        """The best motion, its log likelihood, and that of a phase that jumps."""
        motion, likelihood, tries = fading.likeliest(self.motion or FIRST_MOTION, first, end)
        self._budget.spend(_PREDICTION_WORK * tries * (end - first), 2)
        return motion, likelihood, process.evidence(process.jumping_law(), fading.observed, 1, first, end)

    def _better_motion(self, symbols: Symbols, known: Ints, first: int, measure: Measure) -> Motion | None:
        """For a table that is fitted as steady: a motion that explains its rows from `first` on far better."""
        trial, known = copied(symbols), _sure(symbols, known[known >= first])[-_MOST_ROWS:]
        measure(trial, known, flattened(self.distortion), True)
        fading, first, end = self.fading(trial).only(known), int(known[0]), int(known[-1]) + 1
        motion, moving, jumping = self._likeliest(fading, first, end)
        swings = steady.swing(symbols[first:]) > _FADING_SWING and not steady.is_level(
            symbols[first:], _LEVEL_VARIANCES[0]
        )
        if swings and moving > jumping:
            return motion
        still = fading.evidence(motion._replace(speed=0, rough=0), first, end)
        return motion if moving - _MOVING_COST > max(still, jumping) else None

    def _try_steady(self, symbols: Symbols, known: Ints, first: int, measure: Measure) -> bool:
        """Go back to a steady gain, if it suits the rows from `first` on."""
        trial, still = copied(symbols), copy(self)
        still.assume(None)
        measurement.mute(trial, known[known < first])
        self.smooth(trial)
        # The pilots may have pulled the CFO too far for the phase to be unwrapped.
        for coherent in (False, True) if first else (True,):
            still.coherent = coherent
            still.fit(trial, known[known >= first], measure)
        if still._choose_oscillator(trial):
            still.fit(trial, known[known >= first], measure)
        if _has_slipped(trial, symbols, known, first):
            return False
        if still._check(trial) and still._better_motion(trial, known, first, measure):
            return False
        still.fit(trial, known, measure)
        if _has_slipped(trial, symbols, known, first):
            return False
        self._adopt(still, trial, symbols)
        return True

    def _review_moving(self, symbols: Symbols, known: Ints, first: int, measure: Measure) -> bool:
        before, rows = self.motion, _sure(symbols, known[known >= first])[-_MOST_ROWS:]
        self.motion, moving, jumping = self._likeliest(self.fading(symbols).only(rows), int(rows[0]), int(rows[-1]) + 1)
        if jumping > moving:
            self.assume(None)
            self.coherent = False
            self.fit(symbols, known, measure)
        elif (
            not first
            and max(self.motion.speed, self.motion.rough) <= 1
            and self._try_steady(symbols, known, first, measure)
        ):
            return True
        elif self.motion != before:
            self.smooth(symbols)
        return self.motion != before


def _has_slipped(trial: Symbols, symbols: Symbols, known: Ints, first: int) -> bool:
    """A fit that has slipped by a bin, or lost the packet altogether, finds no fault with what is left."""
    slip = abs(trial["delay_chips"][known[-1]] - symbols["delay_chips"][known[-1]])
    return bool(slip > _MOST_SLIP or mean_power(trial[first:]) < _LEAST_KEPT * mean_power(symbols[first:]))


def _sure(symbols: Symbols, rows: Ints) -> Ints:
    """Wrong values look like a gain that moves fast, which lets in more of them. So the code must vouch for these."""
    return rows[symbols["certainty"][rows] > MIN_WEIGHT]
