import math

import numpy as np
import pytest
from scipy import stats

from curvinglora_sim.evaluation.statistics import Estimate, clustered, crossing, mean, mean_cost, ratio, wilson
from curvinglora_sim.evaluation.theory import symbol_error_rate


@pytest.mark.parametrize(("events", "trials"), [(0, 10), (3, 40), (500, 1000), (7, 7)])
def test_the_interval_is_wilsons(events, trials):
    expected = stats.binomtest(events, trials).proportion_ci(method="wilson")
    assert wilson(events / trials, trials) == pytest.approx((events / trials, expected.low, expected.high))


def test_an_interval_still_covers_the_truth_when_whole_scenes_fail_together():
    rng = np.random.default_rng(0)
    covered = naive = 0
    for _ in range(200):
        scenes = [rng.binomial(50, rng.uniform(0, 0.6), 8) for _ in range(16)]
        estimate = clustered(scenes, 50)
        covered += estimate.low <= 0.3 <= estimate.high
        plain = wilson(estimate.value, 16 * 8 * 50)
        naive += plain.low <= 0.3 <= plain.high
    assert 175 <= covered < 200
    assert naive < 70


def test_an_interval_from_four_scenes_covers_the_truth():
    rng = np.random.default_rng(0)
    estimates = [clustered([rng.random(100) < rng.uniform(0.3, 0.7) for _ in range(4)], 1) for _ in range(400)]
    assert 370 <= sum(estimate.low <= 0.5 <= estimate.high for estimate in estimates) < 400


def test_scenes_that_show_no_scatter_are_one_trial_each():
    assert clustered([[0] * 5, [0] * 5], 60) == wilson(0, 2)
    assert clustered([[1, 0] * 50], 1) == wilson(0.5, 1)


def test_a_cost_has_students_interval():
    costs = [1.0, 1.3, 0.9, 1.6]
    limits = stats.ttest_1samp(costs, 0).confidence_interval()
    assert mean_cost(costs) == pytest.approx((1.2, *limits))
    assert mean_cost([2.0]) == (2, 0, math.inf)


def test_a_crossing_is_interpolated_on_a_logarithmic_scale_and_lies_within_its_limits():
    found = crossing([-2, -1, 0], [wilson(share, 1e4) for share in (0.5, 0.1, 0.001)], 0.01)
    assert found.value == pytest.approx(-0.5)
    assert -0.6 < found.low < found.value < found.high < -0.4


def test_a_curve_that_never_crosses_gives_no_figure():
    assert math.isnan(crossing([0, 1], [wilson(0.5, 100)] * 2, 0.01).value)
    assert math.isnan(crossing([0, 1], [wilson(0, 1e4)] * 2, 0.01).value)


def test_margins_of_independent_estimates_add_as_squares():
    assert mean([Estimate(0, -3, 6), Estimate(2, -2, 10)]) == (1, -1.5, 6)
    assert ratio(Estimate(4, 2, 8), Estimate.exact(2)) == pytest.approx((2, 1, 4))
    assert math.isnan(ratio(Estimate(4, 2, 8), Estimate(0, 0, 1)).value)


@pytest.mark.parametrize("snr_db", [-6, 0, 3])
def test_theory_matches_the_closed_form_where_that_can_be_summed(snr_db):
    energy = 16 * 10 ** (snr_db / 10)
    terms = [(-1) ** (k + 1) * math.comb(15, k) / (k + 1) * math.exp(-energy * k / (k + 1)) for k in range(1, 16)]
    assert symbol_error_rate(4, snr_db) == pytest.approx(sum(terms), rel=1e-4)
