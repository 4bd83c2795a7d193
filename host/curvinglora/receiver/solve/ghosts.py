"""Telling a packet from a second sighting of it, and from what its cancellation left behind."""

from __future__ import annotations

import math
from collections.abc import Iterable

from curvinglora.phy.shapes import Shape
from curvinglora.receiver.detect.guess import Guess
from curvinglora.receiver.detect.runs import RUN_CHIRPS
from curvinglora.receiver.dsp.modulation import Modulation
from curvinglora.receiver.fit.table import KNOWN_WEIGHT
from curvinglora.receiver.track.decoder import FIRST
from curvinglora.receiver.track.track import State, Track

# Within a chip and a bin, two frames cannot be told apart.
_SAME_CHIPS = 1.0
# And within this, two guesses are fitted alike.
_SAME_GUESS_CHIPS = 0.25
# What is left of a frame looks like a frame this near to it, and its preamble peaks up to a filter's length away.
_REMNANT_CHIPS, _REMNANT_PEAK_CHIPS = 8.0, 32.0
# Remnants lie 20 dB down or more. So do the spurs of real chips: whole copies of a packet on other frequencies.
_REMNANT_AMPLITUDE, _REMNANT_BINS = 0.1, 0.08
# A second fit of a frame that has this share of its amplitude has taken in another packet's preamble.
_DOUBLE_AMPLITUDE = 0.3
# 50 dB under a packet, there is nothing to find but the errors of its own replica.
_DYNAMIC_RANGE = 10 ** (-50 / 20)
# A preamble's chirps can be mistaken for the last one of a frame this far off.
_NEAR_SYMBOLS, _PREAMBLE_SYMBOLS = 3.5, 10
# A copy that carries the same payload must lie within this of the original.
_COPY_SYMBOLS = 0.25
# Unrelated packets may share a header and some of a payload, but not this much of it.
_COPY_SHARE = 0.75
# Tracks of one shape on one frame: a wrong guess, an echo, and the packet itself.
_MOST_TRIES = 3


def _apart_chips(track: Track, modulation: Modulation, sync_sample: float, cfo_bins: float) -> tuple[float, float]:
    """How far apart two frames lie, and how far their preambles' correlation peaks do, within a symbol."""
    if modulation is not track.modulation:
        return math.inf, math.inf
    apart, half = (sync_sample - track.waveform.sync_sample) / modulation.over, modulation.chips / 2
    return abs(apart), abs((apart - cfo_bins + track.cfo_bins + half) % modulation.chips - half)


def _around(modulation: Modulation, sync_sample: float, tracks: Iterable[Track], chips: float) -> list[Track]:
    """The tracks whose frames lie within so many chips. In a crowd, that is few of them."""
    low, high = sync_sample - chips * modulation.over, sync_sample + chips * modulation.over
    return [track for track in tracks if low <= track.waveform.sync_sample <= high and track.modulation is modulation]


def _alike(modulation: Modulation, guess: Guess, tracks: Iterable[Track], chips: float) -> list[Track]:
    """The tracks whose frames, and whose preambles' peaks too, lie within so many chips."""
    return [
        track
        for track in _around(modulation, guess.sync_sample, tracks, chips)
        if _apart_chips(track, modulation, guess.sync_sample, guess.cfo_bins)[1] < chips
    ]


def is_known(modulation: Modulation, guess: Guess, tracks: list[Track]) -> bool:
    """Whether this is what is left of a track's frame; or, without cancellation, that frame's preamble again."""
    deafening = guess.amplitude / _DYNAMIC_RANGE
    if any(_lies_under(guess, track) for track in tracks if track.amplitude > deafening):
        return True
    if any(
        guess.amplitude < _REMNANT_AMPLITUDE * track.amplitude
        for track in _alike(modulation, guess, tracks, _REMNANT_CHIPS)
    ):
        return True
    return not modulation.settings.joint and has_track(modulation, guess, tracks)


def _lies_under(guess: Guess, track: Track) -> bool:
    return track.start < guess.sync_sample < track.end + _NEAR_SYMBOLS * track.modulation.symbol_samples


def remnant_of(modulation: Modulation, guess: Guess, tracks: Iterable[Track]) -> Track | None:
    """A much stronger track that this may be a remnant of.

    Whatever distorts a preamble leaves something that repeats as it does: the same fraction of a bin in CFO.
    Phase noise and fading leave skirts beside its peak, and spurs keep its timing.
    """
    at, period, least = guess.sync_sample, modulation.symbol_samples, guess.amplitude / _REMNANT_AMPLITUDE
    for track in tracks:
        if track.amplitude > least and modulation is track.modulation:
            after = at - track.waveform.sync_sample
            if abs(after) < _COPY_SYMBOLS * period:
                return track
            if track.start < at and after < RUN_CHIRPS * period:
                in_step = guess.off_grid or abs(math.remainder(guess.cfo_bins - track.cfo_bins, 1)) < _REMNANT_BINS
                if in_step or _apart_chips(track, modulation, at, guess.cfo_bins)[1] < _REMNANT_CHIPS:
                    return track
    return None


