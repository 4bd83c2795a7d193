from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.files import PACKET

from curvinglora import Link, Receiver, Shape
from curvinglora.phy.frame import Frame, frame_chips
from curvinglora.phy.waveform import phasors, symbol_turns
from curvinglora_sim.channel import Transmission
from curvinglora_sim.evaluation.experiment import Setup, steps_db, thresholds
from curvinglora_sim.evaluation.experiments import concurrency, crowd, interference, noise, payoff
from curvinglora_sim.evaluation.statistics import wilson
from curvinglora_sim.evaluation.table import GIVEN_NOTHING, GIVEN_TIMING, Table
from curvinglora_sim.evaluation.trials import packets
from curvinglora_sim.evaluation.trials.packets import PacketTrial, symbol_errors
from curvinglora_sim.evaluation.trials.symbols import CrowdSweep, Interferer, SirSweep, SnrSweep, chirps, mark_wrong
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, Aloha, Burst, Pair

POLYNOMIAL = "poly:0,0.25,0,0.75"


def measured(trial, batches=1):
    return Table(trial.rows([trial.run(0, batch) for batch in range(batches)]))


@pytest.mark.parametrize("shape", ["linear", "quartic2", "sine1", POLYNOMIAL])
def test_batched_symbols_are_the_transmitted_waveform(shape):
    values = np.arange(128)
    expected = phasors(symbol_turns(Shape.parse(shape), 7, values[:, None], np.arange(128)))
    np.testing.assert_allclose(chirps(shape, 7, values), expected, atol=1e-5)


def test_an_interferer_is_a_piece_of_a_frame():
    link = Link(sf=7, shape="quadratic1")
    [window] = Interferer(shape="quadratic1", offsets=(0.25, 0.25)).windows(7, 1, np.random.default_rng(3))
    rng = np.random.default_rng(3)
    rng.integers(32, 33, 1)
    expected = Frame(rng.integers(0, 128, 2).tolist(), link).at(frame_chips(0, link) + 96.0 + np.arange(128))
    assert abs(np.vdot(expected, window)) == pytest.approx(128, rel=1e-4)


def test_a_lone_interferer_has_the_papers_mean_amplitude():
    other = Interferer(shape="linear", offsets=(0.5, 0.5), sir_db=(-20, -20), lone=True, by_window=True)
    heights = np.abs(other.windows(7, 4, np.random.default_rng(0)))
    assert not heights[:, :64].any()
    np.testing.assert_allclose(heights.mean(axis=1), 10, rtol=1e-5)


@pytest.mark.parametrize("padding", [1, 5])
def test_the_kernel_rounds_the_highest_peak(padding):
    rng = np.random.default_rng(0)
    wanted, unwanted = rng.standard_normal((2, 300, 16 * padding), np.float32).view(np.complex64)
    gains, values, wrong = np.array([0, 0.5, 3], np.float32), rng.integers(0, 8, 300), np.empty((300, 3), bool)
    mark_wrong(wanted, unwanted, gains, values, padding, wrong)
    peaks = np.abs(wanted[:, None] + gains[:, None] * unwanted[:, None]).argmax(axis=2)
    np.testing.assert_array_equal(wrong, np.rint(peaks / padding) % 8 != values[:, None])


@pytest.mark.parametrize("shape", ["linear", "quadratic1"])
def test_noise_meets_the_published_simulation_with_padding_and_theory_without(shape):
    trial = SnrSweep(sf=7, shape=shape, snrs_db=steps_db(-11, -7, 0.5))
    [plain] = thresholds(measured(trial, 24), "snr_db")
    [padded] = thresholds(measured(replace(trial, padding=noise.PADDING), 24), "snr_db")
    assert plain.estimate.value == pytest.approx(-9.0, abs=0.15)
    assert padded.estimate.value == pytest.approx(noise.PAPER_SNR_DB[7], abs=0.15)


@pytest.mark.parametrize("shape", interference.PAPER_SIR_DB)
def test_interference_meets_the_published_simulation_at_sf10(shape):
    trial = SirSweep(sf=10, shape=shape, sirs_db=steps_db(-12, 1), other=Interferer(shape=shape))
    [level] = thresholds(measured(trial, 2 if shape == "linear" else 10), "sir_db")
    assert level.estimate.value == pytest.approx(interference.PAPER_SIR_DB[shape][3], abs=interference.TOLERANCE_DB)


