"""One packet's signal: its table of chirps, the fit of that table to the residual, and what has been subtracted."""

from __future__ import annotations

import math

import numpy as np

from curvinglora.arrays import Complexes, Floats, Ints, Samples
from curvinglora.phy.coding import FIRST_BLOCK_SYMBOLS
from curvinglora.phy.frame import SYNC_SPACING_BINS, SYNC_SYMBOLS
from curvinglora.receiver.detect.fading_pilots import identify
from curvinglora.receiver.detect.guess import Guess, guessed_table
from curvinglora.receiver.detect.pilots import PILOT_ROWS, Identity
from curvinglora.receiver.detect.runs import RUN_CHIRPS, SURE_CHIRPS
from curvinglora.receiver.dsp.budget import Budget
from curvinglora.receiver.dsp.modulation import DOWN, Modulation
from curvinglora.receiver.fit import cancelling, decisions, lag, measurement
from curvinglora.receiver.fit.drawing import LAG
from curvinglora.receiver.fit.layout import MIDDLE_ROWS, blank_table, set_lead
from curvinglora.receiver.fit.process import Motion
from curvinglora.receiver.fit.sampling import sampled
from curvinglora.receiver.fit.smoothing import extrapolate
from curvinglora.receiver.fit.table import SYMBOL, Symbols, edge
from curvinglora.receiver.front.residual import NO_SAMPLES, Residual
from curvinglora.receiver.track.estimator import Estimator
from curvinglora.receiver.track.preamble import count_preamble, may_be_two, misses_model, preamble_strays

# Rows for the usual preamble, and two more that show where it begins.
_FIRST_PREAMBLE_ROWS, _SPARE_ROWS = 10, 2
# A lag that is left out leaves about this many chips of each chirp's energy. It is looked for on a few rows.
_LAG_CHIPS_LOST, _LAG_ROWS = 3.0, 16
# It is looked for again once the residual has fallen by this factor.
_LAG_DROP = 1.5
# A new lag must take this share off the residual, and this many times its power: that is log odds of as much.
_LAG_SHARE, _LAG_SIGNIFICANCE = 0.02, 16.0
# The work for each sample of measuring a chirp, of cancelling one, and of reading its power.
_MEASURE_WORK, _CANCEL_WORK, _POWER_WORK = 2.5e-3, 2e-3, 2e-4


