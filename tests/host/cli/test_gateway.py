import json
import queue
import signal
import subprocess
import time
from dataclasses import replace

import pytest
from pamoja.gateway import Network
from pamoja.lora import plan_for
from pamoja.raw import LorawanDevice
from support.files import run_command
from support.gateway import GATEWAY_ID, TIMEOUT_S, NetworkServer, dissected, global_conf, pull_resp, uplink
from support.patient import PatientEmulator
from support.radio import ADDRESS, finish, isolated, start

from curvinglora import decode, encode
from curvinglora.gateway import forwarder
from curvinglora.io.writing import write_samples
from curvinglora_sim.channel import chunks, render
from curvinglora_sim.n210 import Emulator

APP_EUI, APP_KEY = bytes(range(8)), bytes(range(16))
RATE = 500e3
SENT = [
    uplink(b"standard", -100e3, 0.01),
    uplink(b"curved", 100e3, 0.02, shape="quartic1"),
    uplink(b"no crc", -100e3, 0.1, crc=False),
    uplink(b"private", 100e3, 0.1, sync_word=0x12),
]
CHEAPLY = ["--rate", RATE, "--frequency", "868.2M", "--offset", "-100k,100k", "--sf", 7]


@pytest.fixture
def capture(tmp_path):
    write_samples(tmp_path / "air.cf32", chunks(SENT, RATE), RATE)
    return tmp_path / "air.cf32"


def test_a_recordings_sound_uplinks_reach_the_server_alike_whatever_their_shape(capsys, capture):
    with NetworkServer() as server:
        status, out, said = run_command(capsys, "gateway", capture, *server.flags, *CHEAPLY, "--rssi-offset", -60)
    assert (status, len(out.splitlines())) == (0, 4), said
    assert "2 acknowledged, 0 dropped" in said
    heard = server.take(2)
    assert [(each.payload, each.frequency_hz, each.channel) for each in heard] == [
        (b"standard", 868_100_000, 0),
        (b"curved", 868_300_000, 1),
    ]
    for each, sent in zip(heard, SENT, strict=False):
        assert (each.link.spreading_factor, each.link.bandwidth_hz, each.crc) == (7, 125_000, "Ok")
        assert each.timestamp_us == pytest.approx(sent.end_s * 1e6, abs=20)
        assert (each.snr_db, each.rssi_dbm) == pytest.approx((10, -96), abs=1.01)
    standard, curved, _ = server.bodies
    assert standard["rxpk"][0].keys() == curved["rxpk"][0].keys()
    (stat,) = server.stats
    assert (stat.received, stat.received_ok, stat.forwarded, stat.acknowledged_percent) == (3, 2, 2, 100)
    assert stat.time_s == pytest.approx(time.time(), abs=TIMEOUT_S)


def test_a_server_that_is_down_costs_no_packet_of_the_output_and_fails_the_run(capsys, capture, monkeypatch):
    monkeypatch.setattr(forwarder, "SILENT_S", 0.05)
    with NetworkServer(up=False) as server:
        status, out, said = run_command(capsys, "gateway", capture, *server.flags, *CHEAPLY, "--json")
    assert (status, len(out.splitlines())) == (1, 3)
    assert "0 acknowledged, 2 dropped" in said


def test_a_pipe_gives_the_time_of_day_refuses_downlinks_and_ends_at_a_signal():
    with NetworkServer() as server:
        words = ["gateway", "-", "--format", "cf32", "--live", "--json", *server.flags, *CHEAPLY]
        with start(*words, stdin=subprocess.PIPE) as gateway:
            gateway.stdin.buffer.write(render(SENT, RATE, duration_s=0.5).tobytes())
            gateway.stdin.flush()
            assert server.take(2)[0].received_at_us / 1e6 == pytest.approx(time.time(), abs=TIMEOUT_S)
            assert server.ask(pull_resp()) == "TX_FREQ"
            gateway.send_signal(signal.SIGTERM)
            gateway.wait()
            status, _, said = finish(gateway)
    assert status == 143
    assert "2 acknowledged, 0 dropped; downlinks: 0 sent, 1 refused" in said


