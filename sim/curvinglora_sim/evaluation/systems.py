"""The waveforms and receivers that the packet experiments set against each other, and what they are called."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from curvinglora_sim.evaluation.experiment import Setup, Step
from curvinglora_sim.evaluation.table import Table
from curvinglora_sim.evaluation.trials.packets import PacketTrial
from curvinglora_sim.evaluation.trials.traffic import Traffic


class System(NamedTuple):
    receiver: str
    curved: bool
    name: str
    colour: str
    marker: str

    def rows(self, table: Table) -> Table:
        return Table(row for row in table.where(receiver=self.receiver) if (row.shape != "linear") == self.curved)


OURS_CURVED = System("joint", True, "our receiver, curved", "#0072b2", "o")
OURS_LINEAR = System("joint", False, "our receiver, linear", "#0072b2", "o")
PAPER_CURVED = System("dechirp", True, "the paper's receiver, curved", "#d55e00", "s")
PAPER_LINEAR = System("dechirp", False, "the paper's receiver, linear", "#d55e00", "s")
TIMED_CURVED = System("largest_bin", True, "largest bin, curved", "#444444", "^")
LORAWAN = System("largest_bin", False, "LoRaWAN", "#444444", "^")
MLORA = System("mlora", False, "mLoRa", "#009e73", "D")
NSCALE = System("nscale", False, "NScale", "#cc79a7", "v")
BLIND = (OURS_CURVED, OURS_LINEAR, PAPER_CURVED, PAPER_LINEAR)
# Without the two that take longest, for crowds in which those deliver nothing.
FAST = (*BLIND, TIMED_CURVED, LORAWAN)
SYSTEMS = (*FAST, MLORA, NSCALE)


def on_systems(
    part: str, traffic: Traffic, setup: Setup, scenes: int, systems: Sequence[System] = SYSTEMS, *, mixed: bool = False
) -> Iterator[Step]:
    """The same scenes on linear and on curved chirps."""
    for curved, shapes in ((False, ("linear",)), (True, setup.curved())):
        if receivers := tuple(system.receiver for system in systems if system.curved == curved):
            yield Step(part, PacketTrial(traffic=traffic, shapes=shapes, receivers=receivers, mixed=mixed), scenes)
