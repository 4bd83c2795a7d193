"""One packet, followed from its pilots to its verdict. Each visit redoes only what the residual's changes call for."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from curvinglora.arrays import Floats, Ints
from curvinglora.phy.frame import DELIMITER_SYMBOLS
from curvinglora.receiver.detect.guess import Guess
from curvinglora.receiver.detect.pilots import MIN_SCORE, Identity
from curvinglora.receiver.dsp.budget import Budget
from curvinglora.receiver.dsp.modulation import Modulation
from curvinglora.receiver.fit import decisions
from curvinglora.receiver.fit.cancelling import LEAST_WEIGHT
from curvinglora.receiver.fit.layout import MIDDLE_ROWS
from curvinglora.receiver.fit.table import KNOWN_WEIGHT
from curvinglora.receiver.front.interference import CLAIMED_POWER, LEFT_SHARE, Claim
from curvinglora.receiver.front.residual import Residual
from curvinglora.receiver.track.decoder import FIRST, Decoder, UncodedDecoder
from curvinglora.receiver.track.demodulator import demodulate
from curvinglora.receiver.track.estimator import FIRST_MOTION
from curvinglora.receiver.track.waveform import Waveform


class Revisit(NamedTuple):
    change: float  # a block is redone when the power under one of its symbols has changed by this share
    least_snr: float  # and only if a symbol's energy is this many times the power left under it
    search_change: float  # a span is searched again when its power has changed by this share


# Most of a collision comes apart under the first; the second is for what is then left.
EAGER, PATIENT = Revisit(0.15, 7.0, 0.12), Revisit(0.04, 1.5, 0.03)
# A block this certain is not demodulated again, unless the packet fails with nothing but such blocks.
_CERTAIN = 0.99999
# A symbol this likely is as good as cancelled.
_CANCELLED = 0.999
# A fit takes in some of the interference of its time. Once that has fallen this far, the error could pass for a peak.
# A steady gain is averaged over many chirps, and so takes in less.
_REFIT_DROP, _STEADY_REFIT_DROP = 4.0, 12.0
# A visit that found nothing to do is not repeated until some power has moved by this share of what would count.
_IDLE_SHARE = 0.25
# The variances of timing (chips) and CFO (bins) up to which the model is trusted ahead: 0.2 dB each.
_AHEAD_VARIANCE = 0.013
_MAX_BATCH_CHIPS = 1 << 16
# A track is dropped when its pilots' score has fallen this far below what it took to start it.
_HYSTERESIS = 4.0
# Pilots that scored this much have had their sync word read right.
_SURE_SYNC_SCORE = 30.0
# A frame whose header has not been read is taken to go on for this long.
_UNKNOWN_SYMBOLS = 64
# In turns a symbol. Faster than this, a preamble can pass for one that drifts, or that is a bin away.
_MISLEADING_DOPPLER = 0.2
_MOSTLY = 0.6
_UNSOUND_PAY = 0.2
# The steps of work that making a track counts for.
_SETUP_STEPS = 10
_NO_ROWS: Ints = np.empty(0, np.int64)


class State(Enum):
    """Only a track's own methods move it from one to another."""

    CANDIDATE = auto()  # nothing has been subtracted: it was never committed, or has been rolled back
    OPEN = auto()  # subtracted as far as it is known, and still worked on
    EXHAUSTED = auto()  # the dearest means have failed too, so only another packet's cancellation can help
    SOUND = auto()
    FAILED = auto()


