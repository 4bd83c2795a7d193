"""The scenes of the packet experiments. One seed gives the same packets, times and channels whatever the shapes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy.constants import speed_of_light

from curvinglora.phy.frame import time_on_air
from curvinglora.phy.link import Link
from curvinglora_sim.scenes import OUTDOORS, Impairments, bursts, unbroken
from curvinglora_sim.transmission import Transmission

# The paper's transmitters were software radios, so linear and curved packets have the same timing.
CAMPUS = replace(OUTDOORS, semtech_timing=False)
# A strong reflection with up to 30 m of extra path.
OFFICE = replace(CAMPUS, echo_db=-3.0, echo_delay_s=100e-9)

# A receiver that starts in empty air does better at first, with no undecoded packets in its way. Where it loses a
# fifth of the traffic, that lasts four to eight frame times; thin traffic forgets sooner.
_LEAD_FRAMES, _LEAD_FRAMES_PER_LOAD = (4.0, 8.0), 0.25
# The last scored packet takes one frame time to pass, and the last packet that overlaps it another.
_TAIL_FRAMES = 2.0
# So many standard deviations more packets are drawn than the mean, so that arrivals never run out early.
_SPARE_DEVIATIONS = 8

Scene = tuple[list[Transmission], list[int]]


@dataclass(frozen=True, kw_only=True)
class Traffic(ABC):
    sf: int
    length: int
    impairments: Impairments

    @property
    def frame_s(self) -> float:
        return time_on_air(self.length, Link(sf=self.sf))

    @property
    def scored_s(self) -> tuple[float, float] | None:
        """When the scored packets start, if that is only part of a scene."""
        return None

    @property
    def duration_s(self) -> float | None:
        """When the recording is cut off, if that is before the last packet has passed."""
        return None

    @abstractmethod
    def draw(self, shapes: Sequence[str], seed: int) -> Scene:
        """The transmissions, whose shapes take turns, and which of them are scored."""

    @abstractmethod
    def columns(self) -> dict[str, Any]:
        """What its rows are labelled with."""

    def summary(self) -> dict[str, float]:
        """What its rows' settings say besides its fields."""
        return {}


@dataclass(frozen=True, kw_only=True)
class Burst(Traffic):
    """Packets that start within the share `spread` of a frame, at SNRs uniform between two limits."""

    packets: int
    snr_db: tuple[float, float]
    spread: float

    def draw(self, shapes: Sequence[str], seed: int) -> Scene:
        sent = bursts(
            self.packets,
            Link(sf=self.sf),
            shapes=shapes,
            length=self.length,
            snr_db=self.snr_db,
            spread=self.spread,
            impairments=self.impairments,
            seed=seed,
        )
        return sent, list(range(len(sent)))

    def columns(self) -> dict[str, Any]:
        return {"packets": self.packets}


@dataclass(frozen=True, kw_only=True)
class Pair(Traffic):
    """Two packets, of which one is scored. It is as often the first as the second."""

    snr_db: float
    sir_db: float
    spread: float

    def draw(self, shapes: Sequence[str], seed: int) -> Scene:
        sent = bursts(
            2,
            Link(sf=self.sf),
            shapes=shapes,
            length=self.length,
            snr_db=self.snr_db - self.sir_db,
            spread=self.spread,
            impairments=self.impairments,
            seed=seed,
        )
        wanted = seed % 2
        sent[wanted] = replace(sent[wanted], snr_db=self.snr_db)
        return sent, [wanted]

    def columns(self) -> dict[str, Any]:
        return {"packets": 2, "snr_db": self.snr_db, "sir_db": self.sir_db}


@dataclass(frozen=True, kw_only=True)
class Aloha(Traffic):
    """Poisson arrivals, with `load` packets in the air on average.

    Those that start within `frames` frame times are scored. Traffic runs long enough before them for the receiver to
    settle, and the recording is cut off after them with the air still full, so no quiet end helps.
    """

    load: float
    frames: float
    snr_db: tuple[float, float]

    @property
    def scored_s(self) -> tuple[float, float]:
        least, most = _LEAD_FRAMES
        lead = min(max(_LEAD_FRAMES_PER_LOAD * self.load, least), most)
        return lead * self.frame_s, (lead + self.frames) * self.frame_s

    @property
    def duration_s(self) -> float:
        return self.scored_s[1] + _TAIL_FRAMES * self.frame_s

    def draw(self, shapes: Sequence[str], seed: int) -> Scene:
        expected = self.load * self.duration_s / self.frame_s
        arrivals = unbroken(
            self.load,
            Link(sf=self.sf),
            count=math.ceil(expected + _SPARE_DEVIATIONS * math.sqrt(expected)),
            shapes=shapes,
            length=self.length,
            snr_db=self.snr_db,
            impairments=self.impairments,
            seed=seed,
        )
        sent = [one for one in arrivals if one.start_s < self.duration_s]
        begin_s, end_s = self.scored_s
        return sent, [index for index, one in enumerate(sent) if begin_s <= one.start_s < end_s]

    def columns(self) -> dict[str, Any]:
        return {"packets": self.load}

    def summary(self) -> dict[str, float]:
        fading = self.impairments.fading
        speed_m_per_s = fading.doppler_hz * speed_of_light / self.impairments.carrier_hz if fading else 0.0
        return {"speed_m_per_s": round(speed_m_per_s, 1), "spread_db": self.snr_db[1] - self.snr_db[0]}
