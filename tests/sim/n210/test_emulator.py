import ctypes
import queue
import socket
import struct

import numpy as np
import pytest
from support.patient import patient_bench
from support.radio import LEAD_S, RATE, SLOW, bench, isolated, whole

from curvinglora import CurvingLoRaError
from curvinglora.io.writing import write_samples
from curvinglora.radio.uhd import RxStream, Tuning, TxStream, library
from curvinglora_sim.n210 import Emulator, Fault, Playback, wire


@isolated
def test_tunings_and_levels_are_what_uhd_meant(tmp_path):
    """At a 336th of the clock, UHD halves the converters' gain and doubles the samples."""
    emitted, level = queue.Queue(), np.full(1000, 0.6 - 0.8j, np.complex64)
    write_samples(tmp_path / "level.cf32", [level], RATE)
    playback = Playback(tmp_path / "level.cf32", RATE, loop=True)
    with patient_bench(on_emission=emitted.put, playback=playback) as (emulator, usrp):
        for frequency_hz, rate, gain_db in [(70.123e6, 100e6 / 336, 31.5), (2450e6, 800e3, 7)]:
            tuning = Tuning(frequency_hz=frequency_hz, rate=rate, gain_db=gain_db)
            with TxStream(usrp, tuning, lead_s=LEAD_S) as tx:
                assert tx.send_samples(level).outcome == "sent"
            emission = emitted.get_nowait()
            assert (round(emission.frequency_hz), emission.rate, emission.gain_db) == (frequency_hz, rate, gain_db)
            np.testing.assert_allclose(np.trim_zeros(emission.samples), 0.5 * level, atol=1e-4)
            with RxStream(usrp, tuning, duration_s=0.02) as rx:
                rx.start()
                emulator.allow(usrp.now_s() + 0.2)
                np.testing.assert_allclose(whole(rx)[100:], level[0], atol=3e-3)


@isolated
def test_other_scripts_can_set_the_time_and_ask_for_timed_and_counted_samples(monkeypatch):
    monkeypatch.setitem(library._SIGNATURES, "usrp_set_time_now", (ctypes.c_int64, ctypes.c_double, ctypes.c_size_t))
    with bench() as (_, usrp), usrp.talking() as handle, RxStream(usrp, SLOW) as rx:

        def ask(count, whole_s, fraction_s):
            command = library.StreamCommand(ord("d"), count, False, whole_s, fraction_s)
            rx._streamer._streamer.call("issue_stream_cmd", ctypes.byref(command))
            samples = rx._streamer.receive(2 * count, 10.0).samples
            return len(samples), rx._streamer._metadata.value(ctypes.c_int, "error_code")

        handle.call("set_time_now", 5000, 0.0, 0)
        assert ask(1000, 5000, 0.75) == (1000, 0)
        assert rx._streamer._metadata.time("time_spec") == (5000, 0.75)
        late = 2
        assert ask(1000, 4999, 0.0) == (0, late)


@isolated
def test_each_radio_answers_from_its_own_address_and_garbage_does_no_harm():
    addresses, rng = ["127.0.0.1", "127.0.0.2"], np.random.default_rng(0)
    with Emulator(addresses) as emulator, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as host:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stray:
            for port in (wire.CONTROL_PORT, wire.TX_PORT, wire.FIFO_PORT, *wire.RX_PORTS):
                for length in range(60):
                    stray.sendto(rng.bytes(length), (addresses[0], port))
            # Well-formed writes of nonsense, to every register.
            for index in rng.permutation(1024).tolist():
                write = struct.pack(">III", 0, 0x4000_0003, 1 << 8 | index % 256) + rng.bytes(4)
                stray.sendto(write, (addresses[0], wire.FIFO_PORT))
        assert emulator.wait_until(emulator.now_s + 0.1)
        for address in addresses:
            host.sendto(struct.pack(">III24x", 12, ord("a"), 1), (address, wire.CONTROL_PORT))
            reply, sender = host.recvfrom(100)
            assert (reply[7:8], sender) == (b"A", (address, wire.CONTROL_PORT))
        with pytest.raises(CurvingLoRaError, match="another emulator"):
            Emulator()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Emulator(["not an address"]), "loopback address"),
        (lambda: Emulator([], speed=0), "speed must be"),
        (lambda: Emulator([], playback=Playback("-")), "cannot be a pipe"),
        (lambda: Fault("fire"), "use one of drop, overflow"),
        (lambda: Fault("drop", -1), "number of seconds"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(CurvingLoRaError, match=cause):
        make()


@isolated
def test_a_burst_that_never_ends_costs_the_next_one_as_on_newer_radios():
    with patient_bench() as (_, usrp):
        tx = TxStream(usrp, SLOW, lead_s=LEAD_S)
        tx._streamer.push(np.ones(1000, np.complex64), first=True, last=False, at_s=usrp.now_s() + 60)
        tx._streamer.reset(ending=False)
        assert [tx.send_samples([1j]).outcome for _ in range(2)] == ["unconfirmed", "sent"]
