"""Writing the results: a CSV and plots for each experiment, and one HTML page that holds them all."""

from __future__ import annotations

import base64
import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2

from curvinglora.io.atomic import atomic_write
from curvinglora_sim.evaluation.experiment import Comparison, Experiment, Setup
from curvinglora_sim.evaluation.plots import as_png
from curvinglora_sim.evaluation.table import Table, as_csv

REPORT_NAME = "report.html"
_DECIMALS = {"%": 1, "dB": 1, "times": 2, "packets/s": 1, "s/s": 2}


@dataclass(frozen=True)
class Section:
    experiment: Experiment
    comparisons: list[Comparison]
    pictures: dict[str, bytes]


def write_results(folder: Path, setup: Setup, tables: Sequence[tuple[Experiment, Table]]) -> list[Section]:
    sections = []
    for experiment, table in tables:
        _write(folder / f"{experiment.name}.csv", as_csv(experiment.name, setup.seed, table).encode())
        pictures = {name: as_png(figure) for name, figure in experiment.draw(table).items()}
        for name, picture in pictures.items():
            _write(folder / f"{name}.png", picture)
        sections.append(Section(experiment, list(experiment.compare(table)), pictures))
    _write(folder / REPORT_NAME, _page(setup, sections).encode())
    return sections


def our_figure(comparison: Comparison) -> tuple[str, str]:
    """The value with its unit, and its interval; that is empty for an exact value."""
    unit = comparison.unit
    value, low, high = comparison.ours.scaled(100 if unit == "%" else 1)

    def number(x: float) -> str:
        if not math.isfinite(x):
            return "?"
        return f"{x:z.{_DECIMALS[unit]}f}" if unit in _DECIMALS else f"{x:.2g}"

    text = "out of range" if math.isnan(value) else f"{number(value)}{' ' * (unit != '%')}{unit}".strip()
    return text, "" if low == high else f"{number(low)} to {number(high)}"


def _page(setup: Setup, sections: Sequence[Section]) -> str:
    words = ["curvinglora", "evaluate", *(section.experiment.name for section in sections), "--seed", str(setup.seed)]
    words += ["--quick"] * setup.quick + ["--scale", f"{setup.scale:g}"] * (setup.scale != 1)
    words += (word for shape in setup.shapes for word in ("--shape", shape))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(base64=lambda data: base64.b64encode(data).decode(), our_figure=our_figure)
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8"))
    return template.render(sections=sections, setup=setup, command=shlex.join(words), version=version("curvinglora"))


def _write(path: Path, content: bytes) -> None:
    with atomic_write(path) as file:
        file.write(content)
