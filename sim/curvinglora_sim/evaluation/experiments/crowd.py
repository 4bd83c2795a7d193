"""Experiment 6: the weakest of up to 200 transmitters, and how many of their packets arrive."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from curvinglora_sim.evaluation import plots, systems, theory
from curvinglora_sim.evaluation.experiment import Claim, Comparison, Experiment, Setup, Step, compared
from curvinglora_sim.evaluation.statistics import Estimate
from curvinglora_sim.evaluation.table import Row, Table
from curvinglora_sim.evaluation.trials.symbols import CrowdSweep, Interferer
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, Burst

_CROWDS = (2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 150, 175, 200)
_SIR_DB = (-5.0, 0.0)
# Packets in the air: the scenes of a usual run and of a quick one.
_SCENES = {1: (16, 4), 5: (10, 2), 10: (10, 2), 25: (10, 2), 50: (10, 2), 100: (10, 2), 150: (10, 0), 200: (10, 0)}
# mLoRa and NScale deliver next to nothing of this many, and are not run on more.
_MOST_FOR_ALL = 100
# The paper's "no errors" is from a plot that runs to 100%, where half a per cent would not show.
_PAPER: dict[int, Claim | tuple[()]] = {25: ("none", (0.0, 0.005)), 100: ("50%", (0.5, 0.5)), 200: ()}
_HEADLINE = (systems.OURS_CURVED, systems.OURS_LINEAR, systems.PAPER_CURVED, systems.LORAWAN)


def _plan(setup: Setup) -> Iterator[Step]:
    for shape in ("linear", *setup.curved()):
        other = Interferer(shape=shape, offsets=(0.2, 0.8), sir_db=_SIR_DB)
        yield Step("symbols", CrowdSweep(sf=10, shape=shape, crowds=_CROWDS, other=other), setup.batches(1, 1))
    for packets, scenes in _SCENES.items():
        burst = Burst(sf=10, length=16, impairments=CAMPUS, packets=packets, snr_db=(10.0, 15.0), spread=0.5)
        if count := setup.batches(*scenes):
            chosen = systems.SYSTEMS if packets <= _MOST_FOR_ALL else systems.FAST
            yield from systems.on_systems("packets", burst, setup, count, chosen, mixed=True)


def _derive(table: Table) -> Iterator[Row]:
    mean_power = float(np.mean(10 ** (-np.linspace(*_SIR_DB, 501) / 10)))
    for row in table.where(part="symbols", shape="linear"):
        as_noise = theory.symbol_error_rate(10, -10 * math.log10(mean_power * ((row.packets or 0) - 1)))
        estimate = Estimate.exact(as_noise)
        yield Row(part="theory", receiver="theory", sf=10, packets=row.packets, metric=row.metric, estimate=estimate)
    for row in table.where(metric="delivered_crc"):
        yield replace(row, metric="packets_delivered", estimate=row.estimate.scaled(row.packets or 0))


def _draw(table: Table) -> dict[str, Figure]:
    weakest, [[axes]] = plots.panels("The weakest transmitter: largest bin, given true timing", 1, 1, size_in=(8, 3.3))
    plots.share_axis(axes, "symbol errors")
    plots.shape_curves(axes, table.where(part="symbols"), "packets")
    plots.curve(axes, table.where(part="theory"), "packets", color="grey", linestyle="--", label="theory, as noise")
    axes.plot([29, 100], [0, 0.5], "x", color="red", markersize=9, markeredgewidth=2, label="the paper's, curved")
    axes.set_xlabel("transmitters")
    packets, [row] = plots.panels("Whole packets within 5 dB of each other, SF10", 1, 2, size_in=(5.5, 3.2))
    labels = {"weakest_symbol_errors": "symbol errors, weakest tenth", "delivered_crc": "delivered, by CRC"}
    for axes, (metric, label) in zip(row, labels.items(), strict=True):
        plots.share_axis(axes, label)
        plots.system_curves(axes, table.where(metric=metric), "packets")
    return {
        "delivered": _headline(table.where(metric="packets_delivered")),
        "crowd": plots.add_legend(weakest, 4),
        "crowd-packets": plots.add_legend(packets, 4),
    }


def _headline(table: Table) -> Figure:
    figure, [[axes]] = plots.panels("Packets delivered from one collision, in still air", 1, 1, size_in=(7.5, 4.2))
    most = max(table.column("packets"))
    plots.system_curves(axes, table, "packets", _HEADLINE)
    axes.plot([0, most], [0, most], color="#999999", linewidth=0.8, linestyle=":", label="all of them")
    axes.set_title(
        "simulated (evaluate crowd): SF10, 125 kHz, 16 bytes, levels within 5 dB", fontsize="medium", color="#555555"
    )
    axes.set(ylabel="packets delivered, CRC and bytes right", xlim=(0, 1.02 * most), ylim=(-0.02 * most, 1.02 * most))
    axes.legend(loc="upper left", frameon=False, handlelength=3)
    return figure


def _compare(table: Table) -> Iterator[Comparison]:
    symbols = table.where(part="symbols")
    row = symbols.one(shape="linear", packets=3)
    yield Comparison(
        "Weakest of 3, linear: symbol errors", row.given, row.estimate, "%", "fails, so over 20%", (0.2, 1)
    )
    for crowd, claim in _PAPER.items():
        for row in symbols.where(packets=crowd):
            if row.shape != "linear":
                what = f"Weakest of {crowd}, {row.shape}: symbol errors"
                yield Comparison(what, row.given, row.estimate, "%", *claim)
        yield compared(f"Weakest of {crowd}, if the others were noise", table.one(part="theory", packets=crowd), "%")
    for crowd in sorted({50, 100, 200}.intersection(table.where(part="packets").column("packets"))):
        for system in systems.SYSTEMS:
            rows = system.rows(table).where(packets=crowd)
            for row in rows.where(metric="delivered_crc"):
                yield compared(f"{crowd} packets, delivered by CRC: {system.name}", row, "%")
            for row in rows.where(metric="cpu_s_per_s"):
                yield compared(f"{crowd} packets, CPU seconds a second of air: {system.name}", row, "s/s")


EXPERIMENT = Experiment(
    name="crowd",
    title="The weakest of a crowd",
    method=[
        "First the paper's emulation on single symbols at SF10, with no noise: every other transmitter has the same"
        " shape, is 0 to 5 dB stronger, and is 0.2 to 0.8 of a symbol late.",
        "Then whole packets of 16 bytes in the outdoor channel, at SNRs from 10 to 15 dB. They start within half a"
        " frame of each other, so all are in the air at once. The curved ones share out the shapes. A scene has only"
        " one weakest packet, so its weakest tenth is scored. mLoRa and NScale are run on up to"
        f" {_MOST_FOR_ALL} packets. CPU time is the process's, over the whole recording.",
    ],
    findings=[
        "Under the largest bin, scattered chirps act as white noise of the same power: our curves follow that theory."
        " The paper's 50% at 100 transmitters is what 1 dB less interference would give. Its script for this"
        " experiment is not public, so we cannot tell where that decibel lies.",
    ],
    plan=_plan,
    derive=_derive,
    draw=_draw,
    compare=_compare,
)
