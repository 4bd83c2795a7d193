"""From sightings to tracks: which guesses are worth judging, and which of them stand."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from curvinglora.phy.frame import DELIMITER_SYMBOLS, SYNC_SYMBOLS
from curvinglora.receiver.detect.guess import Guess, identify_guess
from curvinglora.receiver.detect.pilots import MIN_SCORE, Identity, expected_score
from curvinglora.receiver.detect.runs import RUN_CHIRPS
from curvinglora.receiver.detect.search import Search, strength
from curvinglora.receiver.dsp.budget import Budget, Task
from curvinglora.receiver.dsp.modulation import Modulation
from curvinglora.receiver.front.interference import CLAIMED_POWER, Interference
from curvinglora.receiver.front.residual import Residual
from curvinglora.receiver.solve.ghosts import has_track, is_guess_of, is_known, is_worn_out, remnant_of, repeats_start
from curvinglora.receiver.track.decoder import FIRST
from curvinglora.receiver.track.track import Track


class _Test(NamedTuple):
    bar: float
    by_sync: bool = False
    guesses: int = 6  # the most that are judged for one sighting


_SURE = _Test(MIN_SCORE)
# Pilots that score only this much start a track if a header follows them, which chance gives one time in thousands.
_BY_HEADER = _Test(4.0)
# Most preambles with less than this over the noise in each chirp are remnants, so they get fewer and harder tries.
_FAINT, _FAINT_SNR = _Test(7.5, guesses=4), 8.0
# A preamble this far above the noise is real, and its other pilots may lie in a fade.
_FADED, _PLAIN_SNR = _Test(-6.0, guesses=4), 25.0
# What may be a remnant of a far stronger track must do nearly as well as if there were no header.
_BESIDE = _Test(11.0, guesses=2)
_BY_SYNC = _Test(15.0, by_sync=True)
# Tries for one sighting; and failures in one search, beyond one for each track, after which the rest is left.
_MAX_HEADER_TRIES, _MAX_FAILURES = 2, 8
# A guess whose delimiter scores less than this has next to no chance on its pilots alone.
_SURE_DELIMITER_SCORE = 5.0
# Nor has one whose delimiter scores this much less than that of a rival that has passed.
_HOPELESS_DEFICIT = 8.0
# A guess that failed is judged again once the noise under it has fallen to this share.
_RETRY_NOISE = 0.8
# Limits on memory and work: guesses that failed, and sightings that wait.
_MAX_REMEMBERED, _MAX_WAITING = 10_000, 256
# Pilots have been cancelled since they were sighted if they are left with less than this share of their amplitude.
# A sync word alone may have far less than a preamble that several frames share.
_LEAST_LEFT, _LEAST_LEFT_BY_SYNC = 0.5, 0.2
# The work of setting a guess against one track.
_GHOST_WORK = 0.6
_HEADER_END_SYMBOLS = SYNC_SYMBOLS + DELIMITER_SYMBOLS + FIRST + 0.25


class Acquisition:
    """Each track that it yields has had its pilots cancelled before the next sighting is judged."""

    def __init__(self, modulation: Modulation, residual: Residual, budget: Budget, interference: Interference) -> None:
        self._interference = interference
        self._modulation = modulation
        self._residual, self._budget = residual, budget
        self.search = Search(modulation, residual, budget)
        self._failed: dict[tuple[int, int, _Test], float] = {}
        self._waiting: list[list[Guess]] = []
        self._exhausted: list[Track] = []

    @property
    def clear_to(self) -> float:
        """No frame that is still to be found in new samples starts before this one."""
        if not self._waiting:
            return self.search.clear_to
        lead = (RUN_CHIRPS + 1) * self._modulation.symbol_samples
        return min(self.search.clear_to, *(guesses[0].sync_sample - lead for guesses in self._waiting))

    def reopen(self, spans: list[tuple[float, float]], exhausted: list[Track]) -> None:
        """Let the guesses that failed within these spans be judged again; but for now, none that gave these tracks."""
        self._exhausted = exhausted
        for first, end in spans:
            self._failed = {key: noise for key, noise in self._failed.items() if not first <= key[0] <= end}

    def sure(self, sightings: list[list[Guess]], known: list[Track], task: Task) -> Iterator[Track]:
        """Tracks for the sightings whose pilots alone convince. Those that are taken leave the list."""
        if len(self._failed) > _MAX_REMEMBERED:
            self._failed.clear()
        for guesses in list(sightings):
            likely = [guess for guess in guesses if _is_clear(guess) and not remnant_of(self._modulation, guess, known)]
            if likely and self._budget.allows(task):
                for identity, guess in self._judge(likely, known, _SURE)[:1]:
                    sightings.remove(guesses)
                    yield self._committed(guess, identity)

    def by_header(self, sightings: list[list[Guess]], known: list[Track], task: Task) -> Iterator[Track]:
        """Tracks for the doubtful sightings that a header bears out. Those whose header is still to come wait."""
        failures = 0
        for guesses in sightings:
            if not self._header_has_come(guesses):
                self.wait([guesses])
                continue
            if failures >= _MAX_FAILURES + len(known) or not self._budget.allows(task):
                continue
            best = max(guesses, key=lambda guess: guess.delimiter_score)
            source = remnant_of(self._modulation, best, known)
            for test, identity, guess in self._candidates(guesses, best, source, known):
                track = self._committed(guess, identity)
                track.read_header()
                if track.decoder.begins_well(track.waveform.coded) and not (source and repeats_start(track, source)):
                    yield track
                    break
                failures += 1
                track.roll_back()
                self._failed[_key(guess, test)] = guess.noise

    def _committed(self, guess: Guess, identity: Identity) -> Track:
        track = Track(self._modulation, self._residual, self._budget, guess, identity)
        track.commit()
        return track

    def _candidates(
        self, guesses: list[Guess], best: Guess, source: Track | None, known: list[Track]
    ) -> Iterator[tuple[_Test, Identity, Guess]]:
        snr = best.amplitude**2 / best.noise
        tries = [(_FADED if snr > _PLAIN_SNR else _BY_HEADER, guesses)]
        if snr < _FAINT_SNR:
            tries = [(_FAINT, guesses)]
        if source:
            tries = [(_BESIDE, [guess for guess in guesses if _is_clear(guess)])]
        elif self._modulation.settings.joint and expected_score(best.noise / best.amplitude**2) > 2 * _BY_SYNC.bar:
            tries.append((_BY_SYNC, guesses))
        for test, tried in tries:
            for identity, guess in self._judge(tried, known, test)[:_MAX_HEADER_TRIES]:
                yield test, identity, guess

    def wait(self, sightings: list[list[Guess]]) -> None:
        """Keep doubtful sightings until their headers have come."""
        fresh = {_place(guesses) for guesses in sightings}
        self._waiting = [guesses for guesses in self._waiting if _place(guesses) not in fresh] + sightings
        if len(self._waiting) > _MAX_WAITING:
            self._waiting = sorted(self._waiting, key=strength, reverse=True)[:_MAX_WAITING]

    def take_ripe(self, known: list[Track]) -> list[list[Guess]]:
        """The waiting sightings whose header has come, and whose preamble has not turned out to be a track's."""
        if not self._waiting:
            return []
        self._waiting = [
            guesses for guesses in self._waiting if not has_track(self._modulation, guesses[0], known, sidelobes=True)
        ]
        ripe = [guesses for guesses in self._waiting if self._header_has_come(guesses)]
        self._waiting = [guesses for guesses in self._waiting if not self._header_has_come(guesses)]
        return ripe

    def _header_has_come(self, guesses: list[Guess]) -> bool:
        end = max(guess.sync_sample for guess in guesses) + _HEADER_END_SYMBOLS * self._modulation.symbol_samples
        return self._residual.final is not None or end < self._residual.end

    def _judge(self, guesses: list[Guess], known: list[Track], test: _Test) -> list[tuple[Identity, Guess]]:
        """The guesses that pass the test, best first."""
        passed: list[tuple[Identity, Guess]] = []
        spared = False
        self._budget.spend(_GHOST_WORK * len(known) * min(len(guesses), test.guesses), 0)
        for guess in _shortlist(guesses, test.guesses):
            if passed and guess.delimiter_score < passed[0][1].delimiter_score - _HOPELESS_DEFICIT:
                continue
            failed_at = self._failed.get(_key(guess, test), math.inf)
            if guess.noise > _RETRY_NOISE * failed_at or is_known(self._modulation, guess, known):
                continue
            if self._exhausted and is_guess_of(self._modulation, guess, self._exhausted):
                continue
            if not spared and guess.amplitude**2 * CLAIMED_POWER > guess.noise * self._modulation.chips:
                start, spared = guess.sync_sample - (RUN_CHIRPS + 2) * self._modulation.symbol_samples, True
                self._interference.spare(int(start), CLAIMED_POWER * guess.amplitude**2)
            identity = identify_guess(self._modulation, self._residual, self._budget, guess, by_sync=test.by_sync)
            if identity.amplitude < guess.amplitude * (_LEAST_LEFT_BY_SYNC if test.by_sync else _LEAST_LEFT):
                continue
            if identity.score > test.bar and not is_worn_out(self._modulation, guess, identity.shape, known):
                passed.append((identity, guess))
            else:
                self._failed[_key(guess, test)] = guess.noise
        return sorted(passed, key=lambda pair: -pair[0].score)


def _shortlist(guesses: list[Guess], count: int) -> list[Guess]:
    """Those from level runs go first. One that sways pairs with any large peak, and in a crowd would fill the list."""
    ranked = sorted(guesses, key=lambda guess: -guess.delimiter_score)
    level = [guess for guess in ranked if not guess.sways][:count]
    return level + [guess for guess in ranked if guess.sways][: max(count - len(level), count // 2)]


def _is_clear(guess: Guess) -> bool:
    """Whether it could convince on its pilots alone."""
    if guess.off_grid or guess.delimiter_score <= _SURE_DELIMITER_SCORE:
        return False
    return expected_score(guess.noise / guess.amplitude**2) > MIN_SCORE


def _place(guesses: list[Guess]) -> int:
    return round(guesses[0].sync_sample)


def _key(guess: Guess, test: _Test) -> tuple[int, int, _Test]:
    return round(guess.sync_sample), round(2 * guess.cfo_bins), test
