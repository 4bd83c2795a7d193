"""What the cocotb benches share."""

import logging
import warnings

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import resume
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from numpy.testing import assert_array_equal

from curvinglora.radio.node import Bus
from curvinglora.radio.node.carrier import carrier_step
from curvinglora.radio.node.registers import PERIOD_FRACTION_BITS
from curvinglora.radio.node.setup import Timing, setup_writes
from curvinglora_hdl import model

CLOCK_NS = 125

# The bus models list every signal, and use calls that cocotb has deprecated. Both would bury a bench's own log.
logging.getLogger("cocotb.designs").setLevel(logging.WARNING)
warnings.filterwarnings("ignore", category=DeprecationWarning, module="cocotbext")


class Design:
    """The ports of one design in the `designs` module, without their prefix."""

    def __init__(self, dut, name):
        self._dut, self._name = dut, name

    def __getattr__(self, port):
        return vars(self).setdefault(port, getattr(self._dut, f"{self._name}_{port}"))


async def power_up(clock, reset, *inputs):
    for signal in inputs:
        signal.value = 0
    reset.value = 1
    Clock(clock, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(clock, 3, rising=False)
    reset.value = 0
    await FallingEdge(clock)


async def clocks(count):
    await Timer(count * CLOCK_NS, "ns")


class WritePort:
    """A bus that takes one write a clock. Like everything here it acts on falling edges."""

    def __init__(self, clock, strobe, index, word):
        self._edge, self._strobe, self._index, self._word = FallingEdge(clock), strobe, index, word

    async def write(self, register, *words, **fields):
        await self._edge
        self._strobe.value, self._index.value = 1, register.index
        for word in words or [register.pack(**fields)]:
            self._word.value = word
            await self._edge
        self._strobe.value = 0

    async def configure(self, link, samples_per_chip):
        for register, words in setup_writes(link, Timing(samples_per_chip)):
            await self.write(register, *words)


class AxiBus(Bus):
    """The driver's bus on a cocotbext-axi manager. Call the driver through cocotb.task.bridge."""

    def __init__(self, manager, base=0):
        self._manager, self._base = manager, base
        manager.write_if.log.setLevel(logging.WARNING)
        manager.read_if.log.setLevel(logging.WARNING)

    @resume
    async def write(self, index, words):
        for task in [cocotb.start_soon(self._manager.write_dword(self._base + 4 * index, word)) for word in words]:
            await task

    @resume
    async def read(self, index):
        return await self._manager.read_dword(self._base + 4 * index)

    def now_s(self):
        return get_sim_time("sec")

    @resume
    async def sleep(self, seconds):
        await Timer(min(seconds, 1e-4), "sec", round_mode="ceil")


async def record_pins(clock, enable, i_p, i_n, q_p, q_n):
    """p - n of each pair, as I + jQ, for each clock of the next burst."""
    await RisingEdge(enable)
    edge, seen = FallingEdge(clock), []
    await edge
    while enable.value:
        seen.append(complex(int(i_p.value) - int(i_n.value), int(q_p.value) - int(q_n.value)))
        await edge
    assert not any(pin.value for pin in (i_p, i_n, q_p, q_n))
    return np.array(seen)


async def record_levels(clock, pins, seen):
    """Appends the pins' levels to `seen` in every clock, for ever."""
    edge = FallingEdge(clock)
    while True:
        await edge
        seen.append([int(pin.value) for pin in pins])


def held(values, clocks_each):
    return model.paced(values, round(clocks_each * 2**PERIOD_FRACTION_BITS))


def modelled_pins(samples, clocks_each):
    levels = held(samples, clocks_each)
    return model.sigma_delta(levels.real.astype(int)) + 1j * model.sigma_delta(levels.imag.astype(int))


def modelled_rf_pin(symbols, link, clock_hz, carrier_hz):
    timing = Timing.from_clock(clock_hz, link.bw)
    phases = held(model.frame_phases(symbols, link, timing.samples_per_chip), timing.period_clocks)
    return model.rf_pin(phases, carrier_step(carrier_hz, clock_hz))


def assert_same_burst(seen, expected):
    """Low before and after, and equal in between."""
    assert_array_equal(np.trim_zeros(np.asarray(seen)), np.trim_zeros(expected))
