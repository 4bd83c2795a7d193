import math
import os
import queue
import re

import numpy as np
import pytest
from support.patient import PatientEmulator
from support.radio import ADDRESS, LEAD_S, RATE, SLOW, bench, isolated, whole

from curvinglora import CurvingLoRaError
from curvinglora.radio.uhd import RxStream, Tuning, TxStream, Usrp, library
from curvinglora_sim.n210 import Emulator, Fault


@pytest.mark.parametrize("wrong", [{"rate": 0}, {"frequency_hz": math.nan}, {"rate": "1M"}, {"gain_db": math.inf}])
def test_a_tuning_is_made_of_numbers(wrong):
    with pytest.raises(CurvingLoRaError, match="must be a"):
        Tuning(**wrong)


@isolated
def test_settings_are_read_back_or_refused_with_what_the_radio_offers(caplog):
    caplog.set_level("INFO", "curvinglora")
    with Emulator(), Usrp(ADDRESS, clock_source="External") as usrp:
        assert usrp.model == "N210r4"
        with pytest.raises(CurvingLoRaError, match="no clock source 'gpsdo': use one of internal, external, mimo"):
            Usrp(ADDRESS, clock_source="gpsdo")
        with RxStream(usrp) as stream:
            assert stream.tuning == Tuning(frequency_hz=904e6, rate=1e6, gain_db=19, antenna="RX2", lo_offset_hz=750e3)
            with pytest.raises(CurvingLoRaError, match="already receiving"):
                RxStream(usrp)
        with TxStream(usrp) as stream:
            assert (stream.tuning.gain_db, stream.tuning.lo_offset_hz) == (0, 0)
        with RxStream(usrp, Tuning(rate=125e3, antenna="tx/rx")) as stream:
            assert (stream.tuning.rate, stream.tuning.antenna) == (195312.5, "TX/RX")
            assert "using 195312.5" in caplog.text
        for wrong, cause in [
            (Tuning(gain_db=60), "gain of 0 to 38 dB, not 60"),
            (Tuning(antenna="J1"), "no receive antenna 'J1': use one of TX/RX, RX2"),
            (Tuning(frequency_hz=904), "tunes from 10 to 6000 MHz"),
            (Tuning(lo_offset_hz=80e6), "smaller --lo-offset"),
        ]:
            with pytest.raises(CurvingLoRaError, match=cause):
                RxStream(usrp, wrong)
        left_open = RxStream(usrp, SLOW)
        left_open.start()
    list(left_open)
    with pytest.raises(CurvingLoRaError, match="closed"):
        usrp.now_s()


@isolated
def test_the_default_lo_offset_keeps_the_dc_spike_out():
    def peak_over_floor_db(tuning):
        with RxStream(usrp, tuning, duration_s=0.1) as stream:
            spectrum = np.abs(np.fft.fft(whole(stream))) ** 2
        return 10 * np.log10(spectrum.max() / spectrum.mean())

    with bench() as (_, usrp):
        assert peak_over_floor_db(Tuning(rate=RATE, lo_offset_hz=0)) > 30
        assert peak_over_floor_db(SLOW) < 15


@isolated
def test_what_does_not_lock_is_named(monkeypatch):
    monkeypatch.setattr("curvinglora.radio.sdr.radio._LOCK_TIMEOUT_S", 0.05)
    with bench(faults=[Fault("unlock")]) as (_, usrp):
        with pytest.raises(CurvingLoRaError, match="lock at 904 MHz"):
            TxStream(usrp)
        with pytest.raises(CurvingLoRaError, match="does not lock to the external reference"):
            Usrp(ADDRESS, clock_source="external")


@pytest.mark.parametrize(
    ("logged", "advice"),
    [
        (b"", "check its power, its cable and this host's address"),
        (b"USB open failed: insufficient permissions.\nSee the notes.", "udev rule (`apt install uhd-host`)"),
        (b"Could not find path for image: usrp_b200_fw.hex\n\nUsing none", "run `uhd_images_downloader`"),
        (b"something,\nelse", "UHD says: something, else"),
    ],
)
@isolated
def test_what_uhd_only_logs_of_a_radio_that_it_cannot_open_is_told(logged, advice, monkeypatch, capfd, tmp_path):
    def searching(*arguments):
        warning = 3
        library._library()._uhd_log(warning, b"b200_impl.cpp", 1, b"B200", logged)
        return library.Handle(*arguments)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("curvinglora.radio.uhd.device.Handle", searching)
    monkeypatch.setattr("curvinglora.radio.uhd.device.SEARCH_S", 0.5)
    with pytest.raises(CurvingLoRaError, match=f"no USRP answers at {ADDRESS}: .*{re.escape(advice)}"):
        Usrp(ADDRESS)
    assert (capfd.readouterr().err, list(tmp_path.iterdir()), os.environ.get("UHD_LOG_FILE")) == ("", [], None)


@isolated
def test_ppm_moves_the_oscillator_and_the_clock():
    emitted = queue.Queue()
    with PatientEmulator(on_emission=emitted.put), Usrp(ADDRESS, ppm=100) as usrp:
        tx = TxStream(usrp, SLOW, lead_s=LEAD_S)
        burst = tx.send_samples([1j])
    emission = emitted.get_nowait()
    assert (tx.tuning.frequency_hz, tx.tuning.rate) == (904e6, pytest.approx(RATE * 1.0001))
    assert emission.frequency_hz == pytest.approx(904e6 / 1.0001, abs=1)
    assert emission.start_s + np.flatnonzero(emission.samples)[0] / RATE == pytest.approx(
        burst.start_s * 1.0001, abs=1e-7
    )
