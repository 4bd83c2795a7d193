import math
import queue
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.patient import patient_bench
from support.radio import LEAD_S, LINK, RATE, SLOW, TIMEOUT_S, isolated, packets_in

from curvinglora import CurvingLoRaError, Link, Receiver, decode, encode
from curvinglora.radio.uhd import RxStream, Tuning, TxStream
from curvinglora.radio.uhd.tuner import UhdTuner
from curvinglora_sim.channel import Transmission
from curvinglora_sim.n210 import Emulator, Fault

GUARD = 50


@isolated
def test_a_burst_leaves_on_time_with_headroom_and_comes_back():
    emitted = queue.Queue()
    with patient_bench(snr_db=5, on_emission=emitted.put) as (emulator, usrp):
        rx = RxStream(usrp, Tuning(rate=500e3))
        tx = TxStream(usrp, Tuning(frequency_hz=904.1e6, rate=RATE, gain_db=6, lo_offset_hz=-2e6), lead_s=LEAD_S)
        with pytest.raises(CurvingLoRaError, match="tunes from"):
            tx.retune(7e9, gain_db=20)
        rx.start()
        burst = tx.send(b"out and back", LINK)
        emulator.allow()
        [packet] = packets_in(rx, 1, offset_hz=100e3)
    assert (burst.outcome, packet.payload, packet.crc_ok) == ("sent", b"out and back", True)
    assert rx.time_s(packet.sample) == pytest.approx(burst.start_s, abs=4e-6)
    assert (packet.snr_db, packet.cfo_hz) == (pytest.approx(5 + 6, abs=1), pytest.approx(0, abs=20))
    emission = emitted.get_nowait()
    assert emitted.empty()
    np.testing.assert_allclose(
        emission.samples, np.pad(0.5 * encode(b"out and back", LINK, rate=RATE), GUARD), atol=1e-4
    )


@isolated
def test_each_fault_is_told_and_the_next_burst_is_whole():
    emitted = queue.Queue()
    faults = [Fault(kind) for kind in ("late", "underflow", "no-ack")]
    with patient_bench(faults=faults, on_emission=emitted.put) as (_, usrp):
        tx = TxStream(usrp, SLOW, lead_s=LEAD_S)
        assert tx.send(b"past", LINK, at_s=usrp.now_s()).outcome == "late"
        assert [tx.send(b"hi", LINK).outcome for _ in range(4)] == ["late", "underflow", "unconfirmed", "sent"]
    length = len(encode(b"hi", LINK, rate=RATE)) + 2 * GUARD
    assert [len(emission.samples) for emission in emitted.queue] == [363, length, length]


@isolated
def test_a_lost_datagram_cuts_its_burst_only():
    with patient_bench(faults=[Fault("drop-tx")]) as (_, usrp):
        tx = TxStream(usrp, SLOW, lead_s=LEAD_S)
        assert [tx.send(b"hi", LINK).outcome for _ in range(2)] == ["lost", "sent"]


@isolated
def test_a_burst_longer_than_the_radios_buffer_is_paced_and_whole_even_through_a_stock_linux_socket(monkeypatch):
    monkeypatch.setattr("curvinglora_sim.n210.wire._SOCKET_BYTES", 212_992)
    samples = np.exp(2j * np.pi * np.random.default_rng(1).random(300_000))
    emitted = queue.Queue()
    with patient_bench(on_emission=emitted.put) as (_, usrp):
        assert TxStream(usrp, SLOW, lead_s=LEAD_S).send_samples(samples).outcome == "sent"
    np.testing.assert_allclose(emitted.get_nowait().samples[GUARD:-GUARD], 0.5 * samples, atol=1e-4)


@isolated
def test_nothing_leaves_that_is_refused_or_given_up():
    emitted = queue.Queue()
    with patient_bench(on_emission=emitted.put) as (emulator, usrp), ThreadPoolExecutor() as threads:
        tx = TxStream(usrp, SLOW, lead_s=1.5)
        for wrong in ([], [0.5], [[1j]], [2j], [complex("nan")]):
            with pytest.raises(CurvingLoRaError, match="a burst"):
                tx.send_samples(wrong)
        at_s = usrp.now_s() + 1.5
        emulator.held_at_s = at_s - 1
        waiting = threads.submit(tx.send, b"never", LINK, at_s=at_s)
        # Only a host that has handed its burst over, and waits for it, reads the clock often enough to get there.
        assert Emulator.wait_until(emulator, emulator.held_at_s)
        tx.close()
        with pytest.raises(CurvingLoRaError, match="closed"):
            waiting.result()
        emulator.held_at_s = math.inf
        emulator.wait_until(at_s + 0.1)
    assert emitted.empty()


