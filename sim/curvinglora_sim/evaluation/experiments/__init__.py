"""The experiments, a module each. A module's `EXPERIMENT` plans its trials, draws them, and compares with the paper."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from curvinglora_sim.evaluation.experiment import Experiment

NAMES = ("scattering", "noise", "interference", "collisions", "concurrency", "crowd", "aloha", "payoff")


def load(name: str) -> Experiment:
    return cast("Experiment", import_module(f"{__name__}.{name}").EXPERIMENT)
