import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.air import all_sound, noise, sent, verdicts

from curvinglora import CurvingLoRaError, Receiver, Scanner, decode
from curvinglora.phy.shapes import SHAPES
from curvinglora.scan.scope import BANDWIDTHS_HZ, Scope
from curvinglora_sim import scenes
from curvinglora_sim.channel import render
from curvinglora_sim.nuisances import Repeating, Spur

RATE = 1e6


def scanned(transmissions, rate=RATE, *, options=None, **how):
    return decode(render(transmissions, rate, **how), rate, scan=True, **options or {})


def mixed():
    return [
        sent(b"low", cfo_hz=-310e3, link={"sf": 8, "shape": "linear"}, semtech_timing=True),
        sent(b"wide", cfo_hz=120e3, link={"sf": 9, "bw": 250e3, "invert_iq": True}, start_symbols=9.1),
        sent(b"slow", cfo_hz=400e3, link={"bw": 15625.0, "shape": "sine1"}, start_symbols=3.3),
        sent(b"again", cfo_hz=-305e3, start_symbols=230.6),
    ]


@pytest.mark.parametrize("index", range(12))
def test_it_finds_the_channel_of_each_bandwidth_and_spreading_factor(index):
    bw, sf, inverted = BANDWIDTHS_HZ[index % 10], 7 + index % 6, index % 3 == 0
    link = {"bw": bw, "sf": sf, "invert_iq": inverted, "shape": list(SHAPES)[index % 7]}
    one, rate = sent(b"Hi", link=link, snr_db=-5 - 2.5 * (sf - 7), cfo_hz=(0.2 * index - 1.1) * bw), 3.3 * bw
    (packet,) = scanned([one], rate, seed=index)
    assert (packet.payload, packet.crc_ok, packet.shape) == (b"Hi", True, one.link.shape.name)
    assert (packet.bw, packet.sf, packet.invert_iq) == (bw, sf, inverted)
    assert packet.offset_hz + packet.cfo_hz == pytest.approx(one.cfo_hz, abs=bw / 2**sf)
    assert packet.sample == pytest.approx(one.start_s * rate, abs=4)
    assert packet.samples == pytest.approx((one.end_s - one.start_s) * rate, abs=8)
    assert packet.snr_db == pytest.approx(one.snr_db, abs=1.5)


@pytest.mark.parametrize(("rate", "cfo_hz"), [(125e3, 0), (250e3, 62e3), (2.048e6, -960e3)])
@pytest.mark.parametrize("noiseless", [False, True])
def test_a_strong_frame_with_no_margin_in_time_or_in_frequency(rate, cfo_hz, noiseless):
    one = sent(link={"sf": 9, "preamble": 6}, start_symbols=0, snr_db=45, cfo_hz=cfo_hz)
    assert verdicts(scanned([one], rate, noiseless=noiseless, duration_s=one.end_s)) == all_sound([one])


def test_a_long_preamble_keeps_its_start():
    one = sent(link={"preamble": 400}, cfo_hz=50e3, start_symbols=30)
    (packet,) = scanned([one], 500e3)
    assert (packet.preamble, packet.sample) == (400, pytest.approx(one.start_s * 500e3, abs=4))


@pytest.mark.slow
def test_packets_come_in_order_and_the_same_for_any_chunk_size():
    samples = render(mixed(), RATE, duration_s=0.7)
    whole = decode(samples, RATE, scan=True)
    assert verdicts(whole) == all_sound(mixed())
    for size in (997, 300_001):
        scanner, buffer, packets = Scanner(RATE), np.empty(size, np.complex64), []
        for first in range(0, len(samples), size):
            chunk = samples[first : first + size]
            buffer[: len(chunk)] = chunk
            packets += scanner.feed(buffer[: len(chunk)])
        assert packets + scanner.flush() == whole


def test_unordered_packets_do_not_wait_for_the_narrowest_band():
    samples = render([sent(cfo_hz=40e3)], 250e3, duration_s=1.2)
    assert verdicts(Scanner(250e3, ordered=False).feed(samples)) == all_sound([sent()])
    assert Scanner(250e3).feed(samples) == []


@pytest.mark.parametrize(("sf", "bw"), [(7, 125e3), (9, 250e3), (11, 500e3)])
def test_a_signal_is_not_taken_for_another_of_its_slope(sf, bw):
    one = sent(link={"sf": sf, "bw": bw, "shape": "linear", "preamble": 24}, snr_db=30, cfo_hz=70e3)
    assert [(packet.status, packet.sf, packet.bw) for packet in scanned([one])] == [("ok", sf, bw)]


def test_two_signals_of_one_slope_at_once():
    both = [sent(b"seven", link={"shape": "linear"}), sent(b"nine", link={"sf": 9, "bw": 250e3, "shape": "linear"})]
    assert verdicts(scanned(both)) == all_sound(both)


def test_an_overdriven_radio_gives_each_packet_once():
    two = [sent(b"a", snr_db=40, cfo_hz=230e3, link={"sf": 8}), sent(b"b", snr_db=40, cfo_hz=-90e3, start_symbols=99)]
    clean = render(two, RATE)
    skewed = (clean + 0.1 * clean.conj() + 0.2) * 4
    packets = decode(np.clip(skewed.view(np.float32), -1, 1).view(np.complex64), RATE, scan=True)
    assert verdicts(packets) == all_sound(two)
    assert [(one.offset_hz, one.invert_iq) for one in packets] == [(230e3, False), (-90e3, False)]
    assert verdicts(decode(skewed, RATE, sf=8, offset_hz=-230e3, invert_iq=True)) == [("ok", b"a")]


