import json
import resource
import signal
import time

import numpy as np
import pytest
import sigmf
from support.files import read
from support.gateway import dissected, uplink
from support.radio import ADDRESS, LEAD_S, LINK, RATE, finish, isolated, start

from curvinglora import Link, decode
from curvinglora.cli import main
from curvinglora.io.writing import write_samples
from curvinglora_sim import channel, scenes
from curvinglora_sim.channel import Transmission
from curvinglora_sim.n210 import Emulator, Fault, Playback, enter_private_network

RECEIVE = ["receive", "--device", f"usrp:{ADDRESS}", "--json"]
CHEAPLY = [*RECEIVE, "--rate", RATE, "--sf", 7]
LONG, SHORT = bytes(range(255)), b"short"


def played(tmp_path, transmissions, rate=RATE):
    write_samples(tmp_path / "air.cf32", channel.chunks(transmissions, rate), rate)
    return Playback(tmp_path / "air.cf32", rate)


def called(capsys, *words):
    """As `finish(start(...))`, without the seconds that a new process takes to load the receiver."""
    status = main([str(word) for word in words])
    out, said = capsys.readouterr()
    return status, [json.loads(line) for line in out.splitlines()], said


def valid_recording(path):
    sigmf.fromfile(path).validate()
    recording, samples = read(path)
    assert (recording.rate, recording.frequency_at(0)) == (RATE, 904e6)
    return samples


@isolated
def test_a_packet_goes_from_transmit_to_receive_with_the_papers_defaults():
    with Emulator(speed=0.5) as emulator:
        receiving = start(*RECEIVE, "--count", 1)
        assert emulator.wait_until_receiving()
        # The second radio has the same address, in a second network.
        enter_private_network()
        emulator.add_radio("127.0.0.1")
        sending = start("transmit", "--device", f"usrp:{ADDRESS}", "--text", "Hello", "--json", "--lead", LEAD_S / 2)
        status, [burst], _ = finish(sending)
        assert (status, burst["outcome"]) == (0, "sent")
        status, [packet], said = finish(receiving)
    assert (status, bytes.fromhex(packet["payload"]), packet["crc_ok"]) == (0, b"Hello", True)
    assert (packet["frequency_hz"], packet["sf"], packet["bw"]) == (904e6, 10, 125e3)
    assert "904 MHz, 1 MS/s" in said


@isolated
def test_twelve_colliding_packets_are_decoded_live(tmp_path):
    sent = scenes.bursts(12, Link(), shapes=scenes.CURVED_SHAPES, seed=5)
    assert max(each.start_s for each in sent) < min(each.end_s for each in sent)
    with Emulator(playback=played(tmp_path, sent, 1e6)):
        status, packets, said = finish(start(*RECEIVE, "--duration", 0.7))
    assert status == 0
    assert [packet["payload"] for packet in packets if packet["crc_ok"]] == [each.payload.hex() for each in sent]
    assert "no sample lost" in said


@pytest.mark.parametrize(("flags", "order"), [([], [LONG, SHORT]), (["--unordered"], [SHORT, LONG])])
@isolated
def test_a_short_packet_waits_for_a_long_one_that_began_first_unless_told_not_to(flags, order, tmp_path, capsys):
    with Emulator(playback=played(tmp_path, [uplink(LONG), uplink(SHORT, start_s=0.05, shape="sine1")])):
        status, packets, _ = called(capsys, *CHEAPLY, "--duration", 0.6, *flags)
    assert (status, [bytes.fromhex(packet["payload"]) for packet in packets]) == (0, order)


@isolated
def test_a_region_tunes_the_radio_and_its_channels_go_to_wireshark(tmp_path, capsys, need_tool):
    sent = [uplink(b"first channel", -700e3, sf=8), uplink(b"last channel", 700e3, 0.02)]
    with Emulator(playback=played(tmp_path, sent, 2e6), speed=0.1):
        words = [*RECEIVE, "--region", "EU868", "--duration", 0.11, "--pcap", tmp_path / "a.pcap"]
        status, packets, said = called(capsys, *words)
    assert (status, [packet["frequency_hz"] for packet in packets]) == (0, [867.1e6, 868.5e6])
    assert "867.8 MHz, 2 MS/s" in said
    rows = dissected(need_tool, tmp_path / "a.pcap", "loratap.channel.frequency", "frame.time_epoch")
    assert [frequency for frequency, _ in rows] == ["867100000", "868500000"]
    assert float(rows[0][1]) == pytest.approx(time.time(), abs=600)