@isolated
def test_a_gateway_answers_an_uplink_at_a_set_time_on_another_frequency_while_it_listens(monkeypatch):
    # A stream that is silent while the clock waits has not stopped.
    monkeypatch.setattr("curvinglora.radio.sdr.rx._SILENCE_S", TIMEOUT_S)
    emitted, downlink = queue.Queue(), Link(sf=7, bw=500e3, shape="linear", invert_iq=True)
    with patient_bench(on_emission=emitted.put) as (emulator, usrp), ThreadPoolExecutor() as threads:
        rx, tx = RxStream(usrp, Tuning(frequency_hz=903.8e6, rate=500e3)), TxStream(usrp)
        receivers = [Receiver(rx.tuning.rate, sf=7, offset_hz=offset_hz) for offset_hz in (-100e3, 100e3)]
        rx.start()
        emulator.wait_until(emulator.now_s + 0.1)
        uplink_s = emulator.add([Transmission(payload=b"join", link=LINK, start_s=0.05)], 903.9e6) + 0.05
        emulator.add([Transmission(payload=b"meanwhile", link=LINK, start_s=1.0)], 903.7e6, origin_s=uplink_s)
        heard, count, answer = [], 0, None
        for samples, lost, _ in rx:
            count += lost + len(samples)
            if answer is None:
                emulator.allow(rx.time_s(count) + 0.1)
            for packet in (packet for each in receivers for packet in each.skip(lost) + each.feed(samples)):
                heard.append((packet.offset_hz, packet.payload))
                if packet.payload == b"join":
                    tx.retune(923.3e6, gain_db=10)
                    answer = threads.submit(tx.send, b"accept", downlink, at_s=rx.time_s(packet.sample) + 1.0)
                    answer.add_done_callback(lambda _: emulator.allow())
                else:
                    rx.stop()
        assert answer.result().outcome == "sent"
    assert heard == [(100e3, b"join"), (-100e3, b"meanwhile")]
    emission = emitted.get_nowait()
    [packet] = decode(emission.samples, emission.rate, sf=7, bw=500e3, invert_iq=True)
    assert (packet.payload, round(emission.frequency_hz), emission.gain_db) == (b"accept", 923_300_000, 10)
    assert emission.start_s + packet.time_s == pytest.approx(uplink_s + 1.0, abs=10e-6)


@isolated
def test_a_burst_that_fails_or_is_given_up_half_way_is_ended_so_that_the_next_one_leaves(monkeypatch):
    emitted, long = queue.Queue(), np.ones(300_000, np.complex64)
    with patient_bench(faults=[Fault("late"), Fault("underflow")], on_emission=emitted.put) as (_, usrp):
        tx = TxStream(usrp, SLOW, lead_s=LEAD_S)
        outcomes = [tx.send_samples(samples).outcome for samples in (long, long, long[:999])]
        assert outcomes == ["late", "underflow", "sent"]

        def interrupt_once_full(*args, push=tx._streamer.push, **how):
            if not (count := push(*args, **how)):
                monkeypatch.undo()
                raise KeyboardInterrupt
            return count

        monkeypatch.setattr(tx._streamer, "push", interrupt_once_full)
        with pytest.raises(KeyboardInterrupt):
            tx.send_samples(long)
        assert tx.send_samples(long[:777]).outcome == "sent"
    assert np.count_nonzero(emitted.queue[-1].samples) == 777


@isolated
def test_the_default_gain_is_audible_on_a_radio_with_a_deep_attenuator(monkeypatch):
    asked = []
    monkeypatch.setattr(UhdTuner, "gain_range_db", lambda _: (0.0, 89.75))
    monkeypatch.setattr(UhdTuner, "set_gain", lambda _, gain_db: asked.append(gain_db) or gain_db)
    with patient_bench() as (_, usrp):
        TxStream(usrp=usrp)
    assert asked == [57.75]