def test_errors_are_even_over_the_values_and_a_bad_group_would_show():
    table = measured(SnrSweep(sf=7, shape="quartic1", snrs_db=(-11.0,), by_value=True), 8)
    assert table.column("bin") == list(range(0, 128, 8))
    assert noise.evenness(table) > 0.01
    table[3] = replace(table[3], estimate=wilson(0.22, 512))
    assert noise.evenness(table) < 1e-4


def test_a_crowd_counts_the_wanted_transmitter():
    other = Interferer(shape="linear", offsets=(0.5, 0.5), sir_db=(-10, -10))
    alone, two = measured(CrowdSweep(sf=7, shape="linear", crowds=(1, 2), other=other)).column("estimate")
    assert alone.value == 0
    assert two.value > 0.95


def test_linear_and_curved_chirps_meet_the_same_traffic():
    traffic = Aloha(sf=7, length=8, impairments=CAMPUS, load=3.0, frames=100, snr_db=(0, 10))
    (linear, scored), (curved, _) = traffic.draw(["linear"], 5), traffic.draw(["sine1", "quartic1"], 5)
    for name in ("payload", "start_s", "snr_db", "cfo_hz", "echoes"):
        assert [getattr(one, name) for one in linear] == [getattr(one, name) for one in curved]
    assert len(scored) == pytest.approx(300, rel=0.15)


@pytest.mark.parametrize(("load", "lead_frames"), [(16.0, 4), (64.0, 8)])
def test_scored_packets_lie_well_inside_traffic_that_never_thins(load, lead_frames):
    traffic = Aloha(sf=7, length=8, impairments=CAMPUS, load=load, frames=4, snr_db=(0, 10))
    at_the_cut = []
    for seed in range(5):
        sent, scored = traffic.draw(["linear"], seed)
        assert sent[scored[0]].start_s >= lead_frames * traffic.frame_s > sent[scored[0] - 1].start_s
        assert sent[scored[-1]].end_s + 0.99 * traffic.frame_s < traffic.duration_s
        at_the_cut.append(sum(one.start_s < traffic.duration_s < one.end_s for one in sent))
    assert np.mean(at_the_cut) == pytest.approx(load, rel=0.25)


def test_cost_is_taken_over_the_scored_part_of_the_stream_alone(monkeypatch):
    """On a clock that reads the square of the air fed so far, the cost from a to b is a + b."""
    fed, feed = [], Receiver.feed
    monkeypatch.setattr(Receiver, "feed", lambda self, samples: fed.append(len(samples)) or feed(self, samples))
    monkeypatch.setattr(packets, "time", SimpleNamespace(process_time=lambda: (sum(fed) / packets.RATE) ** 2))
    traffic = Aloha(sf=7, length=8, impairments=CAMPUS, load=2.0, frames=5, snr_db=(5, 10))
    table = measured(PacketTrial(traffic=traffic, shapes=("quartic1",), receivers=("joint", "largest_bin")))
    assert sum(fed) == round(traffic.duration_s * packets.RATE)
    cost = table.one(metric="cpu_s_per_s")
    assert (cost.receiver, cost.get("scenes")) == ("joint", 1)
    assert cost.estimate.value == pytest.approx(sum(traffic.scored_s), rel=1e-3)
    assert table.one(receiver="joint", metric="delivered_crc").estimate.value == 1


def test_a_receiver_that_has_not_settled_shows_in_the_later_half():
    traffic = Aloha(sf=7, length=8, impairments=CAMPUS, load=1.0, frames=4, snr_db=(0, 10))
    counts = {"errors": [0, 0, 0, 9], "delivered": [True, True, True, False], "wrong": 0}
    trial = PacketTrial(traffic=traffic, shapes=("linear",), receivers=("mlora",))
    figures = {row.metric: row.estimate.value for row in trial.rows([{"snr_db": [9, 5, 1, 2], "mlora": counts}])}
    assert (figures["delivered_crc"], figures["delivered_late"]) == (0.75, 0.5)


