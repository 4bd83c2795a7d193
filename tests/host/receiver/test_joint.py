"""Collisions. Every scene must also be free of wrong payloads, duplicates and ghosts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.air import RATE, all_sound, hear, receive, sent, verdicts

from curvinglora import Link, encode
from curvinglora.io.reading import open_recording
from curvinglora.phy.waveform import phasors
from curvinglora_sim import scenes
from curvinglora_sim.channel import render

CURVED = scenes.CURVED_SHAPES


def burst(together, shapes, **keywords):
    keywords = {"length": 32, "snr_db": (-5.0, 15.0), "impairments": scenes.OUTDOORS, "seed": 7, **keywords}
    return scenes.bursts(together, Link(sf=10), shapes=shapes, **keywords)


@pytest.mark.parametrize(
    "traffic",
    [
        pytest.param(burst(12, ["quadratic1"]), id="curved"),
        pytest.param(burst(12, ["linear"]), id="Semtech timing"),
        pytest.param(burst(12, ["linear"], impairments=replace(scenes.OUTDOORS, semtech_timing=False)), id="textbook"),
        pytest.param(burst(20, ["linear", "sine1", *CURVED]), id="mixed"),
        pytest.param(burst(12, ["quadratic1"], snr_db=(-15.0, -5.0)), id="under the noise"),
        pytest.param(burst(8, ["quadratic1"], spread=0.02), id="preambles overlap"),
        pytest.param([replace(one, restart_phase=True) for one in burst(10, CURVED)], id="phase restarts"),
    ],
)
def test_all_are_delivered_also_where_dechirping_loses_some(traffic):
    samples = render(traffic, 250e3)
    packets = receive(samples, 250e3, sf=10)
    assert sorted(verdicts(packets)) == sorted(all_sound(traffic))
    assert [packet.sample for packet in packets] == sorted(packet.sample for packet in packets)
    plain = scenes.score(receive(samples, 250e3, sf=10, receiver="dechirp"), traffic, 250e3)
    assert plain.wrong == 0
    assert 0 < plain.delivered < len(traffic)


@pytest.mark.parametrize("method", ["joint", "dechirp"])
@pytest.mark.parametrize(
    "traffic",
    [
        pytest.param(burst(4, CURVED, spread=0.0, snr_db=(0.0, 5.0)), id="aligned exactly"),
        pytest.param([replace(one, restart_phase=True) for one in burst(6, CURVED)], id="phase restarts"),
    ],
)
def test_either_method_delivers_a_few_curved_packets(traffic, method):
    assert sorted(verdicts(hear(traffic, 250e3, receiver=method))) == sorted(all_sound(traffic))


def test_a_hundred_at_once():
    traffic = burst(100, CURVED)
    score = scenes.score(hear(traffic, 250e3), traffic, 250e3)
    assert score.delivered >= 95
    assert score.wrong == 0
    assert score.delivered + score.unsound <= 100


@pytest.mark.parametrize(("shape", "strong_db"), [("linear", 20.0), ("quadratic1", 30.0)])
@pytest.mark.parametrize("weak_first", [False, True])
def test_a_packet_30_or_40_db_under_another(shape, strong_db, weak_first):
    traffic = burst(2, [shape])
    traffic = [replace(one, snr_db=-10.0 if (k == 0) == weak_first else strong_db) for k, one in enumerate(traffic)]
    packets = hear(traffic)
    assert verdicts(packets) == all_sound(traffic)
    assert min(packet.snr_db for packet in packets) == pytest.approx(-10, abs=4)


def test_a_packet_under_a_far_stronger_one_of_another_spreading_factor():
    traffic = [sent(b"slow and strong", link={"sf": 10}, snr_db=30.0), sent(b"quick", start_symbols=150.5, snr_db=-3.0)]
    assert verdicts(hear(traffic, sf=[7, 10])) == all_sound(traffic)
    assert verdicts(hear(traffic, sf=[7, 10], receiver="dechirp")) == all_sound(traffic[:1])


def test_two_preambles_that_peak_on_each_other():
    """A start later by as many chips as the CFO is higher in bins: the two preambles are the same signal."""
    first = sent(b"the first of two", link={"sf": 9}, snr_db=8.0)
    second = sent(
        b"and the other one", start_symbols=3.37 + 40 / 512, link={"sf": 9}, snr_db=4.0, cfo_hz=40 * 125e3 / 512
    )
    assert verdicts(hear([first, second])) == all_sound([first, second])


def test_a_long_echo_is_no_second_packet():
    one = sent(link={"sf": 9}, snr_db=10.0)
    assert verdicts(hear([one, replace(one, start_s=one.start_s + 40e-6, snr_db=4.0)])) == all_sound([one])


def test_a_noiseless_packet_leaves_no_ghost():
    traffic = burst(1, CURVED, count=4)
    assert verdicts(hear(traffic, noiseless=True)) == all_sound(traffic)


def test_an_uncoded_frame_with_a_few_errors_keeps_its_other_symbols():
    rng, link = np.random.default_rng(5), Link(sf=7, shape="sine1")
    traffic = [
        replace(one, payload=b"", symbols=rng.integers(0, 128, 128).tolist(), start_s=0.003 + 0.16 * number)
        for number, one in enumerate(scenes.bursts(1, link, count=80, snr_db=-9.9))
    ]
    packets = [one for one in hear(traffic, 250e3, sf=7, uncoded=128) if one.shape == "sine1"]
    errors = [np.count_nonzero(np.not_equal(one.symbols, traffic[round(one.time_s / 0.16)].symbols)) for one in packets]
    assert len(errors) > 70
    assert max(errors) < 10


def test_at_the_edge_of_hearing_no_wrong_payload_passes():
    traffic = scenes.bursts(1, Link(sf=7), count=200, length=6, snr_db=-12.0, seed=4)
    score = scenes.score(hear(traffic, 250e3), traffic, 250e3)
    assert score.wrong == 0
    assert score.delivered > 30
    assert score.unsound > 20


@pytest.mark.parametrize("name", ["mlora_sf7_sync00_0dBm.cf32", "unicorn_sf11_crc.cs8", "oat4cat_sf11_bw500_128B.cu8"])
def test_a_real_recording_cancels_well_enough_to_free_a_copy_15_db_under_it(captures, name):
    (entry,) = [
        entry for entry in json.loads((captures / "manifest.json").read_text())["files"] if entry["file"] == name
    ]
    sf, bw, rate = (entry["flags"][key] for key in ("sf", "bw", "rate"))
    with open_recording(captures / name, rate, None) as recording:
        samples = np.concatenate([chunk.copy() for chunk in recording.chunks()])
    shift = int(5.3 * 2**sf * rate / bw)
    copy = 10 ** (-15 / 20) * samples * phasors(0.0317 * bw / rate * np.arange(len(samples)))
    packets = receive(np.pad(samples, (0, shift)) + np.pad(copy, (shift, 0)), rate, sf=sf, bw=bw)
    assert [(packet.status, packet.payload.hex()) for packet in packets] == [("ok", entry["payloads"][0])] * 2
    assert packets[1].sample - packets[0].sample == pytest.approx(shift, abs=RATE / bw + 8)


def test_four_shapes_with_the_very_same_timing_and_carrier():
    """Their preambles and delimiters are one signal, so only the sync words tell them apart."""
    payloads = {shape: shape.encode().ljust(12) for shape in CURVED}
    samples = sum(encode(payload, Link(shape=shape), rate=RATE) for shape, payload in payloads.items())
    packets = receive(samples, sf=10)
    assert sorted((packet.shape, packet.status, packet.payload) for packet in packets) == [
        (shape, "ok", payload) for shape, payload in payloads.items()
    ]
