import json
import signal

import pytest
from support.files import read, run_command
from support.gateway import NetworkServer, pull_resp, uplink
from support.patient import PatientEmulator
from support.radio import LEAD_S, RATE, finish, isolated, start
from support.soapy import THROUGH_UHD, soapy

from curvinglora import decode

__all__ = ["soapy"]


@isolated
def test_an_rtl_sdr_receives_and_its_recording_is_centred_as_asked(soapy, tmp_path):
    soapy.play([uplink(b"Hello", sf=10, shape="quadratic1")], 1e6, 0.5, centre_hz=903.9e6, ppm=-42.5)
    flags = ["--frequency", "903.9M", "--ppm", "-42.5", "--duration", 0.5, "--record", tmp_path / "run", "--json"]
    status, [packet], said = finish(start("receive", "--device", "soapy:rtlsdr", *flags))
    assert (status, packet["payload"], packet["frequency_hz"]) == (0, b"Hello".hex(), 903.9e6)
    assert packet["cfo_hz"] == pytest.approx(0, abs=30)
    assert said.splitlines() == [
        "curvinglora: receiving with the RTL-SDR: 903.9 MHz, 1 MS/s, gain 24.8 dB, antenna RX",
        "curvinglora: 1 packet, 1 sound, in 0.5 s; no sample lost",
    ]
    recording, samples = read(tmp_path / "run.sigmf-meta")
    assert (recording.frequency_at(0), decode(samples, recording.rate, sf=10)[0].payload) == (903.9e6, b"Hello")


@isolated
def test_a_short_packet_does_not_wait_for_a_long_one_in_another_channel(soapy, capsys):
    soapy.play([uplink(bytes(200), -100e3), uplink(b"short", 100e3, 0.03)], 1e6, 0.5)
    flags = ["--offset=-100k,100k", "--sf=7", "--duration=0.5", "--json", "--unordered"]
    _, out, said = run_command(capsys, "receive", "--device=soapy:pluto", *flags)
    assert [len(json.loads(line)["payload"]) // 2 for line in out.splitlines()] == [5, 200], said


@isolated
def test_a_hackrf_transmits(soapy, capsys):
    soapy.set_up()
    status, out, said = run_command(capsys, "transmit", "--device=soapy:hackrf", "--text=hi", "--sf=7", "--json")
    assert (status, json.loads(out)["outcome"]) == (0, "started"), said
    assert [packet.payload for packet in decode(soapy.sent, 2e6, sf=7)] == [b"hi"]


@isolated
def test_a_usrp_transmits_and_one_that_goes_gets_one_line(soapy):
    soapy.set_up()
    with PatientEmulator():
        words = ["--device", f"soapy:{THROUGH_UHD}", "--rate", RATE, "--lead", LEAD_S, "--forever", "--json"]
        process = start("transmit", "--text=hi", "--sf=7", *words)
        assert json.loads(process.stdout.readline())["outcome"] == "sent"
    status, _, said = finish(process)
    assert (status, said.splitlines()[-1].endswith("check its cable and power")) == (1, True), said
    assert all(line.startswith("curvinglora: ") for line in said.splitlines())


@isolated
def test_an_rtl_sdr_is_a_gateway_for_uplinks_and_says_so(soapy, capsys):
    soapy.play([uplink(b"low", -700e3), uplink(b"high", 700e3, 0.02)], 2e6, 0.15, centre_hz=867.8e6)
    with NetworkServer() as server:
        words = ["--device", "soapy:rtlsdr", "--region", "EU868", "--sf", 7, "--duration", 0.15, *server.flags]
        status, _, said = run_command(capsys, "gateway", *words)
    assert (status, "the RTL-SDR has no transmitter: there will be no downlinks" in said) == (0, True), said
    assert {each.payload: each.frequency_hz for each in server.take(2)} == {b"low": 867_100_000, b"high": 868_500_000}


@isolated
def test_a_lime_answers_an_uplink_on_its_own_clock(soapy):
    sent, ppm = uplink(b"up"), 40
    soapy.play([sent], 500e3, 2, centre_hz=868.1e6, ppm=ppm)
    with NetworkServer() as server:
        words = ["--device", "soapy:lime", "--frequency", "868.1M", "--rate", "500k", "--sf", 7, "--ppm", ppm, "--json"]
        gateway = start("gateway", *words, *server.flags)
        [heard] = server.take(1)
        assert server.ask(pull_resp(tmst=heard.timestamp_us + 5 * 10**6, freq=868.1, datr="SF7BW125")) == "NONE"
        soapy.wait_for("tx_at_s")
        gateway.send_signal(signal.SIGINT)
        finish(gateway)
    [answer] = decode(soapy.sent, 500e3, sf=7, invert_iq=True)
    # Left alone, that crystal would be 200 µs early.
    assert soapy.log["tx_at_s"][0] / (1 + ppm / 1e6) + answer.time_s == pytest.approx(sent.end_s + 5, abs=20e-6)
    assert answer.payload == b"down"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("receive --device soapy:", "say which SDR"),
        ("receive --device rtlsdr", "soapy:rtlsdr"),
        ("receive --device soapy:serial=1", "does not pick an SDR"),
        ("receive --device soapy:rtlsdr --ppm 54k", "from -1000 to 1000"),
        ("receive --device soapy:rtlsdr --ppm nan", "from -1000 to 1000"),
        ("transmit --text hi --device soapy:rtlsdr", "the RTL-SDR has no transmitter"),
        ("transmit --text hi --device sim --ppm 3", "--ppm sets a USRP or other SDR"),
    ],
)
@isolated
def test_refusals_take_one_line(soapy, capsys, words, cause):
    soapy.set_up()
    status, out, said = run_command(capsys, *words.split())
    assert (bool(status), out, len(said.splitlines())) == (True, "", 1)
    assert cause in said
