"""The pieces that the experiments' figures are made of. Vertical bars are 95% confidence intervals."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from curvinglora.phy.shapes import SHAPES
from curvinglora_sim.evaluation.systems import SYSTEMS, System
from curvinglora_sim.evaluation.table import GIVEN_TIMING, Table

AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "sir_db": "SIR (dB)",
    "packets": "packets in the air",
    "sf": "spreading factor",
    "speed_m_per_s": "speed (m/s)",
    "spread_db": "spread of levels (dB)",
}
# Okabe and Ito's, which stay apart for colour-blind eyes.
COLOURS = ("#222222", "#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73", "#cc79a7")
_MARKERS = "osD^vP*"
_PANEL_IN, _LEGEND_ROW_IN, _LEGEND_COLUMN_IN, _DPI = (3.7, 2.9), 0.24, 2.9, 100
_LONGEST_LABEL = 26


def panels(title: str, rows: int, columns: int, *, size_in: tuple[float, float] = _PANEL_IN) -> tuple[Figure, Any]:
    figure = Figure((size_in[0] * columns, size_in[1] * rows + 0.4), _DPI, layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def add_legend(figure: Figure, columns: int | None = None) -> Figure:
    """One for all panels, below them."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = columns or max(1, int(figure.get_figwidth() / _LEGEND_COLUMN_IN * 1.6))
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_IN * -(-len(entries) // columns))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, handlelength=3)
    return figure


def curve(axes: Axes, table: Table, x: str, *, bars: bool = True, **style: Any) -> None:
    """A table's estimates against one of its columns. A logarithmic axis leaves zeros out.

    A share of none or all has no bar: its interval shows only how many trials there were.
    """
    if not table:
        return
    value, low, high = np.array(table.column("estimate")).T
    if axes.get_yscale() == "log":
        value = np.where(value > 0, value, np.nan)
    [line] = axes.plot(table.column(x), value, **{"markersize": 3.5, "linewidth": 1.3, **style})
    if bars:
        known = np.isfinite(value + low + high) & (low < value) & (value < high)
        at = np.array(table.column(x))[known]
        axes.vlines(at, low[known], high[known], color=line.get_color(), alpha=0.4, linewidth=1, zorder=1)


def shape_curves(axes: Axes, table: Table, x: str, **style: Any) -> None:
    shapes = table.distinct("shape")
    own = [shape for shape in shapes if shape not in SHAPES]
    for shape in shapes:
        index = (list(SHAPES).index(shape) if shape in SHAPES else -1 - own.index(shape)) % len(COLOURS)
        look: dict[str, Any] = {"color": COLOURS[index], "marker": _MARKERS[index], "label": short(shape)}
        curve(axes, table.where(shape=shape), x, **look, **style)
    axes.set_xlabel(AXIS_LABELS.get(x, x))


def system_curves(axes: Axes, table: Table, x: str, systems: Sequence[System] = SYSTEMS) -> None:
    """A colour for each receiver: solid on curved chirps, dashed on linear ones."""
    for rank, system in enumerate(systems):
        if rows := system.rows(table):
            curve(
                axes,
                rows,
                x,
                color=system.colour,
                marker=system.marker,
                linestyle="-" if system.curved else "--",
                markerfacecolor=system.colour if system.curved else "white",
                # Larger where hollow, so that it shows around a solid one in the same place.
                markersize=4 if system.curved else 6.5,
                zorder=3 - rank / len(systems),
                label=system.name + " (given timing)" * (rows[0].given == GIVEN_TIMING),
            )
    axes.set_xlabel(AXIS_LABELS[x])


def share_axis(axes: Axes, label: str, *, least: float = 0.0) -> None:
    """A vertical axis in per cent; logarithmic from `least`, if that is given."""
    axes.set(ylabel=label, yscale="log" if least else "linear", ylim=(least, 1.3) if least else (-0.03, 1.03))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.yaxis.set_minor_locator(NullLocator())


def cost_axis(axes: Axes) -> None:
    """A vertical axis of CPU time, with a line where one core just keeps up."""
    axes.set(ylabel="CPU seconds a second of air", yscale="log")
    axes.axhline(1, color="#999999", linewidth=0.8)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def plain_log_x(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)


def shape_matrix(axes: Axes, table: Table, limits: tuple[float, float]) -> None:
    """A cell for each wanted and interfering shape."""
    shapes = table.distinct("shape")
    cells = np.array([[table.one(shape=a, other_shape=b).estimate.value for b in shapes] for a in shapes])
    axes.grid(False)
    axes.imshow(cells, colormaps["Blues_r"], vmin=limits[0], vmax=limits[1], aspect="auto")
    for (row, column), value in np.ndenumerate(cells):
        colour = "white" if value < sum(limits) / 2 else "black"
        axes.text(column, row, "none" if np.isnan(value) else f"{value:z.1f}", ha="center", va="center", color=colour)
    labels = [short(shape) for shape in shapes]
    axes.set_xticks(range(len(shapes)), labels, rotation=30, ha="right")
    axes.set_yticks(range(len(shapes)), labels)
    axes.set(xlabel="interfering shape", ylabel="wanted shape")


def short(shape: str) -> str:
    lines = textwrap.wrap(shape, _LONGEST_LABEL)
    return lines[0] + "\N{HORIZONTAL ELLIPSIS}" * (len(lines) > 1)


def as_png(figure: Figure) -> bytes:
    """With a palette, which takes a third of the space."""
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    file = io.BytesIO()
    Image.frombytes("RGBA", size, pixels).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(file, "png")
    return file.getvalue()
