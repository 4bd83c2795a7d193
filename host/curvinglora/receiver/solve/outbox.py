"""Which finished tracks are reported, and when."""

from __future__ import annotations

import math
from typing import NamedTuple

from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings
from curvinglora.receiver.solve.changes import Span
from curvinglora.receiver.solve.ghosts import is_shadow
from curvinglora.receiver.solve.roster import Roster
from curvinglora.receiver.track.report import report
from curvinglora.receiver.track.track import Track

# From a frame's start to the end of its delimiter, with the usual preamble.
_PILOT_SYMBOLS = 13
# Pilots alone must be this convincing for a frame without a header to be reported.
_HEADERLESS_SCORE = 26.0
# A linear packet also decodes when it is taken to be up to half a symbol late and as much too high. The same payload
# any further off has been sent again.
REPEAT_SYMBOLS = 0.75


class _Sent(NamedTuple):
    sync_sample: float
    end: float
    content: object


class Outbox:
    def __init__(self, settings: Settings, roster: Roster, longest_symbol: int) -> None:
        self._settings, self._roster = settings, roster
        # Cancelling an open track may still uncover pilots that begin this long before it does.
        self.reach = _PILOT_SYMBOLS * longest_symbol * settings.joint
        self._sent: list[_Sent] = []
        self.ordered = True
        """Without it, a sound packet waits for no other."""
        self.settled = -math.inf
        """No packet that is still to come starts before this sample."""
        self.let_go: list[Span] = []
        """Where the tracks lay that the last release was done with, whether it reported them or not."""

    def release(self, clear_to: float, final: float | None) -> list[Packet]:
        """Let go, in order of start, the packets that nothing still to be found or decided can precede.

        No frame that is still to be found starts before `clear_to`.
        """
        roster = self._roster
        open_from = min((track.start for track in roster.open), default=math.inf)
        packets, waiting, self.let_go = [], False, []
        for track in sorted(roster.unreported, key=lambda track: track.start):
            waiting = waiting or open_from <= min(track.end, track.start + self.reach) or track.start > clear_to
            if waiting and (self.ordered or not track.sound):
                continue
            roster.unreported.remove(track)
            self.let_go.append((track.start, track.end))
            if self._is_wanted(track) and self._is_new(track, packet := report(track, final)):
                packets.append(packet)
        needed_from = min(open_from, clear_to, *(track.start for track in roster.unreported))
        self.settled = min(needed_from, open_from - self.reach)
        roster.forget_before(needed_from)
        self._sent = [sent for sent in self._sent if sent.end > self.settled - self.reach]
        return packets

    def _is_wanted(self, track: Track) -> bool:
        waveform, settings = track.waveform, self._settings
        if waveform.shape not in settings.reported_shapes or waveform.sync_word not in settings.sync_words:
            return False
        if is_shadow(track, self._roster.tracks, final=True):
            return False
        return track.sound or track.decoder.begins_well(waveform.coded) or waveform.identify().score > _HEADERLESS_SCORE

    def _is_new(self, track: Track, packet: Packet) -> bool:
        if packet.status != "ok":
            return True
        content = packet.sf, packet.shape, packet.symbols if self._settings.uncoded else packet.payload
        at, reach = track.waveform.sync_sample, REPEAT_SYMBOLS * track.modulation.symbol_samples
        if any(sent.content == content and abs(sent.sync_sample - at) < reach for sent in self._sent):
            return False
        self._sent.append(_Sent(at, track.end, content))
        return True
