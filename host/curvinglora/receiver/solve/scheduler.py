"""One channel's schedule: when to search, when to solve, and when to give a packet up."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from curvinglora.arrays import Samples
from curvinglora.receiver.dsp.budget import Budget, Task
from curvinglora.receiver.dsp.modulation import Modulation
from curvinglora.receiver.front.interference import Interference
from curvinglora.receiver.front.residual import Residual
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings
from curvinglora.receiver.solve.acquisition import Acquisition
from curvinglora.receiver.solve.outbox import Outbox
from curvinglora.receiver.solve.roster import Roster
from curvinglora.receiver.solve.solver import Solver
from curvinglora.receiver.track.track import PATIENT, State, Track

# A packet that has ended waits the shorter of these for those that overlap it: solving them together is cheaper.
_WAIT_CHIPS, _WAIT_SYMBOLS = 1 << 16, 128
# One that failed is kept this long, in case cancelling later packets frees it.
_KEEP_SYMBOLS = 96
# The residual that a search for frames under a track reads before that track.
_LOOKBACK_SYMBOLS = 48
# In a hurry: the packets that are followed at once; and the share of the allowance that is paid, which halves for
# every so many chips that the hurry lasts, down to a least.
_HURRIED_PACKETS, _HURRIED_PACE, _HALVING_CHIPS, _LEAST_PACE = 8, 0.8, 1 << 19, 0.01
# The end of a stream pays as much as this many more chips would, since no later segment will.
_LAST_CHIPS = 1 << 14
# Enough silence for the search to reach a frame whose delimiter is the last thing in the stream.
_TAIL_SYMBOLS = 3


class Scheduler:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.longest_symbol = settings.samples_per_chip << settings.sfs[-1]
        self._wait = min(_WAIT_CHIPS * settings.samples_per_chip, _WAIT_SYMBOLS * self.longest_symbol)
        self._lookback = _LOOKBACK_SYMBOLS * self.longest_symbol
        self._residual = residual = Residual(self._lookback)
        self.budget = budget = Budget()
        self.roster = roster = Roster(settings.max_packets)
        self.outbox = Outbox(settings, roster, self.longest_symbol)
        self._interference = interference = Interference(settings, residual, budget, roster.claims)
        self._acquisitions = [
            Acquisition(Modulation(settings, sf), residual, budget, interference) for sf in settings.sfs
        ]
        # The paper's receiver cancels nothing, and takes the band as it comes.
        self._solver = Solver(roster, self._acquisitions, residual, budget, interference) if settings.joint else None
        self._solved_to = 0.0
        self._starved_samples = 0
        self.hurried = False

    @property
    def tally(self) -> Counter[str]:
        samples_per_ms = self._settings.bw * self._settings.samples_per_chip / 1e3
        return self._interference.counts + Counter(starved_ms=math.ceil(self._starved_samples / samples_per_ms))

    def add(self, segment: Samples) -> list[Packet]:
        """Take the next segment of the stream; return the packets that are now final."""
        roster, refusals = self.roster, self.budget.refusals
        self._pace(len(segment) / self._settings.samples_per_chip)
        needed_from = min([self._clear_to(), *(track.waveform.base for track in roster.tracks)])
        self._append(segment, int(needed_from) - self._lookback)
        self._acquire()
        if roster.tracks:
            self._follow()
        self._starved_samples += len(segment) * (self.budget.refusals > refusals)
        return self.outbox.release(self._clear_to(), None)

    def finish(self, final: float, tail: Samples) -> list[Packet]:
        """Take the last samples, which run on in silence past the stream's end at `final`."""
        refusals, unseen = self.budget.refusals, final - self._residual.end
        self.budget.pay_for_air(_LAST_CHIPS)
        self._append(np.pad(tail, (0, _TAIL_SYMBOLS * self.longest_symbol)), self._residual.first)
        self._residual.final = final
        self._acquire()
        self._solve()
        for track in self.roster.open:
            track.close()
        self._starved_samples += max(round(unseen), 1) * (self.budget.refusals > refusals)
        return self.outbox.release(math.inf, final)

    def _append(self, samples: Samples, keep_from: int) -> None:
        (self._interference if self._solver else self._residual).append(samples, keep_from)

    def _pace(self, chips: float) -> None:
        budget, most = self.budget, self._settings.max_packets
        self.roster.max_packets = min(most, _HURRIED_PACKETS) if self.hurried else most
        slower = min(budget.pace * 0.5 ** (chips / _HALVING_CHIPS), _HURRIED_PACE)
        budget.pace = max(slower, _LEAST_PACE) if self.hurried else 1.0
        budget.pay_for_air(chips)

    def _acquire(self) -> None:
        roster = self.roster
        ended_from = max((track.start for track in roster.unreported if not track.on_air), default=-math.inf)
        for acquisition in self._acquisitions:
            search = acquisition.search
            due = search.is_due() or self._residual.final is not None or search.clear_to < ended_from
            if due and (sightings := search.ahead()):
                self._admit(acquisition.sure(sightings, roster.tracks, Task.FOLLOW))
                acquisition.wait(sightings)
            if ripe := acquisition.take_ripe(roster.tracks):
                # Under an open track, the search that follows its cancellation will do better.
                covering = roster.open if self._solver else []
                ripe = [
                    one for one in ripe if not any(track.start < one[0].sync_sample < track.end for track in covering)
                ]
                self._admit(acquisition.by_header(ripe, roster.tracks, Task.SOLVE))

    def _admit(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self.roster.admit(track)

    def _follow(self) -> None:
        for track in self.roster.unsolved():
            if track.header_unseen and self.budget.allows(Task.FOLLOW):
                track.read_header()
        self.roster.keep_within_memory()
        if self._solving_is_due():
            self._solve()
        elif self._solver and not self.outbox.ordered and not self.hurried:
            self._solver.keep_up()
        self._close_hopeless()

    def _solving_is_due(self) -> bool:
        ended = self.roster.unsolved()
        fresh = [track for track in ended if track.end > self._solved_to]
        since = min((track.end for track in fresh), default=self._solved_to)
        if ended and self._residual.end - since > self._wait:
            return True
        return any(not self._solver or self.roster.is_clear(track) for track in fresh)

    def _solve(self) -> None:
        if self._solver:
            self._solver.solve()
        else:
            for track in self.roster.unsolved():
                if self.budget.allows(Task.FOLLOW):
                    track.visit(PATIENT)
                if not track.on_air:
                    if track.is_open and track.decoder.ldro:
                        track.last_try()
                    track.close()
        self._solved_to = self._residual.usable_end

    def _clear_to(self) -> float:
        return min(acquisition.clear_to for acquisition in self._acquisitions)

    def _close_hopeless(self) -> None:
        if not (unsolved := self.roster.unsolved()):
            return
        hopeful = (track.start for track in self.roster.tracks if track.state is State.OPEN)
        hope_from = min([self._clear_to(), *hopeful])
        for track in unsolved:
            keep = max(2 * self._wait, _KEEP_SYMBOLS * track.modulation.symbol_samples)
            if self._solved_to > track.end + keep or (track.state is State.EXHAUSTED and track.end < hope_from):
                track.close()