class Waveform:
    """Rows run through spare and real preamble chirps, the sync word and the delimiter, to the coded symbols."""

    def __init__(
        self, modulation: Modulation, residual: Residual, budget: Budget, guess: Guess, identity: Identity, coded: int
    ) -> None:
        self.modulation = modulation
        self._residual, self._budget = residual, budget
        guess = guess.later(identity.late_chips, modulation)._replace(amplitude=identity.amplitude)
        self.sync_sample = guess.sync_sample
        self.shape = identity.shape
        self.chirps = modulation.chirps(self.shape)
        self.estimator = Estimator(modulation, budget, guess.drift_bins, identity)
        self.semtech_timing = False
        self._preamble_is_shared = self._delimiter_is_shared = identity.shared
        self._has_reowned = False
        self._lag_sought_under = math.inf
        self.sync_row = _FIRST_PREAMBLE_ROWS
        self.preamble = SURE_CHIRPS
        self.usual_preamble = RUN_CHIRPS
        """That of most packets around it. Set by the roster."""
        self.symbols = guessed_table(modulation, guess, self.sync_row, coded, self.chirps.step_turns)
        decisions.believe(self.symbols, slice(self.sync_row - SURE_CHIRPS, self.sync_row), 1)
        self.set_sync(identity.nibbles)
        self.base = 0
        self.replica: Samples = NO_SAMPLES
        self._allocate()

    @property
    def coded_row(self) -> int:
        return self.sync_row + MIDDLE_ROWS

    @property
    def coded(self) -> Symbols:
        return self.symbols[self.coded_row :]

    @property
    def amplitude(self) -> float:
        return float(self.symbols["amplitude"][self.sync_row])

    @property
    def cfo_bins(self) -> float:
        return float(self.symbols["cfo_bins"][self.sync_row])

    def row_start(self, row: int) -> float:
        """In the stream's samples. The row after the last stands for the frame's end."""
        return self.base + edge(self.symbols, row, self._origin, self.modulation.chips, self.modulation.over)

    @property
    def start(self) -> float:
        return self.row_start(self.sync_row - self.preamble)

    @property
    def end(self) -> float:
        return self.row_start(len(self.symbols))

    @property
    def _origin(self) -> float:
        return self.sync_sample - self.base

    @property
    def _air(self) -> Samples:
        return self._residual.span(self.base, self._limit)

    def rows_before(self, sample: float) -> int:
        """How many rows end before this sample."""
        symbols = self.symbols
        ends_chips = symbols["offset_chips"] + symbols["length_chips"] + symbols["delay_chips"]
        return int(ends_chips.searchsorted((sample - self.sync_sample) / self.modulation.over, "right"))

    def set_sync(self, nibbles: tuple[int, int]) -> None:
        self.sync_word = nibbles[0] % 16 * 16 + nibbles[1] % 16
        values = [nibble * SYNC_SPACING_BINS % self.modulation.chips for nibble in nibbles]
        decisions.decide(self.symbols, slice(self.sync_row, self.sync_row + SYNC_SYMBOLS), values, 1)

    def set_timing(self, *, semtech: bool) -> None:
        self.semtech_timing = semtech
        set_lead(self.coded, semtech=semtech)

    def resize(self, preamble_rows: int, coded_rows: int) -> None:
        """Add preamble rows, or add or drop coded ones. New rows get the model of their neighbour."""
        added, kept = preamble_rows - self.sync_row, self.coded_row + min(coded_rows, len(self.coded))
        if kept < len(self.symbols):
            decisions.believe(self.symbols, slice(kept, None), 0)
            self.cancel(np.arange(kept, len(self.symbols)))
        old, chips = self.symbols[:kept], self.modulation.chips
        self.symbols = blank_table(chips, preamble_rows, coded_rows, self.chirps.step_turns)
        self.symbols.view(np.uint8)[added * SYMBOL.itemsize :][: old.nbytes] = old.view(np.uint8)
        for new, near, inner in (
            (self.symbols[:added], old[0], old[1]),
            (self.symbols[added + kept :], old[-1], old[-1]),
        ):
            if len(new):
                timing = near["centre_chips"], near["delay_chips"], near["clock_chips"]
                carrier = near["cfo_bins"], inner["cfo_bins"] - near["cfo_bins"], near["phase_turns"]
                extrapolate(new, chips, *timing, *carrier, near["amplitude"])
        self.sync_row = preamble_rows
        self.set_timing(semtech=self.semtech_timing)
        self._allocate()
        self.estimator.smooth(self.symbols)

    def _allocate(self) -> None:
        """Make the replica span the table, with half a symbol to spare for the delay."""
        period = self.modulation.symbol_samples
        base = math.floor(self.sync_sample - (self.sync_row + 0.5) * period)
        self._limit = base + (len(self.symbols) + 1) * period
        if self.modulation.settings.joint:
            old, self.replica = self.replica, np.zeros(self._limit - base, np.complex64)
            if len(old):
                target = self.replica[self.base - base :]
                target[: len(old)] = old[: len(target)]
        self.base = base

    def identify(self) -> Identity:
        first = self.sync_row - SURE_CHIRPS
        return identify(
            self.modulation, self.chips(first + PILOT_ROWS), self.symbols[first:], sways=bool(self.estimator.motion)
        )

    def chips(self, rows: Ints) -> Samples:
        """These rows at their chip instants, with the packet itself in them."""
        return sampled(self.modulation, self._budget, self._air, self.replica, self._origin, self.symbols, rows)

    def chips_without_packet(self, rows: Ints) -> Samples:
        air = self._air
        if not len(self.replica):
            air = air.copy()
            self._subtract(air, np.zeros_like(air), rows)
        return sampled(self.modulation, self._budget, air, NO_SAMPLES, self._origin, self.symbols, rows)

    def powers(self, rows: Ints) -> Floats:
        self._budget.spend(_POWER_WORK * len(rows) * self.modulation.symbol_samples)
        return cancelling.powers(self._air, self._origin, self.symbols, rows, self.chirps)

    def _measure(self, symbols: Symbols, rows: Ints, distortion: Complexes, moving: bool) -> None:
        self._budget.spend(_MEASURE_WORK * len(rows) * self.modulation.symbol_samples)
        measurement.measure(self._air, self.replica, self._origin, symbols, rows, self.chirps, distortion, moving)
        if self._residual.holes and len(rows):
            starts = self.sync_sample + symbols["offset_chips"][rows] * self.modulation.over
            measurement.doubt(symbols, rows, self._residual.missing(starts, self.modulation.symbol_samples))
        if self._preamble_is_shared:
            measurement.mute(symbols, rows[rows < self.sync_row])
        if self._delimiter_is_shared:
            measurement.mute(symbols, rows[symbols["chirp"][rows] == DOWN])

    def fit(self, rows: Ints) -> None:
        self.estimator.fit(self.symbols, rows, self._measure)

    def settle(self, rows: Ints, *, last: bool = False) -> bool:
        """Cancel these fitted rows; or all, if they have changed the packet's model. True if they have."""
        if changed := self.estimator.review(self.symbols, self.coded_row, self._measure, last=last):
            rows = np.union1d(rows, self._measured_rows())
        if not len(rows):
            return False
        self.cancel(rows)
        if self._learn_lag(rows):
            rows = self._measured_rows()
            self.fit(rows)
            self.cancel(rows)
        return changed

    def assume(self, motion: Motion) -> None:
        """Take the gain to move, whatever the evidence so far."""
        self.estimator.assume(motion)
        self.fit(self._measured_rows())

    def _measured_rows(self) -> Ints:
        return np.flatnonzero(self.symbols["noise"])

    def _learn_lag(self, rows: Ints) -> bool:
        """From these cancelled rows. True if it has changed."""
        rows, modulation, distortion = rows[-_LAG_ROWS:], self.modulation, self.estimator.distortion
        power = sum(self.symbols["fit_power"][rows].tolist()) / len(rows)
        left = power * modulation.symbol_samples
        if power > self._lag_sought_under / _LAG_DROP:
            return False
        if not len(self.replica) or _LAG_CHIPS_LOST * modulation.over * self.amplitude**2 < _LAG_SHARE * left:
            return False
        self._lag_sought_under = power
        self._budget.spend(lag.WORK * len(rows))
        savings = lag.lag_savings(
            self._air, self.replica, self._origin, self.symbols, rows, self.chirps, distortion[LAG].real
        )
        lag_chips, saved = lag.best_lag(savings)
        if worthwhile := saved > max(_LAG_SHARE * left * len(rows), _LAG_SIGNIFICANCE * power):
            distortion[LAG] = lag_chips
        return bool(worthwhile)

    def fit_pilots(self) -> None:
        """Fit and cancel all before the coded symbols, following the preamble back to its first chirp."""
        pinned, estimator = self.modulation.settings.preamble, self.estimator
        self.fit(np.arange(self.coded_row))
        changed = estimator.review(self.symbols, self.coded_row, self._measure)
        if changed:
            self.fit(np.arange(self.sync_row))
        while True:
            coherent, fading = (
                estimator.coherent and not (self._preamble_is_shared or estimator.motion),
                not estimator.is_level,
            )
            counted = pinned or count_preamble(self.symbols[: self.sync_row], coherent, fading)
            self.preamble = min(counted, self.sync_row)
            if self._preamble_is_shared and not pinned and self._begins_with_another():
                self.preamble = counted = self.usual_preamble
            decisions.believe(self.symbols, slice(self.sync_row), np.arange(self.sync_row, 0, -1) <= self.preamble)
            estimator.smooth(self.symbols)
            more = min(self.sync_row, (self.base - self._residual.first) // self.modulation.symbol_samples)
            if counted + _SPARE_ROWS <= self.sync_row or more <= 0:
                break
            self.resize(self.sync_row + more, len(self.coded))
            self.fit(np.arange(more))
        rows = np.arange(self.coded_row)
        self.settle(np.union1d(rows, self._measured_rows()) if changed else rows)

    @property
    def has_disowned(self) -> bool:
        return self._preamble_is_shared

    @property
    def shares_pilots(self) -> bool:
        if self._preamble_is_shared or not self.estimator.is_level:
            return self._preamble_is_shared
        # A model that has followed the other packet's preamble misses what comes after it instead.
        rows = self.symbols[self.sync_row - self.preamble : self.coded_row + FIRST_BLOCK_SYMBOLS]
        is_steady = self.estimator.coherent and not self.estimator.motion
        return preamble_strays(self.symbols, self.sync_row) or (is_steady and misses_model(rows, rows["noise"]))

    def _may_have_two_preambles(self) -> bool:
        return may_be_two(self.symbols, self.sync_row, self.preamble, self.usual_preamble)

    def _begins_with_another(self) -> bool:
        """Whether the chirps before the usual preamble are an earlier packet's. Their own noise has been muted."""
        early = self.symbols[self.sync_row - self.preamble : self.sync_row - self.usual_preamble]
        return self._may_have_two_preambles() and misses_model(early, self.symbols["noise"][self.sync_row])

    def disown_pilots(self, *, delimiter: bool, again: bool = False) -> bool:
        """Stop trusting the preamble, and perhaps the delimiter. True if anything was done.

        They are alike in all packets, so two that peak within a chip of each other are fitted as one. The rest of a
        steady frame then says how much of it is ours, and cancelling only that leaves the other one to be found.
        """
        done = self._preamble_is_shared and self._delimiter_is_shared >= delimiter and not again
        if done or self._has_reowned or not self.estimator.coherent or not self.estimator.is_level:
            return False
        self._preamble_is_shared = True
        self._delimiter_is_shared |= delimiter
        self.refit()
        return True

    def disown_misleading_pilots(self) -> bool:
        """Two preambles in a row look like a gain that moves and a carrier that drifts. True if the rest does not."""
        if self._preamble_is_shared or self._has_reowned or not self._may_have_two_preambles():
            return False
        calmed = self.estimator.try_calm(self.symbols, self.coded_row, self._measure)
        return calmed and self.disown_pilots(delimiter=True)

    def reown_pilots(self) -> bool:
        """Once the other packet has been cancelled, what is left of the pilots is ours. True if they were disowned."""
        if not self._preamble_is_shared or self._has_reowned:
            return False
        self._preamble_is_shared = self._delimiter_is_shared = False
        self._has_reowned = True
        self.refit()
        return True

    def refit(self) -> None:
        """Fit and cancel every known row again, since the pilots have had a say in the timing and carrier of each."""
        self.fit_pilots()
        if len(rows := self.coded_row + np.flatnonzero(self.coded["noise"])):
            self.fit(rows)
            self.cancel(np.arange(rows[-1] + 1))

    def cancel(self, rows: Ints) -> None:
        """Subtract these rows, each weighted by its probability, and note the power that is left."""
        self._subtract(self._air, self.replica, rows)

    def _subtract(self, air: Samples, own: Samples, rows: Ints) -> None:
        self._budget.spend(_CANCEL_WORK * len(rows) * self.modulation.symbol_samples)
        gains, distortion = self.estimator.gains(self.symbols, rows), self.estimator.distortion
        cancelling.cancel(air, own, self._origin, self.symbols, rows, self.chirps, distortion, gains)

    def restore(self) -> None:
        """Put back all that was subtracted."""
        if len(self.replica):
            air = self._air
            air += self.replica[: len(air)]
            self.replica[:] = 0