def test_a_real_signal_is_its_own_mirror_image():
    (packet,) = decode(render([sent(cfo_hz=200e3, snr_db=10)], RATE).real.astype(np.complex64), RATE, scan=True)
    assert (packet.offset_hz, packet.invert_iq) == (200e3, False)


def test_two_nodes_that_say_the_same_at_once_are_two_packets():
    packets = scanned([sent(cfo_hz=-200e3), sent(cfo_hz=200e3, snr_db=2)])
    assert sorted((packet.offset_hz, packet.status) for packet in packets) == [(-200e3, "ok"), (200e3, "ok")]


def test_a_collision_in_one_channel_is_solved_jointly():
    burst = scenes.bursts(8, sent().link, shapes=scenes.CURVED_SHAPES, snr_db=(0, 15), seed=2)
    burst = [replace(one, cfo_hz=one.cfo_hz + 150e3) for one in burst]
    assert verdicts(scanned(burst, 500e3)) == all_sound(burst)


def test_a_stronger_signal_of_another_bandwidth_is_cut_out():
    both = [sent(b"over it" * 4, link={"sf": 10, "bw": 250e3}, snr_db=24), sent(b"under", snr_db=2, start_symbols=70)]
    assert verdicts(scanned(both)) == all_sound(both)


def test_a_packet_under_a_steady_carrier():
    one = sent(link={"sf": 9}, start_symbols=20)
    assert verdicts(scanned([one], nuisances=[Spur(30)])) == all_sound([one])


def test_no_receiver_is_started_for_noise(monkeypatch):
    monkeypatch.setattr(Receiver, "__init__", lambda *_, **__: pytest.fail("a preamble was confirmed"))
    assert scanned([], 500e3, duration_s=1.5) == []


def test_a_waveform_that_repeats_is_no_packet():
    assert scanned([], 500e3, duration_s=0.3, nuisances=[Repeating(20)]) == []


def test_options_narrow_the_search():
    def payloads(**options):
        return [packet.payload for packet in scanned(mixed(), options=options)]

    assert payloads(sf=iter([7, 8]), bw=125e3) == [b"low", b"again"]
    assert payloads(invert_iq=True) == [b"wide"]
    assert payloads(invert_iq=False, shape=iter(["sine1", "quadratic1"])) == [b"slow", b"again"]


def test_a_bandwidth_that_is_not_standard_can_be_given():
    one = sent(link={"bw": 203125.0}, cfo_hz=-150e3)
    assert verdicts(scanned([one], options={"bw": 203125})) == all_sound([one])


def test_lost_and_damaged_samples_keep_later_times_true():
    samples, scanner = render([sent(cfo_hz=60e3, start_symbols=30)], 250e3), Scanner(250e3)
    damage = np.repeat(np.array([np.nan, np.inf, 1e30], np.complex64), 100)
    packets = scanner.feed(samples) + scanner.feed(damage) + scanner.skip(3_000_000) + scanner.feed(samples)
    first, second = packets + scanner.flush()
    assert second.sample - first.sample == pytest.approx(len(samples) + 3_000_300, abs=1)


def test_a_frame_that_the_stream_cuts_off_is_reported_once():
    one = sent(bytes(40), cfo_hz=100e3)
    assert [packet.status for packet in decode(render([one], RATE)[:60_000], RATE, scan=True)] == ["cut_off"]


def test_a_live_scan_that_falls_behind_says_so_and_recovers(caplog):
    samples, scanner = render([sent(start_symbols=300)], 250e3, duration_s=1), Scanner(250e3)
    packets = scanner.feed(samples, behind_s=3) + scanner.feed(samples) + scanner.flush()
    assert [round(packet.time_s, 1) for packet in packets] == [1.3]
    assert "cannot keep up" in caplog.text


def test_it_adds_up_its_receivers_tallies(monkeypatch):
    monkeypatch.setattr(Receiver, "tally", property(lambda _: Counter(spurs=1)))
    scanner = Scanner(RATE, sf=7, bw=125e3)
    scanner.feed(render([sent(cfo_hz=-200e3), sent(b"other", cfo_hz=200e3)], RATE, duration_s=0.5))
    assert scanner.tally == {"spurs": 2}


def test_memory_does_not_grow_with_the_stream():
    samples, scanner = render([sent(cfo_hz=30e3)], 250e3, duration_s=0.5), Scanner(250e3, bw=125e3, sf=7)
    held, count = [], 0
    tracemalloc.start()
    try:
        for _ in range(20):
            count += len(scanner.feed(samples))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert count == 20
    assert max(held[10:]) < max(held[:10]) + samples.nbytes / 2


def test_a_high_rate_leaves_out_the_slowest_preambles():
    assert Scope.checked(6e6).too_slow == ()
    assert Scope.checked(8e6).too_slow == ((7812.5, 12),)


@pytest.mark.parametrize(
    ("rate", "options", "cause"),
    [
        (1e6, {"offset_hz": 0}, "leave out --offset"),
        (5e3, {}, "below the bandwidth"),
        (1e10, {}, "over 4096 times"),
        (float("nan"), {}, "positive number"),
        (1e6, {"bw": 2e6}, "below the bandwidth"),
        (1e6, {"sf": 13}, "spreading factor"),
        (2e7, {"sf": 12, "bw": 7812.5}, "too long to scan for"),
    ],
)
def test_refusals(rate, options, cause):
    with pytest.raises(CurvingLoRaError, match=cause):
        Scanner(rate, **options)


def test_a_scanner_takes_only_complex_samples_and_only_until_flushed():
    scanner = Scanner(250e3)
    with pytest.raises(CurvingLoRaError, match="complex"):
        scanner.feed(np.zeros(9))
    assert scanner.feed([]) + scanner.flush() + scanner.flush() == []
    with pytest.raises(CurvingLoRaError, match="flushed"):
        scanner.feed(noise(9))