@isolated
def test_packets_keep_their_times_across_lost_datagrams_and_an_overflow(tmp_path, capsys):
    sent = [
        Transmission(payload=bytes([number]), link=LINK, start_s=at_s) for number, at_s in enumerate((0.02, 0.2, 1))
    ]
    faults = [Fault("drop", 0.1), Fault("overflow", 0.3)]
    with Emulator(playback=played(tmp_path, sent), faults=faults):
        status, packets, said = called(capsys, *CHEAPLY, "--duration", 1.2, "--record", tmp_path / "run")
    assert (status, [packet["payload"] for packet in packets]) == (0, ["00", "01", "02"])
    np.testing.assert_allclose([packet["time_s"] for packet in packets], [0.02, 0.2, 1], atol=1e-5)
    lost = round(1.2 * RATE) - len(valid_recording(tmp_path / "run.sigmf-meta"))
    assert f"1 overflow, 1 dropout, {lost} samples lost" in said
    _, first, second = json.loads((tmp_path / "run.sigmf-meta").read_text())["captures"]
    assert [each["core:global_index"] - each["core:sample_start"] for each in (first, second)] == [3630, lost]


@isolated
def test_a_radio_that_vanishes_gets_one_line_after_what_it_heard(tmp_path, capsys):
    sent = [Transmission(payload=b"last", link=LINK, start_s=0.02)]
    with Emulator(playback=played(tmp_path, sent), faults=[Fault("vanish", 0.2)]):
        status, packets, said = called(capsys, *CHEAPLY)
    assert (status, [packet["payload"] for packet in packets]) == (1, [b"last".hex()])
    assert said.splitlines()[-1].endswith("has stopped answering: check its cable and power")


@isolated
def test_a_radio_whose_ports_close_gets_one_line_where_libuhd_would_abort(tmp_path):
    with Emulator() as emulator:
        process = start(*CHEAPLY, "--record", tmp_path / "run")
        assert emulator.wait_until_receiving()
        emulator.wait_until(emulator.now_s + 0.2)
    status, _, said = finish(process)
    assert status == 1
    assert said.splitlines()[-1].endswith("check its cable and power")
    assert all(line.startswith("curvinglora: ") for line in said.splitlines())
    assert len(valid_recording(tmp_path / "run.sigmf-meta")) >= 0.1 * RATE


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
@isolated
def test_a_recording_is_valid_however_the_command_ends(number, status, tmp_path):
    sent = [Transmission(payload=b"kept", link=LINK, start_s=0.02)]
    with Emulator(playback=played(tmp_path, sent)) as emulator:
        process = start(*CHEAPLY, "--record", tmp_path / "run.sigmf-meta")
        assert json.loads(process.stdout.readline())["crc_ok"]
        while (tmp_path / "run.sigmf-data").stat().st_size < 4 * 0.1 * RATE:
            emulator.wait_until(emulator.now_s + 0.01)
        process.send_signal(number)
        assert finish(process)[0] == status
    samples = valid_recording(tmp_path / "run.sigmf-meta")
    assert [packet.payload for packet in decode(samples, RATE, sf=7)] == [b"kept"]


@isolated
def test_a_full_disk_ends_the_command_and_leaves_a_valid_recording(tmp_path, capsys):
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_002, 100_002))
    with Emulator():
        status, _, said = called(capsys, *CHEAPLY, "--record", tmp_path / "run")
    assert (status, said.splitlines()[-1]) == (1, f"curvinglora: {tmp_path / 'run.sigmf-data'}: File too large")
    assert len(valid_recording(tmp_path / "run.sigmf-meta")) == 25_000


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "required: --device"),
        (["--device", ""], "not a device"),
        (["--device", "sim"], "only transmits"),
        (["--device", ADDRESS, "--rate", "100k"], "below the bandwidth"),
        (["--device", ADDRESS, "--offset", "1M"], "--offset is at most"),
        (["--device", ADDRESS, "--format", "cf32"], "pass both"),
    ],
)
def test_refusals_come_before_the_driver_is_loaded(flags, cause, capsys, monkeypatch):
    monkeypatch.setattr("curvinglora.radio.uhd.library._library", lambda: pytest.fail("libuhd was loaded"))
    assert main(["receive", *flags]) != 0
    out, said = capsys.readouterr()
    assert (out, said.count("\n")) == ("", 1)
    assert cause in said
