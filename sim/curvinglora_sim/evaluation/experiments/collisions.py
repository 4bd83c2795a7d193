"""Experiment 4: two transmitters, against SNR, SIR and offset, shape by shape, and under every receiver."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from curvinglora.phy.shapes import SHAPES
from curvinglora_sim.evaluation import plots
from curvinglora_sim.evaluation.experiment import Comparison, Experiment, Setup, Step, compared, steps_db, thresholds
from curvinglora_sim.evaluation.statistics import mean
from curvinglora_sim.evaluation.systems import MLORA, SYSTEMS, TIMED_CURVED, on_systems
from curvinglora_sim.evaluation.table import Row, Table
from curvinglora_sim.evaluation.trials.symbols import Interferer, SirSweep, SnrSweep
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, Pair

_SFS, _TABLE_SF = (8, 10, 12), 10
_OFFSETS, _OFFSET_SIR_DB = (0.1, 0.2, 0.3, 0.4, 0.5), (-10.0, 1.0)
# Aligned symbols of one shape go from all wrong to all right at 0 dB, which takes a fine step to place.
_SIRS_DB = (*steps_db(-30, 0), 0.1, 1.0)
_PAIR_SNR_DB, _PAIR_SIRS_DB, _PAIR_SNRS_DB = 10.0, (-40.0, -30.0, -20.0, -10.0), (-18.0, -15.0, -10.0, 10.0)
# The mean SIR for 1% errors of the paper's four curved shapes, from recorded symbols. About 500 make each curve.
_PAPER_SIR_DB, _TOLERANCE_DB = {8: -3.7, 10: -7.7, 12: -10.2}, 1.5
# A lone recorded SF7 symbol has 1% errors at -15 dB on the authors' scale, and a simulated one at -9 dB in the channel.
_PAPER_SNR_SHIFT_DB = 6.0
# An echo would change each packet's level, and so the SIR.
_PAIR_CHANNEL = replace(CAMPUS, echo_db=None)


def _plan(setup: Setup) -> Iterator[Step]:
    for sf, shape in itertools.product(_SFS, ("linear", *setup.curved())):
        other = Interferer(shape=shape, offsets=(1 / (1 << sf), 0.5), lone=True)
        yield Step("snr", SnrSweep(sf=sf, shape=shape, snrs_db=steps_db(-30, 21, 3), other=other), setup.batches(3, 1))
        by_window = replace(other, by_window=True)
        yield Step("sir", SirSweep(sf=sf, shape=shape, sirs_db=_SIRS_DB, other=by_window), setup.batches(8, 2))
        for offset in _OFFSETS:
            late = replace(other, offsets=(offset, offset), sir_db=_OFFSET_SIR_DB)
            trial = SirSweep(sf=sf, shape=shape, sirs_db=(0.0,), other=late)
            yield Step("offset", trial, setup.batches(1, 1), {"symbol_offset": offset, "sir_db": None})
    shapes = ("linear", *setup.curved(list(SHAPES)[1:]))
    for shape, other_shape in itertools.product(shapes, shapes):
        for part, offsets in (("shapes", (0.0, 1.0)), ("aligned", (0.0, 0.0))):
            other = Interferer(shape=other_shape, offsets=offsets)
            trial = SirSweep(sf=_TABLE_SF, shape=shape, sirs_db=_SIRS_DB, other=other)
            yield Step(part, trial, setup.batches(6 if part == "shapes" else 1, 1))
    pairs = [("pair_sir", _PAIR_SNR_DB, sir_db) for sir_db in (*_PAIR_SIRS_DB, 0.0)]
    for part, snr_db, sir_db in pairs + [("pair_snr", snr_db, 0.0) for snr_db in _PAIR_SNRS_DB]:
        pair = Pair(sf=10, length=16, impairments=_PAIR_CHANNEL, snr_db=snr_db, sir_db=sir_db, spread=0.2)
        yield from on_systems(part, pair, setup, setup.batches(16, 4))


def _derive(table: Table) -> Iterator[Row]:
    return thresholds(Table(row for row in table if row.part in ("sir", "shapes", "aligned")), "sir_db")


def _draw(table: Table) -> dict[str, Figure]:
    errors = table.where(metric="symbol_errors")
    symbols, grid = plots.panels("Two symbols collide: the largest bin, given true timing", 3, 3, size_in=(3.7, 2.6))
    views = (
        ("snr", "snr_db", "SIR 0 dB"),
        ("sir", "sir_db", "no noise"),
        ("offset", "symbol_offset", "SIR -10 to 1 dB"),
    )
    for (part, x, condition), row in zip(views, grid, strict=True):
        for sf, axes in zip(_SFS, row, strict=True):
            plots.share_axis(axes, "symbol errors", least=0 if part == "offset" else 1e-4)
            plots.shape_curves(axes, errors.where(part=part, sf=sf), x, markersize=2.5)
            axes.set(title=f"SF{sf}, {condition}", xlabel=plots.AXIS_LABELS.get(x, "offset (symbols)"))
    title = f"SIR in dB for 1% symbol errors at SF{_TABLE_SF}: the largest bin, given true timing"
    shapes, [row] = plots.panels(title, 1, 2, size_in=(5.5, 4.0))
    for axes, (part, name) in zip(row, (("shapes", "any offset"), ("aligned", "exactly aligned")), strict=True):
        plots.shape_matrix(axes, table.where(part=part, metric="threshold_sir_db"), (-28, 0))
        axes.set_title(name)
    pairs, [row] = plots.panels("Two packets collide at SF10: the weaker one", 1, 2, size_in=(5.5, 3.2))
    for axes, x, condition in zip(row, ("sir_db", "snr_db"), (f"SNR {_PAIR_SNR_DB:g} dB", "SIR 0 dB"), strict=True):
        plots.share_axis(axes, "symbol errors")
        plots.system_curves(axes, errors.where(part=f"pair_{x[:3]}"), x)
        axes.set_title(condition)
    plots.add_legend(symbols)
    return {"collisions": symbols, "collisions-shapes": shapes, "collisions-packets": plots.add_legend(pairs, 4)}


def _curved_mean(table: Table) -> Row:
    rows = Table(row for row in table if row.shape != "linear")
    return replace(rows[0], estimate=mean(rows.column("estimate")))


def _compare(table: Table) -> Iterator[Comparison]:
    errors, levels = table.where(metric="symbol_errors"), table.where(metric="threshold_sir_db")
    for sf, paper_db in _PAPER_SIR_DB.items():
        row = _curved_mean(levels.where(part="sir", sf=sf))
        yield compared(f"SF{sf}, mean of the curved shapes: SIR for 1% errors", row, "dB", paper_db, _TOLERANCE_DB)
    noisy = errors.where(part="snr", sf=8, snr_db=-15 + _PAPER_SNR_SHIFT_DB)
    what = "SF8, SIR 0 dB, SNR -9 dB (the paper's -15 dB): symbol errors, "
    yield _bounded(what + "linear", noisy.one(shape="linear"), "over 20%; 16% in its result file", 0.16, 1)
    yield _bounded(what + "curved", _curved_mean(noisy), "around 1%", 0.005, 0.02)
    for offset in (0.1, 0.5):
        late = errors.where(part="offset", sf=10, symbol_offset=offset)
        what = f"SF10, SIR -10 to 1 dB, {offset:.0%} late: symbol errors, "
        yield _bounded(what + "linear", late.one(shape="linear"), "38% or more", 0.38, 1)
        yield _bounded(what + "curved", _curved_mean(late), "under 1%", 0, 0.01)
    unlike = [row for row in errors.where(part="aligned", sir_db=0.0) if row.shape != row.other_shape]
    worst = max(unlike, key=lambda row: row.estimate.value)
    yield _bounded("Aligned symbols of two shapes, SIR 0 dB: errors of the worst pair", worst, "decodable", 0, 0.01)
    claims = {MLORA: ("over 10%", 0.1, 1.0), TIMED_CURVED: ("under 1%", 0.0, 0.01)}
    for system in SYSTEMS:
        row = system.rows(errors).one(part="pair_sir", sir_db=-10.0)
        what = f"Two packets, SIR -10 dB: symbol errors, {system.name}"
        yield _bounded(what, row, *claims[system]) if system in claims else compared(what, row, "%")


def _bounded(what: str, row: Row, paper: str, least: float, most: float) -> Comparison:
    return Comparison(what, row.given, row.estimate, "%", paper, (least, most))


EXPERIMENT = Experiment(
    name="collisions",
    title="Two transmitters collide",
    method=[
        "Against SNR, SIR and offset we follow the authors' emulation, with simulated symbols for their recorded ones:"
        " one interfering symbol starts up to half a symbol into the window. Against SIR its amplitude is averaged over"
        " the whole window, as theirs is, which makes it up to 6 dB stronger than the SIR says.",
        "The shape-by-shape tables have an interferer that never pauses, at any offset or at none.",
        "Last, two whole 16-byte packets meet in the outdoor channel without its echo, under every receiver.",
    ],
    findings=[
        "The paper's SNRs here are not in the channel: its scripts count noise over the whole sampled band. On that"
        " scale its lone recorded symbols reach 1% errors 6 dB below its simulated ones, so we add 6 dB to its"
        " figures. That is only good to a decibel or so, in which a curved chirp's errors change severalfold.",
        "Its recorded error rates come from about 500 symbols each, so 1% is five errors. Its thresholds are"
        " therefore uncertain by a few dB, most of all at SF12, where the curves are flattest.",
        "For two packets the paper reports under 1% errors down to an SIR of -12 dB, well past its own threshold"
        " for single symbols. Both can hold: its packets are 0.2 to 0.8 of a symbol out of step, and curved chirps"
        " fail first when nearly aligned. Our pairs have any offset.",
        "Our mLoRa does better than the paper's. It is given true timing, and a simulated chirp can be subtracted"
        " more cleanly than a recorded one.",
    ],
    plan=_plan,
    derive=_derive,
    draw=_draw,
    compare=_compare,
)
