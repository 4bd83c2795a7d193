"""Estimates with their 95% confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

Z_95 = 1.959964


class Estimate(NamedTuple):
    """NaN stands for what could not be measured, and an infinite limit for a side that the data leave open."""

    value: float
    low: float
    high: float

    @staticmethod
    def exact(value: float) -> Estimate:
        return Estimate(value, value, value)

    def scaled(self, factor: float) -> Estimate:
        return Estimate(self.value * factor, self.low * factor, self.high * factor)


def wilson(share: float, trials: float) -> Estimate:
    """Wilson's score interval, for independent trials."""
    weight = Z_95**2 / trials
    centre, reach = share + weight / 2, math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return Estimate(
        share, (centre - reach) / (1 + weight) if share else 0.0, (centre + reach) / (1 + weight) if share < 1 else 1.0
    )


def clustered(events: Sequence[ArrayLike], each: int) -> Estimate:
    """A share from scenes of packets. `events` counts, for each scene and packet, the events in `each` chances.

    Only the scenes are independent. The interval is Wilson's for the number of independent trials that would scatter as
    much as they do, cut by Student's t for how few they are. Where they show no scatter, each scene is one trial.
    """
    scenes = [np.asarray(scene, float) for scene in events]
    packets = np.concatenate(scenes)
    share = float(packets.mean() / each)
    if share in (0, 1) or len(scenes) < 2:
        return wilson(share, len(scenes))
    trials = float(each * len(packets))
    by_scene = np.array([scene.sum() - share * each * len(scene) for scene in scenes])
    # A few scenes may agree by chance, so the scatter between packets is the least that is believed.
    for misses in (packets - share * each, by_scene):
        if (scatter := float(misses.var(ddof=1)) * len(misses)) > 0:
            trials = min(trials, share * (1 - share) * (each * len(packets)) ** 2 / scatter)
    return wilson(share, max(len(scenes), trials * (Z_95 / _t_95(len(scenes))) ** 2))


def mean_cost(costs: Sequence[float]) -> Estimate:
    """The mean of one positive figure from each scene, with Student's interval."""
    value = float(np.mean(costs))
    reach = _t_95(len(costs)) * float(np.std(costs, ddof=1)) / math.sqrt(len(costs)) if len(costs) > 1 else math.inf
    return Estimate(value, max(0.0, value - reach), value + reach)


def _t_95(samples: int) -> float:
    return float(stdtrit(samples - 1, 0.975))


def crossing(levels_db: Sequence[float], rates: Sequence[Estimate], target: float) -> Estimate:
    """The level below which an error rate first exceeds `target`. The limits are where the rates' own limits do."""
    order = np.argsort(levels_db)[::-1]
    value, low, high = (_crossing(np.asarray(levels_db)[order], curve, target) for curve in np.asarray(rates)[order].T)
    return Estimate(value if math.isfinite(value) else math.nan, low, high)


def _crossing(falling_db: np.ndarray, rates: np.ndarray, target: float) -> float:
    over = int(np.argmax(rates > target))
    if not over:
        return math.inf if rates[0] > target else -math.inf
    pair = rates[over - 1 : over + 1]
    if pair[0] > 0:
        pair, target = np.log(pair), math.log(target)
    return float(np.interp(target, pair, falling_db[over - 1 : over + 1]))


def mean(estimates: Sequence[Estimate]) -> Estimate:
    """Of independent estimates: each side's margins add as squares."""
    value = sum(one.value for one in estimates) / len(estimates)
    below = math.hypot(*(one.value - one.low for one in estimates)) / len(estimates)
    above = math.hypot(*(one.high - one.value for one in estimates)) / len(estimates)
    return Estimate(value, value - below, value + above)


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Of two independent positive estimates: each side's margins add as squares, on a logarithmic scale."""
    if not (top.value > 0 and bottom.value > 0):
        return Estimate(math.nan, math.nan, math.nan)
    value = top.value / bottom.value
    below = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    above = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    return Estimate(value, value * math.exp(-below), value * math.exp(above))
