import json
import os
import queue
import signal
import threading
from contextlib import suppress

import numpy as np
import pytest
from support.files import read
from support.patient import PatientEmulator
from support.radio import ADDRESS, LEAD_S, LINK, RATE, finish, isolated, start

from curvinglora import decode, time_on_air
from curvinglora.cli import main
from curvinglora.radio.node.protocol import Command, Deframer, Message, Reply
from curvinglora.radio.node.setup import Timing
from curvinglora_sim.gateware.core import SimulatedCore
from curvinglora_sim.gateware.pin import SimulatedBoard
from curvinglora_sim.gateware.tuning import tuned
from curvinglora_sim.n210 import Emulator, Fault

PACKET = ["--text", "hi", "--sf", "7", "--json"]
THROUGH_UHD = ["transmit", *PACKET, "--rate", RATE, "--lead", LEAD_S, "--device"]


@isolated
def test_the_duty_cycle_spaces_bursts_and_a_late_one_is_reported():
    emitted = queue.Queue()
    with PatientEmulator(faults=[Fault("late")], on_emission=emitted.put):
        flags = ["--count", 3, "--interval", "10ms", "--duty-cycle", "2.5%", "--frequency", "433.5M"]
        status, bursts, said = finish(start(*THROUGH_UHD, f"usrp:{ADDRESS}", *flags))
    assert (status, [burst["outcome"] for burst in bursts]) == (1, ["late", "sent", "sent"])
    assert "1 of 3 packets failed" in said
    second, third = emitted.queue
    assert third.start_s - second.start_s == pytest.approx(bursts[2]["time_s"] - bursts[1]["time_s"], abs=1e-7)
    assert third.start_s - second.start_s >= 40 * time_on_air(2, LINK) - 1e-7
    assert (round(third.frequency_hz), third.gain_db) == (433_500_000, 0)


@isolated
def test_the_dds_sends_until_ctrl_c():
    emitted = queue.Queue()
    with Emulator(dds=True, on_emission=emitted.put):
        process = start(*THROUGH_UHD, f"dds:{ADDRESS}", "--forever", "--interval", "1h")
        assert json.loads(process.stdout.readline())["outcome"] == "started"
        process.send_signal(signal.SIGINT)
        assert finish(process)[:2] == (130, [])
    [emission] = emitted.queue
    assert [packet.payload for packet in decode(emission.samples, emission.rate, sf=7)] == [b"hi"]


@isolated
def test_no_radio_gets_one_line():
    status, bursts, said = finish(start(*THROUGH_UHD, ADDRESS))
    assert (status, bursts, said.count("\n")) == (1, [], 1)
    assert f"no USRP answers at {ADDRESS}" in said


def test_the_simulated_node_writes_its_packets_at_their_times(tmp_path, capsys):
    path = tmp_path / "sent.sigmf-meta"
    assert main(["transmit", *PACKET, "--device", "sim", "--count", "2", "--interval", "0.4", "-o", str(path)]) == 0
    told = [json.loads(line)["time_s"] for line in capsys.readouterr().out.splitlines()]
    recording, samples = read(path)
    packets = decode(samples, recording.rate, sf=7)
    assert [packet.payload for packet in packets] == [b"hi"] * 2
    np.testing.assert_allclose([packet.time_s for packet in packets], told, atol=1e-5)
    assert told[1] == pytest.approx(0.4, abs=1e-3)


@pytest.fixture
def terminal():
    """A serial port's name, and the descriptor at its far end."""
    far, near = os.openpty()
    yield os.ttyname(near), far
    os.close(near)
    os.close(far)


def test_a_node_on_a_serial_port_sends(terminal, capsys, monkeypatch):
    port, far = terminal
    core, deframer = SimulatedCore(), Deframer()

    def serve():
        """The simulated core behind the serial protocol. It is pulled at a rate, where a board divides its clock."""
        with suppress(OSError):
            while True:
                for sequence, command, data in deframer.feed(os.read(far, 4096)):
                    if command == Command.WRITE:
                        core.write(data[0], np.frombuffer(data[1:], "<u4").tolist())
                    core.run(20_000)
                    word = core.read(data[0]).to_bytes(4, "little") if command == Command.READ else b""
                    os.write(far, Message(sequence, Reply.OK, word).framed())

    monkeypatch.setattr("curvinglora.radio.node.Node.timing", lambda _, link: Timing.at_rate(RATE, link.bw))
    threading.Thread(target=serve, daemon=True).start()
    assert main(["transmit", *PACKET, "--device", f"serial:{port}"]) == 0
    assert json.loads(capsys.readouterr().out)["outcome"] == "sent"
    assert [packet.payload for packet in decode(core.take_samples(), RATE, sf=7)] == [b"hi"]


@pytest.mark.slow
def test_a_node_sends_on_its_rf_pin_and_says_once_what_that_is_for(capsys, monkeypatch):
    board = SimulatedBoard(12e6)
    monkeypatch.setattr("curvinglora.radio.node.SerialBus.open", lambda _: board)
    flags = ["--one-pin", "--frequency", "903.9M", "--count", "2"]
    assert main(["transmit", *PACKET, "--device", "serial:board", *flags]) == 0
    out, said = capsys.readouterr()
    assert (out.count('"sent"'), said.count("antenna"), "better" in said) == (2, 1, False)
    for bits in np.split(board.take_bits(), 2):
        samples = np.concatenate(list(tuned([bits], 12e6, 903.9e6, RATE)))
        assert [packet.payload for packet in decode(samples, RATE, sf=7)] == [b"hi"]


def test_a_silent_serial_port_gets_one_line(terminal, capsys):
    assert main(["transmit", *PACKET, "--device", terminal[0]]) == 1
    assert capsys.readouterr().err.splitlines() == [
        f"curvinglora: {terminal[0]} does not answer: check the port, and that the board is programmed"
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "required: --device"),
        (["--device", "usrp:"], "say which USRP"),
        (["--device", "sim", "--frequency", "868M"], "--frequency sets a USRP"),
        (["--device", "sim", "--duty-cycle", "0"], "not a percentage"),
        (["--device", "sim", "--duty-cycle", "101%"], "not a percentage"),
        (["--device", "sim", "--rate", "100k"], "below the bandwidth"),
        (["--device", "sim", "--forever", "-o", "endless.cf32"], "with a --count"),
        (["--device", "sim", "--one-pin", "--frequency", "903.9M"], "sim has no RF pin"),
        (["--device", "serial:/no/such/port", "--one-pin"], "needs a carrier"),
        (["--device", "serial:/no/such/port", "--frequency", "903.9M"], "add --one-pin"),
        (["--device", "serial:/no/such/port", "--one-pin", "--frequency", "903.9"], "100 kHz to 6 GHz"),
        (["--device", "serial:/no/such/port", "--one-pin", "--frequency", "903.9M", "--gain", "3"], "--gain sets"),
        (["--device", "serial:/no/such/port"], "cannot open the serial port"),
    ],
)
def test_refusals(flags, cause, capsys):
    assert main(["transmit", *PACKET, *flags]) != 0
    out, said = capsys.readouterr()
    assert (out, said.count("\n")) == ("", 1)
    assert cause in said
