"""An emulated N210 whose clock waits for its host, so that no load on this machine can make a burst late."""

import math
from contextlib import contextmanager

from support.radio import ADDRESS

from curvinglora.radio.uhd import Usrp
from curvinglora_sim.n210 import Emulator

# The read-back register with the low word of the time.
_TIME = 11
# A host that waits for a burst reads the time this often, so an idle machine runs at about real time.
_GRANT_S = 0.05


class PatientEmulator(Emulator):
    """Its clock runs to `allowed_s`, and each time that a host reads it, a little further; but never past `held_at_s`.

    A host that only receives reads no clock, so there the test raises `allowed_s`.
    """

    allowed_s, held_at_s = _GRANT_S, math.inf

    def add_radio(self, address):
        super().add_radio(address)
        radio = self._radios[-1]

        def readback(index, read=radio._readback):
            if index == _TIME:
                self.allow(self.now_s + _GRANT_S)
            return read(index)

        radio._readback = readback

    def allow(self, until_s=math.inf):
        with self._changed:
            self.allowed_s = max(self.allowed_s, until_s)

    def wait_until(self, time_s, timeout_s=None):
        self.allow(time_s)
        return super().wait_until(time_s, timeout_s)

    def _pass(self, seconds):
        # Only after a whole step, which leaves nothing due and lets the emulator's thread sleep.
        if self._now != self._stepped or self.now_s < min(self.allowed_s, self.held_at_s):
            super()._pass(seconds)


@contextmanager
def patient_bench(**settings):
    """As `bench`, for a test that transmits."""
    with PatientEmulator(**settings) as emulator, Usrp(ADDRESS) as usrp:
        yield emulator, usrp