@isolated
def test_devices_join_through_an_n210_and_their_colliding_curved_uplinks_decrypt(tmp_path, need_tool):
    network = Network(plan_for("US915"), 0x13, downstream=(923_300_000, 600_000, 8))
    devices = [LorawanDevice(bytes([number]) * 8, APP_EUI, APP_KEY) for number in (1, 2, 3)]
    shapes = ("quadratic1", "quartic2", "sine1")
    emitted = queue.Queue()
    with PatientEmulator(speed=0.7, on_emission=emitted.put) as emulator, NetworkServer() as server:
        emulator.allow()
        words = ["gateway", "--device", ADDRESS, "--region", "US915", "--frequency", "904M", "--rate", RATE, "--sf", 7]
        gateway = start(*words, *server.flags, "--json", "--pcap", tmp_path / "air.pcap")
        assert emulator.wait_until_receiving(TIMEOUT_S)

        requests = []
        for number, device in enumerate(devices):
            network.register(device.dev_eui, APP_EUI, APP_KEY)
            shape = ("linear", *shapes)[number]
            requests.append(uplink(device.join_request(number), 200e3 * (number % 2), 0.1 + 0.6 * number, shape=shape))
        origin_s = emulator.add(requests, 903.9e6)
        # Once the requests have gone by, the clock moves only as the gateway reads it, until all its answers have left.
        emulator.allowed_s = origin_s + 2
        for _ in devices:
            accept = network.uplink(*server.take(1)).accept
            assert server.ask(accept) == "NONE"
        start_us = accept.timestamp_us
        assert server.ask(pull_resp(tmst=start_us)) == "COLLISION_PACKET"
        assert server.ask(pull_resp(tmst=(start_us - 6 * 10**6) % 2**32)) == "TOO_LATE"
        assert server.ask(pull_resp(tmst=start_us + 10**9)) == "TOO_EARLY"
        assert server.ask(pull_resp(tmst=start_us + 10**6, freq=915)) == "TX_FREQ"

        sessions = []
        for number, (device, request) in enumerate(zip(devices, requests, strict=True)):
            burst = emitted.get(timeout=TIMEOUT_S)
            assert burst.frequency_hz == pytest.approx(923.3e6 + 600e3 * (number % 2), abs=100)
            (answer,) = decode(burst.samples, burst.rate, sf=7, bw=500e3, invert_iq=True)
            assert (answer.shape, answer.sync_word, answer.status) == ("linear", 0x34, "ok")
            # LoRaWAN allows a receive window 20 µs either way.
            assert burst.start_s + answer.time_s == pytest.approx(origin_s + request.end_s + 5, abs=20e-6)
            sessions.append(device.accept_join(answer.payload, number).session())

        readings = {session.dev_addr: f"reading {session.dev_addr}".encode() for session in sessions}
        colliding = [
            replace(uplink(session.encode_uplink(0, 2, readings[session.dev_addr]), shape=shape), start_s=start_s)
            for session, shape, start_s in zip(sessions, shapes, (0.1, 0.1077, 0.1213), strict=True)
        ]
        assert colliding[-1].start_s < colliding[0].end_s
        emulator.add(colliding, 904.1e6)
        emulator.allow()
        events = [network.uplink(rxpk) for rxpk in server.take(3)]
        assert {event.dev_addr: event.payload for event in events} == readings
        gateway.send_signal(signal.SIGINT)
        status, _, said = finish(gateway)
    assert status == 130
    assert "6 acknowledged, 0 dropped; downlinks: 3 sent, 4 refused, 0 failed" in said
    assert [sum(stat.transmitted for stat in server.stats), sum(stat.downlinks for stat in server.stats)] == [3, 7]
    kinds = dissected(need_tool, tmp_path / "air.pcap", "lorawan.mhdr.mtype")
    assert sorted(kinds) == [["0"]] * 3 + [["1"]] * 3 + [["2"]] * 3


def test_a_recording_is_followed_through_a_retune_and_a_change_of_rate(capsys, tmp_path):
    before, after = uplink(b"before", 100e3), uplink(b"after", -200e3)
    parts = [render([before], RATE, duration_s=0.1), render([after], 2 * RATE, duration_s=0.1)]
    write_samples(path := tmp_path / "hops.sigmf-meta", parts, RATE, frequency_hz=868.2e6)
    document = json.loads(path.read_text())
    document["captures"].append(
        {"core:sample_start": len(parts[0]), "core:frequency": 868.5e6, "sdrangel:sample_rate": 2 * RATE}
    )
    path.write_text(json.dumps(document))
    with NetworkServer() as server:
        status, _, said = run_command(capsys, "gateway", path, "--region=EU868", "--sf=7", "--bw=125k", *server.flags)
    assert (status, "2 acknowledged" in said) == (0, True), said
    assert [(each.payload, each.frequency_hz, each.channel, each.timestamp_us) for each in server.take(2)] == [
        (b"before", 868_300_000, 1, pytest.approx(before.end_s * 1e6, abs=20)),
        (b"after", 868_300_000, 1, pytest.approx((0.1 + after.end_s) * 1e6, abs=20)),
    ]


