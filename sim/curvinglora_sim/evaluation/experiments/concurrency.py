"""Experiment 5: up to ten packets at once indoors and twelve outdoors, under every receiver."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.figure import Figure

from curvinglora_sim.evaluation import plots
from curvinglora_sim.evaluation.experiment import Claim, Comparison, Experiment, Setup, Step
from curvinglora_sim.evaluation.statistics import ratio
from curvinglora_sim.evaluation.systems import (
    LORAWAN,
    MLORA,
    NSCALE,
    OURS_CURVED,
    PAPER_CURVED,
    SYSTEMS,
    TIMED_CURVED,
    System,
    on_systems,
)
from curvinglora_sim.evaluation.table import Table
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, OFFICE, Burst

# 58 symbols, the nearest that the code comes to the paper's 60.
_LENGTH = 48
# With a path-loss exponent of 3, the spans of SNR are those of 8 to 25 m indoors, and of 100 to 460 m outdoors.
_PLACES = {"indoor": (10, OFFICE, (10.0, 25.0)), "outdoor": (12, CAMPUS, (-5.0, 15.0))}
_METRICS = {
    "symbol_errors": "symbol errors",
    "delivered_80": "delivered, by 80% of symbols",
    "delivered_crc": "delivered, by CRC",
    "symbols_per_s": "throughput (symbols/s)",
}


def _claim(share: float) -> Claim:
    return f"{100 * share:g}%", (share, share)


_CURVED = {
    ("indoor", "delivered_80"): _claim(0.871),
    ("outdoor", "delivered_80"): _claim(0.65),
    ("outdoor", "symbol_errors"): ("under 25%; 28 to 33% in its result file", (0.0, 0.33)),
}
# What the paper reports with the most packets at once.
_PAPER: dict[System, dict[tuple[str, str], Claim]] = {
    PAPER_CURVED: _CURVED,
    TIMED_CURVED: _CURVED,
    LORAWAN: {
        ("indoor", "delivered_80"): _claim(0.106),
        ("outdoor", "delivered_80"): _claim(0.125),
        ("outdoor", "symbol_errors"): _claim(0.78),
    },
    MLORA: {
        ("indoor", "delivered_80"): ("under 40%", (0.0, 0.4)),
        ("outdoor", "delivered_80"): _claim(0.25),
        ("outdoor", "symbol_errors"): ("50% or more", (0.5, 1.0)),
    },
    NSCALE: {("outdoor", "delivered_80"): _claim(0.365), ("outdoor", "symbol_errors"): _claim(0.55)},
}
_PAPER_GAINS = {LORAWAN: 5.21, MLORA: 2.61, NSCALE: 1.84}


def _plan(setup: Setup) -> Iterator[Step]:
    for place, (most, impairments, snr_db) in _PLACES.items():
        for packets in (2, 6, most) if setup.quick else range(2, most + 1, 2):
            burst = Burst(sf=10, length=_LENGTH, impairments=impairments, packets=packets, snr_db=snr_db, spread=0.2)
            # Whole rounds of the four shapes, and most of them where the paper gives a figure.
            rounds = 4 if packets == most else max(3, round(16 / packets))
            yield from on_systems(place, burst, setup, setup.batches(4 * rounds, 8 if packets == 2 else 4))


def _draw(table: Table) -> dict[str, Figure]:
    figures = {}
    for place in _PLACES:
        figure, grid = plots.panels(f"Packets at once, {place}s (simulated), SF10", 2, 2, size_in=(5.5, 2.9))
        for (metric, label), axes in zip(_METRICS.items(), grid.flat, strict=True):
            rows = table.where(part=place, metric=metric)
            plots.system_curves(axes, rows, "packets")
            if metric == "symbols_per_s":
                axes.set(ylabel=label, ylim=(0, None))
            else:
                plots.share_axis(axes, label)
        figures[f"concurrency-{place}"] = plots.add_legend(figure, 4)
    return figures


def _compare(table: Table) -> Iterator[Comparison]:
    for place, (most, _, _) in _PLACES.items():
        rows = table.where(part=place, packets=most)
        for metric in ("symbol_errors", "delivered_80", "delivered_crc"):
            for system in SYSTEMS:
                row = system.rows(rows).one(metric=metric)
                what = f"{most} {place}s, {_METRICS[metric]}: {system.name}"
                yield Comparison(what, row.given, row.estimate, "%", *_PAPER.get(system, {}).get((place, metric), ()))
    rates = table.where(part="outdoor", packets=_PLACES["outdoor"][0], metric="symbols_per_s")
    for system in (TIMED_CURVED, OURS_CURVED):
        for baseline, paper in _PAPER_GAINS.items():
            [top], [bottom] = system.rows(rates), baseline.rows(rates)
            given = top.given if top.given == bottom.given else f"{top.given}; {baseline.name}: {bottom.given}"
            claim = (f"{paper} times", (paper, paper)) if system is TIMED_CURVED else ()
            what = f"12 outdoors, throughput: {system.name}, over {baseline.name}"
            yield Comparison(what, given, ratio(top.estimate, bottom.estimate), "times", *claim)


EXPERIMENT = Experiment(
    name="concurrency",
    title="Concurrency indoors and outdoors",
    method=[
        "Packets of 48 bytes (58 symbols) at SF10 start within a fifth of a frame of each other. As in the paper, all"
        " in one scene have the same shape, and the scenes share out the curved shapes. Linear and curved chirps meet"
        " the same payloads, times, channels and noise. A symbol that is not reported counts as wrong. Throughput"
        " counts the right symbols of packets that pass the 80% rule.",
        "The channels are simulated stand-ins for the paper's recordings, and are not fitted to its results. Every"
        " transmitter has a crystal within 10 ppm at 904 MHz, drifts by up to 25 Hz/s, and has a 0.05 Hz linewidth."
        " Indoors, the direct path's SNR is uniform from 10 to 25 dB, with an echo of -3 dB up to 100 ns late."
        " Outdoors it is from -5 to 15 dB, with an echo of -10 dB up to 2 microseconds late.",
    ],
    findings=[
        "The levels and offsets of the paper's recordings are not published, and every figure here depends on them."
        " Do not expect its exact numbers.",
        "Two rows stand for the paper's own system. It searches for packets, like the one called the paper's"
        " receiver; but its script knows each frame's length and tries five starts, keeping the one that best"
        " matches the sent symbols, which brings it nearer to the largest bin with true timing.",
        "Our NScale and mLoRa are given every packet's timing. The authors' outdoor result file shows their search"
        " finding only about nine of twelve packets, and counts every symbol of the others as wrong. Our NScale also"
        " uses that timing to pair its segments, and by the 80% rule it beats the curved chirps, unlike the paper's.",
        "Our LoRaWAN does better than theirs. It reads a plain FFT at the wanted packet's chip instants, where the"
        " other packets' peaks fall between bins or are split by their wrap. The authors' padded FFT, which adds the"
        " two parts of a wrapped chirp, sees every interferer at its full height. The gain over LoRaWAN shrinks"
        " accordingly.",
        "The 80% rule flatters: the usual 4/5 code corrects no wrong symbol after the header, so mLoRa and NScale,"
        " whose errors are spread over all packets, deliver far fewer by CRC.",
    ],
    plan=_plan,
    draw=_draw,
    compare=_compare,
)