class Track:
    def __init__(
        self, modulation: Modulation, residual: Residual, budget: Budget, guess: Guess, identity: Identity
    ) -> None:
        self.modulation = modulation
        self._residual, self._budget = residual, budget
        self.decoder = UncodedDecoder(modulation) if modulation.settings.uncoded else Decoder(modulation)
        self.waveform = Waveform(modulation, residual, budget, guess, identity, self.decoder.rows)
        self._score = identity.score
        self._least_score = min(MIN_SCORE, identity.score) - _HYSTERESIS
        self._state = State.CANDIDATE
        self.collided = False
        """Set by the roster."""
        self._rows_paid = 0
        budget.spend(0, _SETUP_STEPS)
        self._note_span()

    @property
    def state(self) -> State:
        return self._state

    @property
    def sound(self) -> bool:
        return self._state is State.SOUND

    @property
    def is_open(self) -> bool:
        return self._state is State.OPEN or self._state is State.EXHAUSTED

    def commit(self) -> None:
        """Fit the pilots, and subtract them from the residual."""
        self.waveform.fit_pilots()
        self._state = State.OPEN
        self._note_span()

    def roll_back(self) -> None:
        """Put back all that was subtracted."""
        self.waveform.restore()
        self._state = State.CANDIDATE

    def reinstate(self) -> None:
        """Undo a roll-back that led to nothing better."""
        self.waveform.cancel(np.arange(len(self.waveform.symbols)))
        self._state = State.EXHAUSTED

    def exhaust(self) -> None:
        if self.is_open:
            self._state = State.EXHAUSTED

    def close(self) -> None:
        """Give the final verdict."""
        self._judge(final=True)
        if self.is_open:
            self._state = State.FAILED

    def _note_span(self) -> None:
        self._claim: Claim | None = None
        self._idle: tuple[Revisit, Floats] | None = None
        self.start, self.end = self.waveform.start, self.waveform.end
        self.amplitude, self.cfo_bins = self.waveform.amplitude, self.waveform.cfo_bins

    @property
    def on_air(self) -> bool:
        """Whether samples are still to come, as far as the frame's length is known."""
        return self._residual.final is None and self.end > self._residual.usable_end

    @property
    def pilots_end(self) -> float:
        return self.waveform.row_start(self.waveform.coded_row)

    @property
    def header_unseen(self) -> bool:
        return not self.decoder.knows_length and not self.waveform.coded["fit_power"][0]

    @property
    def may_be_misplaced(self) -> bool:
        """Whether another guess at its timing could do better. Not if most of it has been read."""
        waveform = self.waveform
        if not self.decoder.begins_well(waveform.coded):
            return True
        misled = self.collided or waveform.estimator.doppler > _MISLEADING_DOPPLER
        return misled and bool(np.mean(waveform.coded["certainty"] > KNOWN_WEIGHT) < _MOSTLY)

    @property
    def progress(self) -> float:
        """Rises with each row that is gained."""
        symbols = self.waveform.symbols
        return len(symbols) + 1 if self.sound else int(np.count_nonzero(symbols["weight"] > KNOWN_WEIGHT))

    def claim(self) -> Claim:
        """It reaches a symbol past each end, for the filters' ringing; and on, while the length is not known."""
        if self._claim is None:
            waveform, period = self.waveform, self.modulation.symbol_samples
            weights = waveform.symbols["weight"][waveform.sync_row - waveform.preamble :]
            goes_on, power = self.is_open and not self.decoder.knows_length, CLAIMED_POWER * self.amplitude**2
            edges = self.start + period * np.arange(-1.0, len(weights) + 2)
            edges[waveform.preamble + MIDDLE_ROWS + 1 :] -= (1 - DELIMITER_SYMBOLS % 1) * period
            edges[-1] += _UNKNOWN_SYMBOLS * period * goes_on
            left = np.full(len(weights) + 2, LEFT_SHARE * power)
            left[1:-1][weights < KNOWN_WEIGHT], left[-1] = power, power if goes_on else left[-1]
            self._claim = Claim(edges, power, left)
        return self._claim

    def _arrived(self) -> int:
        """The coded rows that can be demodulated: whole blocks, or at the end of the stream all that were begun."""
        final, size = self._residual.final, self.decoder.block_rows
        if self.waveform.end < (self._residual.usable_end if final is None else final):
            return self.decoder.rows
        if final is None:
            rows = self.waveform.rows_before(self._residual.usable_end) - self.waveform.coded_row
            rows = 0 if rows < min(FIRST, self.decoder.rows) else rows - (rows - FIRST) % size
        else:
            rows = self.waveform.rows_before(final) - self.waveform.coded_row + 1
            rows = max(FIRST, rows + (FIRST - rows) % size)
        return min(rows, self.decoder.rows)

    def read_header(self) -> None:
        """A first look, which tells how long to wait for the rest."""
        self._demodulate(np.arange(min(FIRST, self.decoder.rows)), choose_style=True, thorough=False)
        self._earn()
        self._note_span()

    def visit(self, revisit: Revisit) -> bool:
        """Refit, demodulate and cancel where it may pay. True if anything was done."""
        waveform = self.waveform
        coded_row, sound = waveform.coded_row, self.sound
        arrived = len(waveform.symbols) - coded_row if sound else self._arrived()
        power = waveform.powers(np.arange(coded_row + arrived))
        if not sound and self._is_as_when_idle(revisit, power):
            return False
        worked = self._refit(power, revisit)
        if not sound and self._state is not State.CANDIDATE:
            worked |= self._work_through(revisit, power[coded_row:])
        if worked:
            self._earn()
            self._note_span()
        else:
            self._idle = revisit, power
        return worked

    def _is_as_when_idle(self, revisit: Revisit, power: Floats) -> bool:
        if not self._idle or self._idle[0] is not revisit or len(self._idle[1]) != len(power):
            return False
        return not np.count_nonzero(np.abs(power - self._idle[1]) > _IDLE_SHARE * revisit.change * power)

    def _earn(self) -> None:
        """Each chirp of a real frame pays for further work, once: in full only when the packet is sound."""
        if self.decoder.begins_well(self.waveform.coded) and self._state is not State.CANDIDATE:
            known = np.count_nonzero(self.waveform.symbols["certainty"] > KNOWN_WEIGHT)
            rows = int(known) if self.sound else int(_UNSOUND_PAY * known)
            self._budget.earn(max(rows - self._rows_paid, 0), self.modulation.chips)
            self._rows_paid = max(rows, self._rows_paid)

    def doubt_preamble(self) -> bool:
        """For one that is stuck: a preamble that seems too long may be two. True if the rest fits without it."""
        waveform = self.waveform
        if not (self.decoder.knows_length and waveform.disown_misleading_pilots()):
            return False
        waveform.coded["seen_power"] = 0
        self._note_span()
        return True

    def last_try(self) -> None:
        """For a whole packet that failed: question its phase style, its LDRO, and that its gain keeps still."""
        self.exhaust()
        self._judge(final=True)
        # Without a code, nothing would tell whether another try had done better or worse.
        if self.sound or not self.decoder.knows_length or self.modulation.settings.uncoded:
            return
        if self.decoder.try_without_ldro(self.waveform.coded):
            self.waveform.resize(self.waveform.sync_row, self.decoder.rows)
        if self.collided:
            self.waveform.disown_pilots(delimiter=False)
        self._redo_all()
        motion = self.waveform.estimator.motion or FIRST_MOTION
        for speed in dict.fromkeys((max(motion.speed, FIRST_MOTION.speed), FIRST_MOTION.speed)):
            if self.is_open and self.modulation.settings.joint:
                # Wrong values can bear each other out, so those after the header have no say in this fit.
                decisions.believe(self.waveform.coded, slice(FIRST, None), 0)
                self.waveform.assume(FIRST_MOTION._replace(speed=speed))
                self._redo_all()
        self._note_span()

    def _redo_all(self) -> None:
        self.waveform.coded["seen_power"] = 0
        self._work_through(PATIENT, None, choose_style=True)
        self._judge(final=True)
        self._earn()

    def _refit(self, power: Floats, revisit: Revisit) -> bool:
        """Measure known chirps again where the interference under them has gone."""
        waveform = self.waveform
        symbols = waveform.symbols[: len(power)]
        fall = symbols["fit_power"] / power
        estimator, knows_length = waveform.estimator, self.decoder.knows_length
        drop = _STEADY_REFIT_DROP if knows_length and estimator.coherent and not estimator.motion else _REFIT_DROP
        pilots = fall[waveform.sync_row - waveform.preamble : waveform.coded_row].tolist()
        unsure = not knows_length and sum(abs(one - 1) for one in pilots) > revisit.change * len(pilots)
        redo_pilots = unsure or sum(pilots) > (drop if self.sound else _REFIT_DROP / 2) * len(pilots)
        (rows,) = (fall[waveform.coded_row :] > drop).nonzero()
        if len(rows):
            rows += waveform.coded_row
            rows = rows[symbols["certainty"][rows] >= _CERTAIN]
        if redo_pilots and (not knows_length or self._score < _SURE_SYNC_SCORE):
            identity = waveform.identify()
            self._score = identity.score
            if identity.shape == waveform.shape:
                waveform.set_sync(identity.nibbles)
            if not knows_length and (identity.shape != waveform.shape or identity.score < self._least_score):
                self.roll_back()
                return True
        if redo_pilots:
            waveform.fit_pilots()
        if len(rows):
            waveform.fit(rows)
            self._settle(rows, demodulated=rows[:0])
        return bool(redo_pilots or len(rows))

    def _work_through(self, revisit: Revisit, power: Floats | None, *, choose_style: bool = False) -> bool:
        """Demodulate the stale blocks in order, a batch at a time, since each batch's fit steers the next."""
        done, worked, arrived = 0, False, self._arrived() if power is None else len(power)
        while done < arrived:
            if power is None or len(power) != arrived:
                power = self.waveform.powers(self.waveform.coded_row + np.arange(arrived))
            rows = self._next_batch(done, power, revisit)
            if rows is None:
                break
            if not len(rows):
                done = FIRST if done < FIRST else arrived
                continue
            layout_changed = self._demodulate(
                rows, choose_style=choose_style or rows[0] == 0, thorough=revisit is PATIENT
            )
            done, worked, arrived = int(rows[-1]) + 1, True, self._arrived()
            if layout_changed and rows[0] > FIRST and not choose_style:
                self.waveform.coded["seen_power"][FIRST : rows[0]] = 0
                decisions.reopen(self.waveform.coded, slice(FIRST, rows[0]))
        if arrived == self.decoder.rows:
            self._judge(final=not self.collided)
        return worked or self.sound

    def _judge(self, *, final: bool) -> None:
        """Freeze the packet if it is whole and can be trusted."""
        if (
            not self.sound
            and self._arrived() == self.decoder.rows
            and self.decoder.is_sound(self.waveform.coded, final=final)
        ):
            self._freeze()

    def _next_batch(self, done: int, power: Floats, revisit: Revisit) -> Ints | None:
        """The next rows to demodulate from `done` on; None if they are not worth it yet."""
        first_block = done < FIRST
        end, size = (min(FIRST, len(power)),) * 2 if first_block else (len(power), self.decoder.block_rows)
        coded, power = self.waveform.coded[done:end], power[done:end]
        seen = coded["seen_power"]
        stale = np.abs(power - seen) > revisit.change * power
        if np.count_nonzero(self.waveform.coded["certainty"] < _CERTAIN):
            stale &= (coded["certainty"] < _CERTAIN) | (seen == 0)
        if not np.count_nonzero(stale):
            return _NO_ROWS
        rows: Ints = stale.reshape(-1, size).any(1).repeat(size).nonzero()[0]
        unsteered = (
            np.maximum(coded["delay_variance"], coded["cfo_variance"])[rows]
            > _AHEAD_VARIANCE + self.waveform.estimator.wander / 2
        )
        count = min([*unsteered.nonzero()[0][:1].tolist(), len(rows), _MAX_BATCH_CHIPS // self.modulation.chips])
        rows = rows[: max(size, count - count % size)]
        energy = self.waveform.amplitude**2 * self.modulation.chips * len(rows)
        if self.modulation.settings.joint and energy < revisit.least_snr * sum(power[rows].tolist()):
            return None
        return rows + done

    def _demodulate(self, rows: Ints, *, choose_style: bool, thorough: bool) -> bool:
        """Decide, fit and cancel these coded rows. True if they changed the frame's layout."""
        waveform = self.waveform
        at = rows + waveform.coded_row
        odds, style = demodulate(
            waveform,
            self._budget,
            at,
            choose_style=choose_style,
            reduced=self.decoder.is_reduced(rows[0]),
            collided=self.collided,
            thorough=thorough,
        )
        if changed := self.decoder.read(odds, waveform.coded, rows, waveform.estimator.doppler):
            waveform.resize(waveform.sync_row, self.decoder.rows)
            at = at[at < len(waveform.symbols)]
        waveform.estimator.coherent = style.coherent
        waveform.set_timing(semtech=style.semtech_timing)
        waveform.fit(at[waveform.symbols["weight"][at] > LEAST_WEIGHT])
        # The chirp before them ends where they begin, and the step in frequency there is now known.
        self._settle(np.append(at[:1] - 1, at), demodulated=at)
        return changed

    def _settle(self, rows: Ints, *, demodulated: Ints) -> None:
        """Cancel these fitted rows. If they change the model, what was decided under the old one is due again."""
        waveform = self.waveform
        was_steady = waveform.estimator.motion is None
        remodelled = waveform.settle(rows)
        waveform.symbols["seen_power"][demodulated] = waveform.symbols["fit_power"][demodulated]
        if remodelled:
            # A steady gain is sure of itself even in a fade.
            coded, fades = waveform.coded, was_steady and waveform.estimator.motion is not None
            coded["seen_power"][(coded["certainty"] < _CERTAIN) | fades] = 0

    def _freeze(self) -> None:
        """The code has confirmed every value, so cancel the doubtful ones in full."""
        self._state = State.SOUND
        waveform = self.waveform
        coded = waveform.coded
        rows = np.flatnonzero(coded["weight"] < _CANCELLED) + waveform.coded_row
        decisions.believe(coded, slice(None), 1)
        if not self.modulation.settings.joint:
            return
        if len(rows):
            waveform.fit(rows)
        # A gain that seemed to move may have been another packet's preamble on this one's, known or not.
        motion = waveform.estimator.motion
        suspect = motion is not None and (self.collided or not motion.speed)
        if len(rows) or suspect:
            waveform.settle(rows, last=suspect)
        self._check_pilots()

    def _check_pilots(self) -> None:
        waveform = self.waveform
        if not (waveform.shares_pilots and waveform.disown_pilots(delimiter=True, again=True)):
            waveform.disown_misleading_pilots()

    def take_over(self) -> None:
        """For a sound track, once a second one on the same frame has been rolled back: cancel what that did too."""
        self.waveform.refit()
        self._check_pilots()
        self._note_span()
