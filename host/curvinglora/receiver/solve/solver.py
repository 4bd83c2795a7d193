"""Solving a collision: going over the tracks and the residual between them until nothing more comes of it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from curvinglora.receiver.detect.guess import Guess
from curvinglora.receiver.dsp.budget import Budget, Task
from curvinglora.receiver.dsp.modulation import Modulation
from curvinglora.receiver.front.interference import Interference
from curvinglora.receiver.front.residual import Residual
from curvinglora.receiver.solve.acquisition import Acquisition
from curvinglora.receiver.solve.changes import Changes, Span, merged
from curvinglora.receiver.solve.ghosts import is_double_of, is_shadow, overlies, peaks_on, takes_place_of
from curvinglora.receiver.solve.roster import Roster
from curvinglora.receiver.track.track import EAGER, PATIENT, Revisit, State, Track

# Rounds in a row that may gain no chirp; and times that failed tracks are found afresh, while that gains packets.
_MAX_IDLE_ROUNDS, _MAX_RESTARTS = 3, 3
# Spans this many symbols apart are searched as one, since each needs as much of a run-up.
_JOIN_SYMBOLS = 24
# A round's work for each pair of tracks.
_PAIR_WORK = 0.2


class _Stage(NamedTuple):
    revisit: Revisit
    task: Task
    by_pilots: bool
    by_header: bool  # even while there are unsolved tracks, whose cancellation would make it needless
    rounds: float = math.inf


_PROMPT = _Stage(EAGER, Task.SOLVE, by_pilots=True, by_header=False, rounds=3)
_CHEAP = _Stage(EAGER, Task.SOLVE, by_pilots=True, by_header=False)
_DEAR = _Stage(PATIENT, Task.SPECULATE, by_pilots=True, by_header=True)
_AFRESH = _Stage(EAGER, Task.SPECULATE, by_pilots=False, by_header=True)


class Solver:
    def __init__(
        self, roster: Roster, acquisitions: list[Acquisition], residual: Residual, budget: Budget,
        interference: Interference,
    ) -> None:  # fmt: skip
        self._roster, self._acquisitions = roster, acquisitions
        self._budget, self._interference = budget, interference
        self._for_pilots, self._for_headers = Changes(residual), Changes(residual)
        self._changed: list[Span] = []
        self._first, self._end = math.inf, -math.inf

    def solve(self) -> None:
        """Work on the packets that have ended, and on whatever overlaps them: cheap means first, then dearer ones."""
        roster = self._roster
        self._begin(-math.inf)
        self._iterate(_CHEAP)
        if roster.unsolved():
            self._reown_pilots()
            self._doubt_preambles()
            self._iterate(_DEAR)
        for _ in range(_MAX_RESTARTS):
            failed = [track for track in roster.unsolved() if track.state is State.OPEN and roster.is_clear(track)]
            if not failed or not self._restart(failed):
                break
        for track in roster.unsolved():
            if roster.is_clear(track):
                track.exhaust()

    def keep_up(self) -> None:
        """Work on all that has arrived, by cheap means, so that no packet waits for a longer one to end."""
        self._begin(math.inf)
        self._iterate(_PROMPT)

    def _begin(self, end: float) -> None:
        """What earlier attempts left before the first open track is past: its packets have been let go."""
        self._first, self._end = min((track.start for track in self._roster.open), default=math.inf), end
        self._changed = [(max(first, self._first), end) for first, end in self._changed if end > self._first]
        for changes in (self._for_pilots, self._for_headers):
            changes.forget_before(self._first)

    def _restart(self, unsolved: list[Track]) -> bool:
        """Give these their last tries, and look afresh under those that still fail. True if that gained a packet.

        They began amid interference or in a fade, perhaps on a wrong guess. Another guess takes such a track's place
        only if a header bears it out.
        """
        roster, before = self._roster, self._sound_count()
        for track in sorted(unsolved, key=lambda track: -track.amplitude):
            if self._budget.allows(Task.SPECULATE):
                track.last_try()
                self._note(track)
        failed = [track for track in unsolved if track.is_open and track.may_be_misplaced]
        if failed and self._budget.allows(Task.SPECULATE):
            spans = merged((track.start, track.pilots_end) for track in failed)
            for track in failed:
                track.roll_back()
                roster.forget(track)
            for acquisition in self._acquisitions:
                acquisition.reopen(
                    spans, [track for track in failed if track.decoder.begins_well(track.waveform.coded)]
                )
            self._for_headers.note(spans, insist=True)
            self._search_again(_AFRESH)
            for track in failed:
                if not any(takes_place_of(other, track) for other in roster.tracks):
                    track.reinstate()
                    roster.admit(track)
            for acquisition in self._acquisitions:
                acquisition.reopen([], [])
        self._iterate(_CHEAP)
        if self._sound_count() > before and roster.unsolved():
            self._reown_pilots()
            self._iterate(_DEAR)
        return self._sound_count() > before

    def _sound_count(self) -> int:
        return sum(track.sound for track in self._roster.tracks)

    def _iterate(self, stage: _Stage) -> None:
        """Visit the tracks strongest first, search what that uncovers, and repeat while it helps."""
        roster = self._roster
        rounds, idle_rounds, best = 0, 0, roster.progress()
        while rounds < stage.rounds and idle_rounds < _MAX_IDLE_ROUNDS:
            for track in roster.open:
                self._first = min(self._first, track.start)
                self._end = self._end if track.on_air else max(self._end, track.end)
            involved = [track for track in roster.tracks if track.start < self._end and track.end > self._first]
            worked = False
            for track in sorted(involved, key=lambda track: -track.amplitude):
                task = Task.FOLLOW if track.is_open and stage is _CHEAP and not rounds else stage.task
                if self._budget.allows(task) and track.visit(stage.revisit):
                    worked = True
                    self._note(track)
            sound = [track for track in involved if track.sound]
            for track in roster.unsolved():
                if is_shadow(track, sound):
                    worked |= self._drop_shadow(track, sound)
            self._budget.spend(_PAIR_WORK * len(involved) * (1 + len(sound)))
            roster.keep_within_memory()
            found = self._search_again(stage)
            if not found and not (worked and (roster.unsolved() or len(involved) > 1)):
                return
            progress, rounds = roster.progress(), rounds + 1
            idle_rounds, best = 0 if progress > best else idle_rounds + 1, max(best, progress)

    def _drop_shadow(self, track: Track, sound: list[Track]) -> bool:
        """What it has cancelled stays so, unless that may be another packet's preamble. True if it was put back."""
        if original := next((other for other in sound if is_double_of(track, other)), None):
            track.roll_back()
            self._note(track)
            original.take_over()
        else:
            track.close()
        return original is not None

    def _note(self, track: Track) -> None:
        self._changed.append((track.start, track.end))
        if track.state is State.CANDIDATE:
            self._roster.forget(track)

    def _search_again(self, stage: _Stage) -> bool:
        """Doubtful sightings are tried only when the sure ones have run out."""
        changed, self._changed = merged(self._changed), []
        if not self._budget.allows(stage.task):
            return False
        for first, end in changed:
            self._interference.reconsider(int(first), int(end))
        self._for_pilots.note(changed)
        self._for_headers.note(changed)
        by_header, least = stage.by_header or not self._roster.unsolved(), stage.revisit.search_change
        spans = self._for_pilots.take(least) if stage.by_pilots else []
        doubtful = self._for_headers.take(least) if by_header else []
        found = False
        for acquisition in self._acquisitions:
            search, tracks = acquisition.search, self._roster.tracks
            for first, end in merged(spans + doubtful, _JOIN_SYMBOLS * search.modulation.symbol_samples):
                sightings = search.again(int(first), int(end), stage.task)
                if stage.by_pilots and self._admit(acquisition.sure(sightings, tracks, stage.task)):
                    found = True
                    self._for_headers.note([(first, end)], insist=True)
                elif by_header and sightings:
                    confirmed = acquisition.by_header(sightings, tracks, Task.SPECULATE)
                    found |= self._admit(confirmed) or self._disown_pilots(search.modulation, sightings)
        return found

    def _disown_pilots(self, modulation: Modulation, sightings: list[list[Guess]]) -> bool:
        """A sighting that came to nothing may have lost part of its preamble to a sound track's fit."""
        found = False
        for track in self._roster.tracks:
            suspect = track.sound and any(overlies(modulation, guesses[0], track) for guesses in sightings)
            if suspect and track.waveform.disown_pilots(delimiter=True):
                found = True
                for changes in (self._for_pilots, self._for_headers):
                    changes.note([(track.start, track.pilots_end)], insist=True)
        return found

    def _doubt_preambles(self) -> None:
        for track in self._roster.unsolved():
            start = track.start
            if self._budget.allows(Task.SPECULATE) and track.doubt_preamble():
                self._note(track)
                for changes in (self._for_pilots, self._for_headers):
                    changes.note([(start, track.pilots_end)], insist=True)

    def _reown_pilots(self) -> None:
        sound = [track for track in self._roster.tracks if track.sound]
        for track in (track for track in sound if track.waveform.has_disowned):
            paired = any(other is not track and peaks_on(track, other) for other in sound)
            if paired and self._budget.allows(Task.SPECULATE) and track.waveform.reown_pilots():
                self._changed.append((track.start, track.end))

    def _admit(self, tracks: Iterable[Track]) -> bool:
        spans = len(self._changed)
        for track in tracks:
            self._roster.admit(track)
            self._changed.append((track.start, track.end))
        return len(self._changed) > spans
