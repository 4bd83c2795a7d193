"""Experiment 8: when curved chirps pay. Unbroken traffic from moving nodes, with one factor changed at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from curvinglora_sim.evaluation import plots
from curvinglora_sim.evaluation.experiment import Comparison, Experiment, Setup, Step, compared
from curvinglora_sim.evaluation.systems import BLIND, OURS_CURVED, OURS_LINEAR, on_systems
from curvinglora_sim.evaluation.table import Table
from curvinglora_sim.evaluation.trials.traffic import Aloha
from curvinglora_sim.fading import Fading
from curvinglora_sim.scenes import WALKING

_SCENES, _QUICK_SCENES = 10, 2
# Both waveforms come from the same transmitter, which has no lag, so that only the chirp differs.
_CENTRE = Aloha(
    sf=9,
    length=16,
    impairments=replace(WALKING, lag_chips=0.0, semtech_timing=False),
    load=8.0,
    frames=6,
    snr_db=(5.0, 25.0),
)


def _moving(doppler_hz: float) -> Aloha:
    fading = Fading(doppler_hz, k_factor=1.0) if doppler_hz else None
    return replace(_CENTRE, impairments=replace(_CENTRE.impairments, fading=fading))


# Each part's column or setting, what a value of it is called, and its traffic. The centre's scenes serve all four.
_FACTORS = {
    "speed": ("speed_m_per_s", "{:g} m/s", (_moving(0.0), _CENTRE, _moving(45.0), _moving(90.0))),
    "load": (
        "packets",
        "A load of {:g}",
        (
            replace(_CENTRE, load=2.0, frames=12),
            _CENTRE,
            *(replace(_CENTRE, load=load, frames=4) for load in (16.0, 32.0)),
        ),
    ),
    "sf": ("sf", "SF{:g}", (replace(_CENTRE, sf=7), _CENTRE, replace(_CENTRE, sf=11))),
    "spread": (
        "spread_db",
        "Levels within {:g} dB",
        (replace(_CENTRE, snr_db=(15.0, 15.0)), _CENTRE, replace(_CENTRE, snr_db=(-5.0, 35.0))),
    ),
}
# Two more changes to the centre, each of which concerns one waveform.
_VARIANTS = {"one_shape": "One shape a scene", "semtech": "From Semtech's chips"}
_METRICS = {"delivered_crc": ("delivered by CRC", "%"), "cpu_s_per_s": ("CPU seconds a second of air", "s/s")}


def _plan(setup: Setup) -> Iterator[Step]:
    scenes = setup.batches(_SCENES, _QUICK_SCENES)
    for part, (_, _, points) in _FACTORS.items():
        for traffic in points:
            if not setup.quick or (traffic.load <= _CENTRE.load and traffic.sf <= _CENTRE.sf):
                yield from on_systems(part, traffic, setup, scenes, BLIND, mixed=True)
    yield from on_systems("one_shape", _CENTRE, setup, scenes, [OURS_CURVED])
    yield from on_systems("semtech", replace(_CENTRE, impairments=WALKING), setup, scenes, [OURS_LINEAR])


def _draw(table: Table) -> dict[str, Figure]:
    title = "When curves pay: unbroken traffic (simulated). Unless varied: walking, 8 in the air, SF9, within 20 dB"
    figure, grid = plots.panels(title, 2, len(_FACTORS), size_in=(2.9, 2.8))
    for (part, (x, _, _)), (shares, costs) in zip(_FACTORS.items(), grid.T, strict=True):
        plots.share_axis(shares, "delivered, by CRC")
        plots.cost_axis(costs)
        costs.sharey(grid[1, 0])
        for axes, metric in zip((shares, costs), _METRICS, strict=True):
            rows = table.where(part=part, metric=metric)
            plots.system_curves(axes, rows, x, BLIND)
            ticks = rows.distinct(x)
            if part == "load":
                plots.plain_log_x(axes, ticks)
            elif part != "speed":
                axes.set_xticks(ticks)
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    return {"payoff": plots.add_legend(figure, 4)}


def _compare(table: Table) -> Iterator[Comparison]:
    points = {
        name.format(value): table.where(part=part, **{x: value})
        for part, (x, name, _) in _FACTORS.items()
        for value in table.where(part=part).distinct(x)
    }
    points |= {name: table.where(part=part) for part, name in _VARIANTS.items()}
    for metric, (label, unit) in _METRICS.items():
        for name, rows in points.items():
            for system in BLIND:
                for row in system.rows(rows.where(metric=metric)):
                    yield compared(f"{name}, {label}: {system.name}", row, unit)


EXPERIMENT = Experiment(
    name="payoff",
    title="When curves pay",
    method=[
        "Packets of 16 bytes arrive as a Poisson stream. At the centre, 8 are in the air on average, at SF9, with mean"
        " SNRs from 5 to 25 dB, from nodes that walk at 1.3 m/s. Each path fades, with half of its power in the line of"
        " sight; at a speed of 0 nothing fades. Crystals drift and warm. Speed, load, SF and the spread of levels about"
        " 15 dB are changed one at a time.",
        "Linear and curved chirps come from the same transmitters, through the same channels and noise. The curved ones"
        " share out the shapes. Two variants of the centre give every curved packet of a scene the same shape, and"
        " linear ones the lag and timing of Semtech's chips.",
        "Scoring starts after four to eight frame times of traffic, and the recording is cut off with the air still"
        " full. CPU time is the process's, while the receiver works through the scored part; it depends on the machine."
        " No receiver has to keep up with real time. The paper has no such experiment.",
    ],
    findings=[],
    plan=_plan,
    draw=_draw,
    compare=_compare,
)
