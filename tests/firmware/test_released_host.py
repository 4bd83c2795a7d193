"""The released driver works with today's node, and today's driver with a node of the released version."""

import struct

import numpy as np
from released import runs
from released.interface import losses

from curvinglora import decode
from curvinglora.radio.node import registers
from curvinglora.radio.node.protocol import Deframer
from curvinglora_sim.gateware.core import SimulatedCore

TALK = runs.kept("serial.json")
READ, WRITE = 1, 2
VERSION, STATUS, COMMAND = 1, 3, 5
START = 1
# The released driver chose 125 samples a chip, for the firmware's clock.
RATE = 125 * 125e3


def message(line):
    (only,) = Deframer().feed(line)
    return only


def frames(native):
    return [list(frame) for frame in native.frames()]


def test_the_firmware_answers_the_released_driver_as_the_released_firmware_did(native):
    for what, given, answered in TALK["steps"]:
        if what != "write":
            getattr(native, what)(given)
            continue
        request, old = message(bytes.fromhex(given)), message(bytes.fromhex(answered))
        (new,) = native.replies(bytes.fromhex(given))
        # The minor version may rise, and a status may grow at its end.
        held = slice(2 if (request.code, request.data) == (READ, bytes([VERSION])) else 0, len(old.data))
        assert (new.sequence, new.code, new.data[held]) == (old.sequence, old.code, old.data[held]), request
    assert frames(native) == TALK["frames"]


def test_the_driver_sends_the_same_frames_through_a_node_of_version_1_0(native):
    native.set(registers.VERSION, 1 << 16)
    runs.talk(native)
    assert [symbols for _, symbols in native.frames()] == [symbols for _, symbols in TALK["frames"]]
    assert losses(runs.kinds(runs.kept("printed.json")["ask_beacon"]), runs.kinds(runs.ask_beacon(native))) == []


def test_the_gateware_sends_the_packet_that_the_released_driver_wrote_to_its_registers(need_tool):
    need_tool("c++", "apt install g++")
    core = SimulatedCore(RATE)
    requests = [message(bytes.fromhex(given)) for what, given, _ in TALK["steps"] if what == "write"]
    for data in (request.data for request in requests if request.code == WRITE):
        index, *words = struct.unpack(f"<B{len(data) // 4}I", data)
        core.write(index, words)
        if (index, words) == (COMMAND, [START]):
            break
    core.sleep(0.1)
    (packet,) = decode(np.pad(core.take_samples(), 10_000), RATE, sf=7)
    assert (packet.payload, packet.shape, packet.crc_ok) == (b"by the host", "quartic1", True)
    assert core.read(STATUS) == 0b10
