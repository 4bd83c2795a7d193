"""The receiver as its users see it: samples in, packets out."""

from __future__ import annotations

from typing import Unpack

from curvinglora.receiver.channels import Channels
from curvinglora.receiver.cores.bank import Bank
from curvinglora.receiver.dsp import jit
from curvinglora.receiver.settings import Options, Settings


class Receiver(Channels):
    """Finds and decodes the packets in a stream of complex samples at `rate` a second.

    Packets come in order of start, and are the same for any chunk size. `Options` lists the keywords.
    """

    def __init__(self, rate: float, **options: Unpack[Options]) -> None:
        self.settings = Settings.checked(rate, **options)
        super().__init__([self.settings], jobs=1)

    def release_promptly(self) -> None:
        """From now on, give each sound packet as soon as it is sound, whatever began before it."""
        assert isinstance(self._bank, Bank)
        self._bank.release_promptly()


def warm_up() -> None:
    """Load every compiled kernel, or compile it, so that a live stream is never held up by one."""
    jit.load(rare=True)
