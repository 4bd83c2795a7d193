import queue

import numpy as np
import pytest
from support.patient import PatientEmulator
from support.radio import LEAD_S, LINK, RATE, SLOW, isolated, packets_in, whole
from support.soapy import THROUGH_UHD

from curvinglora import CurvingLoRaError
from curvinglora.io.writing import write_samples
from curvinglora.radio.sdr import RxStream, Tuning, TxStream
from curvinglora.radio.soapy import SoapyRadio
from curvinglora_sim.n210 import Emulator, Fault, Playback


@isolated
def test_a_timed_burst_is_confirmed_and_comes_back_on_time(soapy):
    soapy.set_up()
    with PatientEmulator() as emulator, SoapyRadio(THROUGH_UHD, clock_source="external") as radio:
        rx, tx = RxStream(radio, Tuning(rate=500e3)), TxStream(radio, SLOW, lead_s=LEAD_S)
        assert rx.tuning == Tuning(rate=500e3, gain_db=19, antenna="RX2", lo_offset_hz=375e3)
        rx.start()
        burst = tx.send(b"out and back", LINK)
        emulator.allow()
        [packet] = packets_in(rx, 1)
    assert (radio.model, burst.outcome, packet.payload) == ("N210r4", "sent", b"out and back")
    assert rx.time_s(packet.sample) == pytest.approx(burst.start_s, abs=4e-6)
    assert packet.cfo_hz == pytest.approx(0, abs=20)


@isolated
def test_each_fault_of_a_burst_is_told_and_the_next_is_whole(soapy):
    soapy.set_up()
    emitted, long = queue.Queue(), np.ones(300_000, np.complex64)
    faults = [Fault(kind) for kind in ("late", "underflow", "no-ack")]
    with PatientEmulator(faults=faults, on_emission=emitted.put), SoapyRadio(THROUGH_UHD) as radio:
        tx = TxStream(radio, SLOW, lead_s=LEAD_S)
        outcomes = [tx.send_samples(samples).outcome for samples in (long, long, long[:999], long[:999])]
    assert outcomes == ["late", "underflow", "unconfirmed", "sent"]
    assert np.count_nonzero(emitted.queue[-1].samples) == 999


@isolated
def test_samples_keep_their_places_across_every_fault(soapy, tmp_path):
    soapy.set_up()
    known = np.random.default_rng(0).uniform(0.1, 0.9, 200_000).astype(np.float32).view(np.complex64)
    write_samples(tmp_path / "known.cf32", [known], RATE)
    faults = [Fault("drop", 0.1), Fault("overflow", 0.2), Fault("stall", 1.0)]
    playback, arrivals = Playback(tmp_path / "known.cf32", RATE, loop=True), []
    with Emulator(playback=playback, faults=faults), SoapyRadio(THROUGH_UHD) as radio, RxStream(radio, SLOW) as stream:
        for arrival in stream:
            arrivals.append(arrival)
            if sum(bool(lost) for _, lost, _ in arrivals) == len(faults):
                stream.stop()
    samples = whole(arrivals)
    np.testing.assert_allclose(samples[samples != 0], np.resize(known, len(samples))[samples != 0], atol=1e-4)
    assert (stream.overflows, stream.lost) == (2, np.count_nonzero(samples == 0))


@isolated
def test_a_radio_that_vanishes_is_said_to_have_gone_and_closes_quietly(soapy):
    soapy.set_up()
    with (
        Emulator(faults=[Fault("vanish", 0.1)]),
        pytest.raises(CurvingLoRaError, match="has stopped answering"),
        SoapyRadio(THROUGH_UHD) as radio,
    ):
        list(RxStream(radio, SLOW))


@isolated
def test_an_oscillator_that_does_not_lock_is_named(soapy, monkeypatch):
    soapy.set_up()
    monkeypatch.setattr("curvinglora.radio.sdr.radio._LOCK_TIMEOUT_S", 0.05)
    with Emulator(faults=[Fault("unlock")]), SoapyRadio(THROUGH_UHD) as radio:
        with pytest.raises(CurvingLoRaError, match="does not lock at 904 MHz"):
            RxStream(radio)
        with pytest.raises(CurvingLoRaError, match="external reference"):
            SoapyRadio(THROUGH_UHD, clock_source="external")
