"""The units of work. A batch of a trial depends on nothing but the trial's fields, the seed and the batch's number."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from curvinglora_sim.evaluation.table import Row

# What a batch counted, as JSON holds it.
Outcome: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Trial(ABC):
    # The modules and packages besides its own that decide its outcome. A change to them makes stored batches stale.
    CODE: ClassVar[tuple[str, ...]] = ("curvinglora.phy",)

    @abstractmethod
    def run(self, seed: int, batch: int) -> Outcome: ...

    @abstractmethod
    def rows(self, outcomes: Sequence[Outcome]) -> Iterator[Row]:
        """The figures that these batches give together."""

    def settings(self, *omit: str, **more: object) -> str:
        return json.dumps({name: value for name, value in asdict(self).items() if name not in omit} | more)


def derived_seed(*parts: object) -> int:
    """The same on every machine, and unrelated for any two sets of parts."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8])


def generator(*parts: object) -> np.random.Generator:
    return np.random.default_rng(derived_seed(*parts))
