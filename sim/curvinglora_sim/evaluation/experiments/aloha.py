"""Experiment 7: a network whose nodes send whenever they like."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from curvinglora_sim.evaluation import plots, theory
from curvinglora_sim.evaluation.experiment import Comparison, Experiment, Setup, Step, compared
from curvinglora_sim.evaluation.systems import FAST, SYSTEMS, on_systems
from curvinglora_sim.evaluation.table import Table
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, Aloha

# The mean number of packets in the air: the frame times that a scene scores, and the scenes of a usual and a quick run.
_LOADS = {
    0.5: (40, 10, 2),
    1.0: (20, 10, 0),
    2.0: (12, 10, 2),
    4.0: (8, 10, 0),
    8.0: (6, 10, 2),
    16.0: (4, 4, 0),
    32.0: (4, 4, 1),
    64.0: (4, 3, 0),
    128.0: (4, 3, 0),
}
# mLoRa and NScale are slow, and well past their best at this load. They are not run above it.
_MOST_FOR_ALL = 32.0
_SF, _LENGTH = 8, 16


def _traffic(load: float) -> Aloha:
    return Aloha(sf=_SF, length=_LENGTH, impairments=CAMPUS, load=load, frames=_LOADS[load][0], snr_db=(-5.0, 15.0))


def _plan(setup: Setup) -> Iterator[Step]:
    for load, (_, usual, quick) in _LOADS.items():
        if scenes := setup.batches(usual, quick):
            systems = SYSTEMS if load <= _MOST_FOR_ALL else FAST
            yield from on_systems("aloha", _traffic(load), setup, scenes, systems, mixed=True)


def _draw(table: Table) -> dict[str, Figure]:
    frame_s, loads = _traffic(min(_LOADS)).frame_s, table.distinct("packets")
    title = f"ALOHA at SF{_SF}: {_LENGTH}-byte packets of {1e3 * frame_s:.0f} ms, in still air (simulated)"
    figure, [[rates, shares, costs]] = plots.panels(title, 1, 3, size_in=(3.9, 3.5))
    fine = np.geomspace(min(loads), max(loads))
    alone = np.array([theory.pure_aloha(load) for load in fine])
    rates.set(ylabel="packets delivered a second", yscale="log", ylim=(1, 1.5 * max(loads) / frame_s))
    rates.yaxis.set_major_formatter("{x:g}")
    plots.share_axis(shares, "delivered, by CRC")
    for axes, metric, ideal in ((rates, "packets_per_s", alone * fine / frame_s), (shares, "delivered_crc", alone)):
        plots.system_curves(axes, table.where(metric=metric), "packets")
        axes.plot(fine, ideal, color="#999999", linestyle=":", label="theory, if any overlap is fatal")
    plots.cost_axis(costs)
    plots.system_curves(costs, table.where(metric="cpu_s_per_s"), "packets")
    for axes in (rates, shares, costs):
        plots.plain_log_x(axes, loads)
        axes.set_xlabel(f"mean packets in the air (1 is {1 / frame_s:.1f} a second)")
    return {"aloha": plots.add_legend(figure, 3)}


def _compare(table: Table) -> Iterator[Comparison]:
    for system in SYSTEMS:
        best = max(system.rows(table).where(metric="packets_per_s"), key=lambda row: row.estimate.value)
        yield compared(f"Most delivered, at a load of {best.packets:g}: {system.name}", best, "packets/s")


EXPERIMENT = Experiment(
    name="aloha",
    title="An ALOHA network",
    method=[
        f"Packets of {_LENGTH} bytes at SF{_SF} arrive as a Poisson stream on one channel, through the outdoor"
        " channel at SNRs from -5 to 15 dB, in still air. The curved ones share out the shapes. Scoring starts after"
        " four to eight frame times of traffic, and the recording is cut off with the air still full. CPU time is the"
        " process's, while the receiver works through the scored part. No receiver has to keep up with real time."
        f" mLoRa and NScale are run up to a load of {_MOST_FOR_ALL:g}. The paper has no such experiment.",
    ],
    findings=[],
    plan=_plan,
    draw=_draw,
    compare=_compare,
)
