"""The search for frames of one modulation: in new samples as they come, and in old ones after a cancellation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from curvinglora.arrays import Floats
from curvinglora.receiver.detect import preambles
from curvinglora.receiver.detect.correlator import Correlator
from curvinglora.receiver.detect.delimiters import TO_DELIMITER, pair_delimiters
from curvinglora.receiver.detect.guess import Guess
from curvinglora.receiver.detect.preambles import FOLLOWING_CHIRPS, MARGIN_SAMPLES, SIDELOBE_CHIPS
from curvinglora.receiver.detect.runs import AMPLITUDE, DRIFT_STEP, FOLLOWING, MAX_SWAY, PEAK, PLAIN_SWAY, RUN_CHIRPS
from curvinglora.receiver.detect.screen import Screen
from curvinglora.receiver.dsp.budget import Budget, Task
from curvinglora.receiver.dsp.modulation import MAX_CLOCK_OFFSET, Modulation
from curvinglora.receiver.front.residual import Residual

# From a run's last chirp to the end of the second down-chirp, with room for CFO to move its peak.
_AHEAD_SYMBOLS = 5.6
# The shortest frame ends seven symbols after it can be found, so searching this rarely delays no packet.
_STRIDE_SYMBOLS, _STRIDE_S = 6, 0.025
# What a track needs before its last preamble chirp.
_BEHIND_SYMBOLS = 16
# Further than this from the CFO that the preamble's phase implies, that phase may be no guide.
_OFF_GRID_BINS = 0.2
# Runs this close, at the same lag, are one preamble.
_RIVAL_SYMBOLS, _SAME_LAG_CHIPS = 12, 2
# A run's next rival ends a symbol after it. Up to this many chirps of a long preamble may be missed in a row.
_NEXT_RIVAL_SYMBOLS, _GAP_SYMBOLS = 1.25, 3
# More preambles than this at once are not followed back to their starts: that is a waveform that repeats.
_MAX_FOLLOWED = 32
# A frame's pilots reach from this far before its last preamble chirp to this far after it.
_AFTER_SYMBOLS, _BEFORE_SYMBOLS = 5, 4
# The work for each sample screened or correlated, each sum over a run, each lag of a delimiter, and each pairing.
_SCREEN_WORK, _CORRELATION_WORK, _RUN_WORK, _LAG_WORK, _GUESS_WORK = 4e-3, 12e-3, 2.0, 2e-3, 15.0
# A preamble is counted back this far: 512 chirps at SF12, and 16,384 at SF7.
_MAX_PREAMBLE_SAMPLES = 1 << 22
# One search follows up only the strongest runs. The rest are still there after those have been cancelled.
_MAX_RUNS = 512
# One piece of a long search: its arrays stay in the cache, and its runs within their limit.
_PIECE_SAMPLES = 1 << 18


class Search:
    """Yields sightings, strongest first. A sighting is one preamble, as a guess for each likely delimiter.

    A preamble shows as a run that ends at each of its later chirps. Those are rivals, and are only ever yielded
    together, so that the outcome does not depend on where a search happens to stop.
    """

    def __init__(self, modulation: Modulation, residual: Residual, budget: Budget) -> None:
        self.modulation = modulation
        self._residual, self._budget = residual, budget
        self._up, self._down = Correlator(modulation, down=False), Correlator(modulation, down=True)
        period, settings = modulation.symbol_samples, modulation.settings
        self._ahead = math.ceil(_AHEAD_SYMBOLS * period) + 2 * MARGIN_SAMPLES
        self._behind = (RUN_CHIRPS - 1) * period + MARGIN_SAMPLES
        self._stride = _STRIDE_SYMBOLS * period + _STRIDE_S * settings.bw * modulation.over
        self._max_cfo_bins = settings.max_cfo_hz / settings.bw * modulation.chips
        # Steps that cost at most a quarter of a chip, and a twentieth of a turn, at the ends of a run.
        self._slides = _grid(MAX_CLOCK_OFFSET * period, modulation.over / 16)
        self._drifts = _grid(2 * math.sqrt(modulation.calm.drift), DRIFT_STEP)
        self._screen = Screen(modulation, residual)
        self.searched = 0
        """Every preamble whose last chirp starts before this sample has been looked for."""
        self._run_began: int | None = None
        self._unfinished: list[_Paired] = []

    @property
    def clear_to(self) -> int:
        """No frame that is still to be found by `ahead` starts before this sample."""
        began = self.searched if self._run_began is None else self._run_began
        for paired in self._unfinished:
            began = min(began, int(paired.peak))
        return began - self._behind

    def is_due(self) -> bool:
        stride = _NEXT_RIVAL_SYMBOLS * self.modulation.symbol_samples if self._unfinished else self._stride
        return self._residual.end - self._ahead - self.searched >= stride

    def ahead(self) -> list[list[Guess]]:
        """Search the samples that have come since the last call."""
        first, end = self.searched, max(self.searched, self._residual.end - self._ahead)
        self.searched = end
        peaks, paired = self._look(first, end, Task.FOLLOW)
        if end > first:
            self._run_began = self._began(peaks, first, end) if peaks else None
        paired, self._unfinished = sorted(self._unfinished + paired), []
        return self._sightings(paired, -math.inf, math.inf) if paired else []

    def _began(self, peaks: list[float], first: int, end: int) -> int | None:
        """Since when a preamble, perhaps a very long one, has been going on at the end of this search."""
        period, began = self.modulation.symbol_samples, None
        reach = _SAME_LAG_CHIPS * self.modulation.over
        for last in [peak for peak in peaks if peak > end - period][:_MAX_FOLLOWED]:
            for peak in reversed(peaks):
                if 0 < last - peak < (_GAP_SYMBOLS + 0.5) * period and abs(math.remainder(last - peak, period)) < reach:
                    last = peak
            if last < first + _GAP_SYMBOLS * period and self._run_began is not None:
                last = self._run_began
            began = min(began or end, int(last))
        return None if began is None else max(began, end - _MAX_PREAMBLE_SAMPLES)

    def again(self, first: int, end: int, task: Task) -> list[list[Guess]]:
        """Search for frames whose pilots touch this span, which has changed."""
        period = self.modulation.symbol_samples
        first, end = first - _BEFORE_SYMBOLS * period, end + _AFTER_SYMBOLS * period
        margin, oldest = math.ceil(_NEXT_RIVAL_SYMBOLS * period), self._residual.first + _BEHIND_SYMBOLS * period
        self._screen.forget()
        if end + margin >= self.searched:
            self._unfinished = [paired for paired in self._unfinished if paired.peak < first - margin]
        _, paired = self._look(max(first - margin, oldest, 0), min(end + margin, self.searched), task)
        self._screen.forget()
        return self._sightings(paired, first, end)

    def _look(self, first: int, end: int, task: Task) -> tuple[list[float], list[_Paired]]:
        """The peaks of the runs that end in this span, and those runs that have a delimiter."""
        peaks, paired = [], []
        for piece in range(first, end, _PIECE_SAMPLES):
            piece_end = min(end, piece + _PIECE_SAMPLES)
            if task is not Task.FOLLOW:
                self._budget.spend(_SCREEN_WORK * (piece_end - piece + self._behind))
            for start, stop in self._screen.spans(piece, piece_end):
                if start < stop and self._budget.allows(task):
                    runs = self._runs(start, stop)
                    peaks += runs[:, PEAK].tolist()
                    paired += self._pair(runs[runs[:, FOLLOWING] < FOLLOWING_CHIRPS])
        return peaks, paired

    def _runs(self, first: int, end: int) -> Floats:
        # It looks a little further, so that a peak just outside the span still explains its sidelobes within.
        modulation = self.modulation
        skirt = SIDELOBE_CHIPS * modulation.over
        origin = first - skirt - self._behind
        up = self._up(
            self._residual, origin, end + skirt + FOLLOWING_CHIRPS * modulation.symbol_samples + MARGIN_SAMPLES
        )
        runs, tried = preambles.find_runs(
            up, modulation.symbol_samples, modulation.over, self._slides, self._drifts, modulation.max_drift_bins
        )
        self._budget.spend(_CORRELATION_WORK * len(up) + _RUN_WORK * len(self._slides) * len(self._drifts) * tried, 2)
        runs[:, PEAK] += origin
        # And spans overlap by a sample, or a peak on the border could be placed outside both.
        runs = runs[(first - 1 <= runs[:, PEAK]) & (runs[:, PEAK] < end)]
        if len(runs) > _MAX_RUNS:
            runs = runs[np.argsort(-runs[:, AMPLITUDE])[:_MAX_RUNS]]
        return runs[np.argsort(runs[:, PEAK])]

    def _pair(self, runs: Floats) -> list[_Paired]:
        if not len(runs):
            return []
        period, over = self.modulation.symbol_samples, self.modulation.over
        first = int(runs[0, PEAK] + (2 * TO_DELIMITER + 1 - _AHEAD_SYMBOLS) * period) - MARGIN_SAMPLES
        down = self._down(self._residual, first, int(runs[-1, PEAK] + (_AHEAD_SYMBOLS - 1) * period) + MARGIN_SAMPLES)
        cfos, scores = pair_delimiters(runs, down, first, period, over, self._max_cfo_bins)
        paired = np.flatnonzero(scores[:, 0])
        self._budget.spend(
            _CORRELATION_WORK * len(down) + _LAG_WORK * period * len(runs) + _GUESS_WORK * len(paired), 2
        )
        found = zip(runs[paired].tolist(), cfos[paired].tolist(), scores[paired].tolist(), strict=True)
        return [_Paired(run[PEAK], list(self._guesses(run, cfos, scores))) for run, cfos, scores in found]

    def _sightings(self, paired: list[_Paired], first: float, end: float) -> list[list[Guess]]:
        """Group rivals, and keep the groups that reach into this span. Those that may yet gain a rival wait."""
        period, over = self.modulation.symbol_samples, self.modulation.over
        groups: list[list[_Paired]] = []
        latest: dict[int, list[_Paired]] = {}
        for run in paired:
            lag = round(run.peak / over) % self.modulation.chips
            near = (latest.get((lag + step) % self.modulation.chips) for step in (0, -1, 1))
            group = next((group for group in near if group and run.peak - group[0].peak <= _RIVAL_SYMBOLS * period), [])
            if not group:
                groups.append(group)
            group.append(run)
            latest[lag] = group
        frontier = self.searched - _NEXT_RIVAL_SYMBOLS * period if self._residual.final is None else math.inf
        sightings = []
        for group in groups:
            if group[-1].peak > frontier:
                self._unfinished += group
            elif group[0].peak < end and group[-1].peak >= first:
                sightings.append([guess for run in group for guess in run.guesses])
        return sorted(sightings, key=strength, reverse=True)

    def _guesses(self, run: list[float], cfos: list[float], scores: list[float]) -> Iterator[Guess]:
        peak, slide, fraction, drift, amplitude, noise, sway, _ = run
        period, over = self.modulation.symbol_samples, self.modulation.over
        for at_delimiter, score in zip(cfos, scores, strict=True):
            measured = at_delimiter - TO_DELIMITER * drift
            on_grid = measured if sway > MAX_SWAY else fraction + round(measured - fraction)
            for cfo in (on_grid, measured)[: (score > 0) * (1 + (abs(on_grid - measured) > _OFF_GRID_BINS))]:
                clock = slide / over + drift
                sync_sample = peak + cfo * over + period + clock * over / 2
                off_grid = cfo != on_grid and sway < PLAIN_SWAY
                yield Guess(
                    sync_sample, cfo + drift / 2, drift, clock, amplitude, noise, score, off_grid, sway > PLAIN_SWAY
                )


class _Paired(NamedTuple):
    peak: float
    guesses: list[Guess]


def strength(sighting: list[Guess]) -> float:
    return max(guess.amplitude for guess in sighting)


def _grid(reach: float, step: float) -> Floats:
    count = round(reach / step - 0.2)
    return step * np.arange(-count, count + 1.0)
