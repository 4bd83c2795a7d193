"""The tracks of one channel, and the limits on how many there may be."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from curvinglora.receiver.detect.runs import RUN_CHIRPS
from curvinglora.receiver.front.interference import CLAIMED_POWER, LEFT_SHARE, Claim
from curvinglora.receiver.track.track import Track

# 768 MiB of replicas: 630 packets of 48 bytes at SF10, or 27 of the longest at SF12.
_MAX_REPLICA_SAMPLES = 3 << 25
# Where this many of the latest tracks lay is remembered, so that what they left is not taken for interference.
_MAX_GONE = 128


class Roster:
    """A track is listed from its commit until its packet has been let go and no other track needs it."""

    def __init__(self, max_packets: int) -> None:
        self.max_packets = max_packets
        self.tracks: list[Track] = []
        self.unreported: list[Track] = []
        self.shed = 0
        self._gone: deque[tuple[float, float, float]] = deque(maxlen=_MAX_GONE)

    def admit(self, track: Track) -> None:
        crowd = [other for other in self.tracks if other.start < track.end and track.start < other.end]
        # It takes two packets to make another length the usual one.
        preambles = Counter([RUN_CHIRPS, *(one.waveform.preamble for one in (track, *crowd))])
        usual = max(preambles.most_common(1)[0][0], RUN_CHIRPS)
        for one in (track, *crowd) if crowd else ():
            one.collided, one.waveform.usual_preamble = True, usual
        self.tracks.append(track)
        self.unreported.append(track)
        if len(crowd) >= self.max_packets:
            self._shed_weakest([track, *(other for other in crowd if other.is_open)])

    def forget(self, track: Track) -> None:
        for tracks in (self.tracks, self.unreported):
            if track in tracks:
                tracks.remove(track)

    def forget_before(self, sample: float) -> None:
        for track in self.tracks:
            if track.end <= sample:
                period = track.modulation.symbol_samples
                self._gone.append((track.start - period, track.end + period, CLAIMED_POWER * track.amplitude**2))
        self.tracks = [track for track in self.tracks if track.end > sample]

    @property
    def open(self) -> list[Track]:
        return [track for track in self.tracks if track.is_open]

    def unsolved(self) -> list[Track]:
        """The open tracks that have ended."""
        return [track for track in self.tracks if track.is_open and not track.on_air]

    def is_clear(self, track: Track) -> bool:
        """Whether all that is known to overlap it has ended too."""
        return not any(other.start < track.end and other.is_open and other.on_air for other in self.tracks)

    def progress(self) -> float:
        return sum(track.progress for track in self.tracks)

    def claims(self, first: int, end: int) -> Iterator[Claim]:
        for claim in (track.claim() for track in self.tracks):
            if claim.edges[0] < end and first < claim.edges[-1]:
                yield claim
        for start, stop, power in self._gone:
            if start < end and first < stop:
                yield Claim(np.array([start, stop]), power, np.array([LEFT_SHARE * power]))

    def keep_within_memory(self) -> None:
        while sum(len(track.waveform.replica) for track in self.tracks) > _MAX_REPLICA_SAMPLES and self.open:
            if spent := next((track for track in self.tracks if track not in self.unreported), None):
                self.forget(spent)
            else:
                self._shed_weakest(self.open)

    def _shed_weakest(self, tracks: list[Track]) -> None:
        """Its pilots stay cancelled, so it is not found and counted again."""
        self.forget(min(tracks, key=lambda track: track.amplitude))
        self.shed += 1
