"""A program that was written for the release finds all that it used. Anything may be added."""

import numpy as np
import pytest
from released import interface, runs
from released.interface import losses

from curvinglora import CurvingLoRaError, Link, Receiver, decode, encode
from curvinglora_sim.n210 import Fault

RELEASED = runs.kept("interface.json")
# Differences that break no program.
HARMLESS = {
    # A higher limit gives up fewer packets.
    "--max-packets default was '256' and is '512'",
    # The release parsed these, and then refused them.
    "--sub-band takes no longer has -5",
    "--sub-band takes no longer has -200k",
}
OPTIONS = {
    "sf": [7, 9],
    "bw": 250e3,
    "offset_hz": -200e3,
    "invert_iq": True,
    "shape": ["linear", "sine2"],
    "sync_word": [0x12, 0x34],
    "add_shape": "poly:0,0,0,1",
    "preamble": 10,
    "ldro": True,
    "max_cfo_hz": 5e3,
    "implicit": 5,
    "cr": "4/7",
    "crc": False,
    "receiver": "dechirp",
    "max_packets": 50,
}
EXTENSIONS = {
    "<f4": "cf32 fc32 cfile complex",
    "<f8": "cf64 fc64",
    "<i2": "cs16 sc16 ci16 c16 complex32s",
    "i1": "cs8 sc8 ci8 c8 complex16s",
    "u1": "cu8 uc8 complex16u",
}


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_flags_with_their_defaults_and_values(name):
    assert set(losses(RELEASED["commands"][name], interface.command(name))) - HARMLESS == set()


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_python_name_keeps_its_members_and_its_arguments_in_their_order(name):
    assert losses(RELEASED["python"][name], interface.python(name)) == []


@pytest.mark.parametrize("name", RELEASED["registers"])
def test_a_register_keeps_its_address_fields_and_reset_values(name):
    assert losses(RELEASED["registers"][name], interface.register(name)) == []


def test_the_receiver_keeps_its_options():
    link = Link(
        sf=7, bw=250e3, shape="sine2", invert_iq=True, preamble=10, ldro=True, implicit=True, cr="4/7", crc=False
    )
    frame = encode(b"Hello", link, rate=1e6)
    samples = frame * np.exp(-2j * np.pi * 0.2 * np.arange(len(frame)))
    receiver = Receiver(1e6, **OPTIONS)
    assert [packet.payload for packet in receiver.feed(samples) + receiver.flush()] == [b"Hello"]
    assert [packet.payload for packet in decode(samples, 1e6, **OPTIONS)] == [b"Hello"]
    assert decode(np.zeros(100, complex), 1e6, sf=7, uncoded=60, unwrapped=True) == []
    with pytest.raises((CurvingLoRaError, TypeError), match="no_such_option"):
        Receiver(1e6, no_such_option=1)


@pytest.mark.parametrize(("dtype", "extensions"), EXTENSIONS.items())
def test_raw_formats_keep_their_names_and_layout(dtype, extensions, tmp_path):
    values = encode(b"raw", runs.LINK, rate=250e3).view(np.float32) / 2
    if (dtype := np.dtype(dtype)).kind != "f":
        values = np.round((values + (dtype.kind == "u")) * 2 ** (8 * dtype.itemsize - 1))
    for name, format in [*((f"a.{each}", None) for each in extensions.split()), ("a.bin", extensions.split()[0])]:
        values.astype(dtype).tofile(tmp_path / name)
        (packet,) = decode(tmp_path / name, 250e3, format=format, sf=7)
        assert (packet.payload, packet.level_dbfs) == (b"raw", pytest.approx(-6, abs=0.5)), name


def test_the_emulator_keeps_its_faults():
    kinds = ["drop", "drop-tx", "overflow", "stall", "late", "underflow", "no-ack", "vanish", "unlock"]
    assert [Fault(kind, 2.0).kind for kind in kinds] == kinds
    with pytest.raises(CurvingLoRaError):
        Fault("no such fault")


@pytest.mark.usefixtures("copied")
@pytest.mark.parametrize("run", [runs.benchmark, runs.measure_power, runs.transmit, runs.estimate_power])
def test_a_command_keeps_its_json_keys(run, need_tool):
    if run is runs.transmit:
        need_tool("c++", "apt install g++")
    assert losses(runs.kinds(runs.kept("printed.json")[run.__name__]), runs.kinds(run())) == []


@pytest.mark.usefixtures("copied")
@pytest.mark.slow
def test_the_exported_verilog_keeps_its_ports_and_has_no_new_input():
    released, ports = runs.kept("ports.json"), runs.verilog_ports()
    assert losses(released, ports) == []
    assert [port for flags in ports for port in ports[flags] if "input" in port and port not in released[flags]] == []


def first(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("later", "lost"),
    [
        (lambda a=0, b=1, c=2, d=3: None, []),
        (lambda a, b=1: None, ["c= is gone"]),
        (lambda x, b=1, *, c=2: None, ["now needs x", "a= is gone"]),
        (lambda a, c=2, b=1: None, ["b= place was 1 and is 2"]),
        (lambda a, *, b=1, c=2: None, ["b= place is gone"]),
        (lambda a, b=1, *, c=3: None, ["c= default was '2' and is '3'"]),
        (lambda a, b=1, *, c=2, d: None, ["now needs d"]),
    ],
)
def test_the_comparison_allows_additions_and_nothing_else(later, lost):
    assert losses(interface.parameters(first), interface.parameters(later)) == lost