def test_a_recording_that_clips_is_not_told_to_lower_a_gain(capsys, tmp_path):
    write_samples(tmp_path / "loud.cf32", [encode(b"loud", rate=RATE)], RATE)
    with NetworkServer() as server:
        _, _, said = run_command(capsys, "gateway", tmp_path / "loud.cf32", *server.flags, *CHEAPLY)
    assert ("the input clips" in said, "--gain" in said) == (True, False)


def test_a_global_conf_gives_the_channels_the_server_and_the_eui(capsys, capture, tmp_path):
    with NetworkServer() as server:
        (tmp_path / "global_conf.json").write_text(global_conf(*server.address.split(":")))
        status, _, said = run_command(
            capsys, "gateway", capture, "--config", tmp_path / "global_conf.json", *CHEAPLY[:4]
        )
    assert (status, "forwarding 2 channels" in said) == (0, True), said
    assert [(each.payload, each.frequency_hz, each.channel) for each in server.take(2)] == [
        (b"standard", 868_100_000, 0),
        (b"curved", 868_300_000, 1),
    ]


@pytest.mark.parametrize(
    ("flags", "answers"),
    [
        # A second at SF12 is more than a quarter of the 3.6 s an hour that 864 MHz allows.
        ("--config global_conf.json", ["NONE", "TX_FREQ", "NONE", "NONE", "NONE", "TX_FREQ"]),
        ("--offset 0", ["TX_FREQ"] * 6),
        ("--offset 0 --downlink-band 863M-870M --duty-cycle 100%", ["NONE"] * 6),
    ],
)
@isolated
def test_downlinks_keep_to_the_band_and_its_duty_cycle(tmp_path, flags, answers):
    (tmp_path / "global_conf.json").write_text(global_conf())
    with Emulator() as emulator, NetworkServer() as server:
        words = ["gateway", "--device", ADDRESS, *CHEAPLY[:4], "--sf", 7, "--json", *server.flags, *flags.split()]
        gateway = start(*words, cwd=tmp_path)
        got = []
        for number, freq in enumerate((869.525, 869.9, 864.1, 864.1, 864.1, 864.1)):
            tmst = round(emulator.now_s + 300 + 3 * number) * 10**6
            got.append(server.ask(pull_resp(tmst=tmst, freq=freq, datr="SF12BW125", prea=12)))
        gateway.send_signal(signal.SIGINT)
        finish(gateway)
    assert got == answers


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "one source"),
        (f"air.cf32 --device {ADDRESS}", "one source"),
        ("air.cf32 --rate 1M", "does not say its centre"),
        ("air.cf32 --tx-gain 10", "--tx-gain sets a USRP"),
        ("air.cf32 --rate 1M --live", "can wait"),
        ("air.cf32 --gateway-id 0016", "16 hex digits"),
        ("air.cf32 --server 127.0.0.1:70000", "is not a server"),
        ("air.cf32 --server wss://127.0.0.1:8887", "Basics Station, which is not spoken"),
        ("air.cf32 --config none.json", "none.json: No such file"),
        ("air.cf32 --config air.cf32", "air.cf32 is "),
        ("air.cf32 --ppm 3", "--ppm sets a USRP or other SDR"),
        (f"--device {ADDRESS} --downlink-band 923,928", "lower and upper edge"),
        (f"--device {ADDRESS}", "say where to listen"),
        (f"--device {ADDRESS} --region EU868 --frequency 904M", "EU868 has no channel"),
    ],
)
@isolated
def test_refusals_take_one_line(capsys, capture, monkeypatch, flags, cause):
    monkeypatch.chdir(capture.parent)
    with NetworkServer() as server:
        words = ["gateway", "--server", server.address, "--gateway-id", f"eui-{GATEWAY_ID}", *flags.split()]
        status, out, err = run_command(capsys, *words)
    assert (bool(status), out, len(err.splitlines())) == (True, "", 1)
    assert cause in err