def repeats_start(track: Track, other: Track) -> bool:
    """Whether it has the other's first block at the other's time, as a remnant that can be read must."""
    frames, _ = _apart_chips(other, track.modulation, track.waveform.sync_sample, track.cfo_bins)
    same = track.waveform.coded["value"][:FIRST] == other.waveform.coded["value"][:FIRST]
    return frames < _COPY_SYMBOLS * track.modulation.chips and bool(same.all())


def has_track(modulation: Modulation, guess: Guess, tracks: Iterable[Track], *, sidelobes: bool = False) -> bool:
    """Whether its preamble peaks where a track's does, or among that peak's sidelobes."""
    reach = _REMNANT_PEAK_CHIPS if sidelobes else _SAME_CHIPS
    near = _around(modulation, guess.sync_sample, tracks, _PREAMBLE_SYMBOLS * modulation.chips)
    return any(_apart_chips(track, modulation, guess.sync_sample, guess.cfo_bins)[1] < reach for track in near)


def peaks_on(track: Track, other: Track) -> bool:
    """Whether their preambles overlap, and peak at one place."""
    frames, peaks = _apart_chips(other, track.modulation, track.waveform.sync_sample, track.cfo_bins)
    return frames < _PREAMBLE_SYMBOLS * track.modulation.chips and peaks < 2 * _SAME_CHIPS


def takes_place_of(track: Track, other: Track) -> bool:
    """Whether it has been started on the other's preamble, and has not been read yet."""
    return peaks_on(track, other) and track.state is State.OPEN and not track.waveform.coded["fit_power"][FIRST:].any()


def is_double_of(track: Track, other: Track) -> bool:
    """Whether it is a second fit of the other's frame, and too strong for an echo or a remnant of that steady gain."""
    apart = max(_apart_chips(other, track.modulation, track.waveform.sync_sample, track.cfo_bins))
    strong = track.amplitude > _DOUBLE_AMPLITUDE * other.amplitude
    alike = track.waveform.shape == other.waveform.shape
    return apart < _SAME_CHIPS and strong and alike and other.waveform.estimator.motion is None


def is_worn_out(modulation: Modulation, guess: Guess, shape: Shape, tracks: Iterable[Track]) -> bool:
    """Whether this frame has been tried often enough. A poor fit leaves a copy of it, and so does the fit of that."""
    tries = sum(track.waveform.shape == shape for track in _alike(modulation, guess, tracks, _REMNANT_CHIPS))
    return tries >= _MOST_TRIES


def is_guess_of(modulation: Modulation, guess: Guess, tracks: Iterable[Track]) -> bool:
    """Whether it would only lead to one of these again."""
    return bool(_alike(modulation, guess, tracks, _SAME_GUESS_CHIPS))


def overlies(modulation: Modulation, guess: Guess, track: Track) -> bool:
    """Whether a sighting that is too strong for a remnant peaks on this track's preamble."""
    frames, peaks = _apart_chips(track, modulation, guess.sync_sample, guess.cfo_bins)
    near = frames < _PREAMBLE_SYMBOLS * modulation.chips and peaks < 2 * _SAME_CHIPS
    return near and guess.amplitude > _REMNANT_AMPLITUDE / 2 * track.amplitude


def is_shadow(track: Track, tracks: Iterable[Track], *, final: bool = False) -> bool:
    """Whether it is an echo, a spur or a remnant of another: close by, lesser, with nothing of its own to say.

    A faint track gets the benefit of the doubt until its verdict is `final`.
    """
    reach = (_COPY_SYMBOLS if track.sound else _NEAR_SYMBOLS) * track.modulation.chips
    for other in _around(track.modulation, track.waveform.sync_sample, tracks, reach):
        if other is track:
            continue
        frames, peaks = _apart_chips(other, track.modulation, track.waveform.sync_sample, track.cfo_bins)
        if track.sound > other.sound or (track.sound == other.sound and track.amplitude >= other.amplitude):
            continue
        faint = track.amplitude < _REMNANT_AMPLITUDE * other.amplitude
        if final and not track.sound and (faint or max(frames, peaks) < _REMNANT_CHIPS):
            return True
        # In a crowd, many real packets peak close to another's, and have said nothing yet.
        echo = peaks < _REMNANT_PEAK_CHIPS and (final or track.sound)
        remnant = faint and (track.decoder.knows_length or peaks < _REMNANT_PEAK_CHIPS or frames < _REMNANT_CHIPS)
        if (remnant or frames < _SAME_CHIPS or echo) and _says_the_same(track, other):
            return True
    return False


def _says_the_same(track: Track, other: Track) -> bool:
    if not track.decoder.knows_length:
        return True
    ours, theirs = track.waveform.coded, other.waveform.coded
    if len(ours) != len(theirs):
        return False
    same = ours["value"] == theirs["value"]
    if track.sound:
        return bool(same.all())
    trusted = ours["weight"][FIRST:] > KNOWN_WEIGHT
    return bool(same[FIRST:][trusted].sum() >= _COPY_SHARE * trusted.sum())