def test_the_payoff_changes_one_factor_at_a_time_for_both_waveforms_and_receivers():
    factors = {"speed": "speed_m_per_s", "load": "load", "sf": "sf", "spread": "spread_db"}
    steps = list(payoff.EXPERIMENT.plan(Setup()))
    for part, factor in factors.items():
        trials = [step.trial for step in steps if step.part == part]
        points = [vars(trial.traffic) | trial.traffic.summary() for trial in trials]
        assert [name for name in factors.values() if len({point[name] for point in points}) > 1] == [factor]
        assert [trial.shapes == ("linear",) for trial in trials] == [True, False] * (len(trials) // 2)
        assert {trial.receivers for trial in trials} == {("joint", "dechirp")}


@pytest.mark.parametrize("experiment", [concurrency, crowd, payoff])
def test_the_headline_experiments_have_ten_scenes_a_point(experiment):
    steps = [step for step in experiment.EXPERIMENT.plan(Setup()) if isinstance(step.trial, PacketTrial)]
    assert min(step.batches for step in steps) >= 10


def test_a_pair_scores_the_packet_that_the_sir_is_of():
    pair = Pair(sf=7, length=8, impairments=CAMPUS, snr_db=5.0, sir_db=-20.0, spread=0.2)
    for seed in (0, 1):
        sent, [wanted] = pair.draw(["linear"], seed)
        assert (wanted, sent[wanted].snr_db, sent[1 - wanted].snr_db) == (seed, 5, 25)


def test_every_receiver_is_scored_on_the_same_scene_and_says_what_it_was_given():
    pair = Pair(sf=8, length=8, impairments=CAMPUS, snr_db=10.0, sir_db=-12.0, spread=0.3)
    table = measured(PacketTrial(traffic=pair, shapes=("linear",), receivers=("joint", "largest_bin")), 4)
    ours, lorawan = table.where(metric="delivered_crc")
    assert (ours.given, ours.estimate.value, ours.trials) == (GIVEN_NOTHING, 1, 4)
    assert (lorawan.given, lorawan.estimate.value) == (GIVEN_TIMING, 0)
    assert table.one(receiver="largest_bin", metric="symbol_errors").estimate.value > 0.6


def test_a_users_polynomial_goes_through_the_blind_receivers():
    burst = Burst(sf=8, length=8, impairments=CAMPUS, packets=1, snr_db=(5, 5), spread=0.2)
    table = measured(PacketTrial(traffic=burst, shapes=(POLYNOMIAL,), receivers=("joint", "dechirp")))
    assert [row.estimate.value for row in table.where(metric="delivered_crc")] == [1, 1]


def test_the_figures_of_a_scene_follow_from_its_counts():
    burst = Burst(sf=10, length=48, impairments=CAMPUS, packets=4, snr_db=(0, 9), spread=0.2)
    counts = {"errors": [0, 11, 12, 58], "delivered": [True, False, False, False], "wrong": 1}
    trial = PacketTrial(traffic=burst, shapes=("linear",), receivers=("mlora",))
    figures = {row.metric: row.estimate.value for row in trial.rows([{"snr_db": [9, 5, 1, 2], "mlora": counts}])}
    assert figures == pytest.approx(
        {
            "symbol_errors": 81 / (4 * 58),
            "delivered_80": 0.5,
            "delivered_crc": 0.25,
            "symbols_per_s": (58 + 47) / (70.25 * 8.192e-3),
            "packets_per_s": 1 / (70.25 * 8.192e-3),
            "wrong_packets": 1,
            "weakest_symbol_errors": 12 / 58,
        }
    )


def test_a_report_counts_once_and_only_where_its_packet_was():
    link = Link(sf=7)
    sent = [Transmission(link=link, symbols=[1, 2, 3, 4], start_s=start_s) for start_s in (0.0, 1e-4, 0.5, 0.9)]
    cut_short = replace(PACKET, time_s=0.0, symbols=(1, 2, 9))
    late_lock = replace(PACKET, time_s=0.9 + 2 * link.symbol_s, preamble=6, symbols=(1, 2, 3, 4))
    errors = symbol_errors([cut_short, late_lock, replace(late_lock, time_s=0.7)], sent)
    assert (sorted(errors[:2]), errors[2:]) == ([2, 4], [4, 0])
