from dataclasses import replace

import numpy as np
import pytest

from curvinglora import CurvingLoRaError, Link
from curvinglora.phy.coding import decode_symbols
from curvinglora_sim.baselines import Timing, largest_bin, mlora, nscale
from curvinglora_sim.channel import Transmission, render
from curvinglora_sim.evaluation.theory import symbol_error_rate
from curvinglora_sim.evaluation.trials.traffic import CAMPUS
from curvinglora_sim.scenes import bursts

RATE = 250e3
LINK = Link(sf=9, shape="linear")
BASELINES = [largest_bin, mlora, nscale]
# In a window that is out of step with the packet, each pair of these makes one peak.
ALIKE = [value + step for value, last in ((40, 0), (300, 1), (170, 2), (505, 0), (420, 3)) for step in (0, last)] * 2


def packet(start_symbols, snr_db, cfo_hz=0.0, link=LINK, count=40, **more):
    values = np.random.default_rng(round(1000 * abs(start_symbols))).integers(0, link.chips, count).tolist()
    start_s = start_symbols * link.symbol_s
    return Transmission(link=link, symbols=values, start_s=start_s, snr_db=snr_db, cfo_hz=cfo_hz, **more)


def error_rates(baseline, sent, rate=RATE):
    decided = baseline(render(sent, rate), rate, [Timing.of(one) for one in sent])
    return [float(np.mean(symbols != one.sent_symbols)) for symbols, one in zip(decided, sent, strict=True)]


def scene(together, count, snr_db, sf=8):
    return bursts(together, replace(LINK, sf=sf), count=count, snr_db=snr_db, spread=0.2, impairments=CAMPUS)


def delivered(baseline, sent):
    decided = baseline(render(sent, RATE), RATE, [Timing.of(one) for one in sent])
    return sum(
        decode_symbols(symbols.tolist(), len(one.payload), one.link) == (one.payload, True)
        for symbols, one in zip(decided, sent, strict=True)
    )


@pytest.mark.parametrize("rate", [250e3, 1e6])
@pytest.mark.parametrize("baseline", BASELINES)
def test_a_lone_packet_is_read_at_any_timing_cfo_and_clock(baseline, rate):
    assert error_rates(baseline, [packet(1.3217, 0, -7300.0, clock_ppm=-40.0)], rate) == [0]


@pytest.mark.parametrize("start_symbols", [1.0, 1.25, 1.4, 1.75])
@pytest.mark.parametrize("baseline", BASELINES)
def test_a_lone_packet_is_read_when_successive_values_are_alike(baseline, start_symbols):
    sent = replace(packet(start_symbols, 10, 2100.0), symbols=ALIKE)
    assert error_rates(baseline, [sent]) == [0]


@pytest.mark.parametrize("baseline", [mlora, nscale])
def test_lone_packets_at_the_edge_of_sensitivity_arrive_as_under_lorawan(baseline):
    sent = scene(1, 40, -11.0)
    under_lorawan = delivered(largest_bin, sent)
    assert 20 < under_lorawan < 40
    assert delivered(baseline, sent) >= under_lorawan - 1


@pytest.mark.parametrize("together", [2, 3])
@pytest.mark.parametrize("baseline", [mlora, nscale])
def test_more_of_two_or_three_packets_pass_their_crc_than_under_lorawan(baseline, together):
    sent = scene(together, 60 // together, (-5.0, 15.0), sf=9)
    assert delivered(baseline, sent) >= 1.25 * delivered(largest_bin, sent)


def test_the_largest_bin_loses_nothing_against_theory():
    link = Link(sf=7, shape="quartic1")
    [measured] = error_rates(largest_bin, [packet(0.4137, -11, 5100.0, link, count=4000)])
    assert symbol_error_rate(7, -10.8) < measured < symbol_error_rate(7, -11.4)


def test_lorawan_captures_the_stronger_packet_and_loses_the_weaker():
    strong, weak = error_rates(largest_bin, [packet(1, 20), packet(2.4, 10, 2000.0)])
    assert strong == 0
    assert weak > 0.9


def test_the_largest_bin_hears_a_curved_packet_under_a_stronger_one():
    link = replace(LINK, shape="quadratic1")
    assert error_rates(largest_bin, [packet(1, 20, link=link), packet(2.4, 10, 2000.0, link)]) == [0, 0]


def test_mlora_peels_three_staggered_packets_apart():
    sent = [packet(1, 12, 900.0), packet(2.3, 20, -4000.0), packet(3.65, 16, 6100.0)]
    assert max(error_rates(largest_bin, sent)) > 0.8
    assert error_rates(mlora, sent) == [0, 0, 0]


def test_mlora_needs_a_leading_part():
    assert max(error_rates(mlora, [packet(1, 12), packet(2, 20, -4000.0)])) > 0.5


def test_nscale_sorts_three_packets_below_the_noise():
    sent = [packet(1.1, -4, 900.0), packet(2.4, 0, -4000.0), packet(3.75, 4, 6100.0)]
    assert max(error_rates(largest_bin, sent)) > 0.8
    assert max(error_rates(nscale, sent)) <= 0.1


def test_nscale_gives_a_merged_peak_to_the_packet_that_sent_it():
    # The other packet's edges lie so near the window's that a peak which fills it looks like one of its own.
    twice = [97 * (n // 2) % LINK.chips for n in range(20)]
    sent = [replace(packet(1.25, 20, 2100.0), symbols=twice), packet(1.82, 12, -4000.0, count=20)]
    assert error_rates(largest_bin, sent)[1] > 0.5
    assert error_rates(nscale, sent) == [0, 0]


def test_nscale_cannot_tell_aligned_packets_apart():
    assert sum(error_rates(nscale, [packet(1.3, 10), packet(2.3, 13)])) > 0.7


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_packet_may_reach_past_both_ends_of_the_recording(baseline):
    sent = packet(-3.5, 10)
    [symbols] = baseline(render([sent], RATE)[: 30 * 2 * LINK.chips], RATE, [Timing.of(sent)])
    assert len(symbols) == 40
    assert symbols[:20].tolist() == list(sent.sent_symbols[:20])


@pytest.mark.parametrize(
    ("baseline", "rate", "other", "cause"),
    [
        (mlora, 300e3, LINK, "whole number of samples"),
        (largest_bin, RATE, replace(LINK, sf=8), "one spreading factor"),
        (nscale, RATE, replace(LINK, shape="sine1"), "linear chirps only"),
    ],
)
def test_what_a_baseline_cannot_take_is_refused(baseline, rate, other, cause):
    with pytest.raises(CurvingLoRaError, match=cause):
        baseline(np.zeros(100, np.complex64), rate, [Timing.of(packet(1, 0)), Timing.of(packet(2, 0, link=other))])
