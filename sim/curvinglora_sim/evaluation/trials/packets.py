"""Whole packets through the channel, and every receiver on the same samples."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from curvinglora.arrays import Samples
from curvinglora.phy.coding import decode_symbols, symbol_count
from curvinglora.phy.link import Link
from curvinglora.receiver import Receiver, warm_up
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import METHODS
from curvinglora_sim.baselines import Timing, largest_bin, mlora, nscale
from curvinglora_sim.channel import render
from curvinglora_sim.evaluation.statistics import Estimate, clustered, mean_cost
from curvinglora_sim.evaluation.table import GIVEN_NOTHING, GIVEN_TIMING, Row
from curvinglora_sim.evaluation.trials import Outcome, Trial, derived_seed
from curvinglora_sim.evaluation.trials.traffic import Traffic
from curvinglora_sim.scenes import score
from curvinglora_sim.transmission import Transmission

# Two samples a chip hold the band and any CFO. A higher rate would only cost time.
RATE = 250e3
# The paper counts a packet as delivered if this share of its symbols is right.
PAPER_RULE = 0.8
_BASELINES = {"largest_bin": largest_bin, "mlora": mlora, "nscale": nscale}


class _Heard(NamedTuple):
    """For each sent packet, its symbol errors and whether it was delivered; and how many reports were wrong."""

    errors: list[int]
    delivered: list[bool]
    wrong: int
    cpu_s_per_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class PacketTrial(Trial):
    """A batch is one scene. With `mixed` its packets share out the shapes; otherwise the scenes do."""

    CODE: ClassVar[tuple[str, ...]] = (
        "curvinglora.phy",
        "curvinglora.receiver",
        "curvinglora.io.scoring",
        "curvinglora_sim.baselines",
        "curvinglora_sim.channel",
        "curvinglora_sim.evaluation.trials.traffic",
        "curvinglora_sim.fading",
        "curvinglora_sim.scenes",
        "curvinglora_sim.synthesiser",
        "curvinglora_sim.transmission",
    )

    traffic: Traffic
    shapes: tuple[str, ...]
    receivers: tuple[str, ...]
    mixed: bool = False

    def run(self, seed: int, batch: int) -> Outcome:
        scene_seed = derived_seed(self.traffic, seed, batch)
        turn = batch % len(self.shapes)
        shapes = self.shapes[turn:] + self.shapes[:turn] if self.mixed else [self.shapes[turn]]
        sent, scored = self.traffic.draw(shapes, scene_seed)
        samples = render(sent, RATE, duration_s=self.traffic.duration_s, seed=scene_seed)
        outcome: Outcome = {"snr_db": [sent[index].snr_db for index in scored]}
        for receiver in self.receivers:
            if not scored:
                heard = _Heard([], [], 0)
            elif receiver in METHODS:
                heard = _blind(receiver, samples, sent, self.traffic.scored_s)
            else:
                heard = _given_timing(receiver, samples, sent)
            outcome[receiver] = heard._asdict() | {
                "errors": [heard.errors[index] for index in scored],
                "delivered": [heard.delivered[index] for index in scored],
            }
        return outcome

    def rows(self, outcomes: Sequence[Outcome]) -> Iterator[Row]:
        scenes = [outcome for outcome in outcomes if outcome["snr_db"]]
        packets = sum(len(scene["snr_db"]) for scene in scenes)
        symbols = symbol_count(self.traffic.length, Link(sf=self.traffic.sf))
        weak = [np.argsort(scene["snr_db"])[: math.ceil(len(scene["snr_db"]) / 10)] for scene in scenes]
        for receiver in self.receivers if scenes else ():
            errors = [np.array(scene[receiver]["errors"]) for scene in scenes]
            passed = [symbols - counts >= PAPER_RULE * symbols for counts in errors]
            useful = [(symbols - counts) * ok for counts, ok in zip(errors, passed, strict=True)]
            weakest = [counts[indices] for counts, indices in zip(errors, weak, strict=True)]
            delivered = clustered([scene[receiver]["delivered"] for scene in scenes], 1)
            offered_per_s = self.traffic.columns()["packets"] / self.traffic.frame_s
            row = Row(
                receiver=receiver,
                given=GIVEN_NOTHING if receiver in METHODS else GIVEN_TIMING,
                shape="+".join(self.shapes),
                sf=self.traffic.sf,
                estimate=delivered,
                trials=packets,
                settings=self.settings("shapes", "receivers", scenes=len(scenes), **self.traffic.summary()),
                **self.traffic.columns(),
            )
            figures = {
                "symbol_errors": clustered(errors, symbols),
                "delivered_80": clustered(passed, 1),
                "delivered_crc": delivered,
                "symbols_per_s": clustered(useful, symbols).scaled(symbols * offered_per_s),
                "packets_per_s": delivered.scaled(offered_per_s),
                "wrong_packets": Estimate.exact(sum(outcome[receiver]["wrong"] for outcome in outcomes)),
            }
            if receiver in METHODS:
                figures["cpu_s_per_s"] = mean_cost([scene[receiver]["cpu_s_per_s"] for scene in scenes])
            yield from (replace(row, metric=metric, estimate=estimate) for metric, estimate in figures.items())
            estimate = clustered(weakest, symbols)
            yield replace(row, metric="weakest_symbol_errors", estimate=estimate, trials=sum(map(len, weak)))
            if self.traffic.scored_s:
                # Packets are in order of start. If these fare worse than all, the receiver had not settled.
                late = [scene[receiver]["delivered"][len(scene["snr_db"]) // 2 :] for scene in scenes]
                yield replace(row, metric="delivered_late", estimate=clustered(late, 1), trials=sum(map(len, late)))


def _given_timing(name: str, samples: Samples, sent: Sequence[Transmission]) -> _Heard:
    errors, delivered, wrong = [], [], 0
    for one, symbols in zip(sent, _BASELINES[name](samples, RATE, [Timing.of(one) for one in sent]), strict=True):
        payload, crc_ok = decode_symbols(symbols.tolist(), len(one.payload), one.link)
        errors.append(int((symbols != one.sent_symbols).sum()))
        delivered.append(bool(crc_ok) and payload == one.payload)
        wrong += bool(crc_ok) and payload != one.payload
    return _Heard(errors, delivered, wrong)


def _blind(name: str, samples: Samples, sent: Sequence[Transmission], timed_s: tuple[float, float] | None) -> _Heard:
    """The receiver is told the channel, and any polynomial that it could not know.

    Its CPU time is taken while it works through `timed_s` of the stream, or else through all of it.
    """
    warm_up()
    link = sent[0].link
    shapes = list(dict.fromkeys(one.link.shape for one in sent))
    receiver = Receiver(RATE, sf=link.sf, bw=link.bw, add_shape=shapes, receiver=name)
    first, end = (round(time_s * RATE) for time_s in timed_s) if timed_s else (0, len(samples))
    packets = receiver.feed(samples[:first])
    began_s = time.process_time()
    packets += receiver.feed(samples[first:end])
    ended_s = time.process_time()
    packets += receiver.feed(samples[end:]) + receiver.flush()
    cpu_s = (ended_s if timed_s else time.process_time()) - began_s
    scored = score(packets, sent, RATE)
    delivered = [match is not None for match in scored.matches]
    return _Heard(symbol_errors(packets, sent), delivered, scored.wrong, cpu_s * RATE / (end - first))


def symbol_errors(packets: Sequence[Packet], sent: Sequence[Transmission]) -> list[int]:
    """For each sent packet, the symbols that were reported wrongly or not at all.

    A report stands for at most one packet, whose preamble ended within half a symbol of its own.
    """
    right = np.zeros((len(sent), len(packets)), np.int64)
    for row, one in enumerate(sent):
        for column, packet in enumerate(packets):
            apart = (packet.time_s - one.start_s) / one.link.symbol_s + packet.preamble - one.link.preamble
            if abs(apart) < 0.5:
                right[row, column] = sum(a == b for a, b in zip(packet.symbols, one.sent_symbols, strict=False))
    errors = np.array([len(one.sent_symbols) for one in sent])
    rows, columns = linear_sum_assignment(right, maximize=True)
    errors[rows] -= right[rows, columns]
    return [int(count) for count in errors]
