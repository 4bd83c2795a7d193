"""An experiment's results, a row a figure, and their CSV. docs/evaluation.md describes the columns."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from curvinglora_sim.evaluation.statistics import Estimate

CSV_VERSION = 1
GIVEN_NOTHING, GIVEN_TIMING = "nothing", "true timing and CFO"


@dataclass(frozen=True, kw_only=True)
class Row:
    part: str = ""
    receiver: str = ""
    given: str = GIVEN_TIMING
    shape: str = ""
    other_shape: str = ""
    sf: int | None = None
    snr_db: float | None = None
    sir_db: float | None = None
    symbol_offset: float | None = None
    bin: int | None = None
    packets: float | None = None
    metric: str = ""
    estimate: Estimate
    trials: int | None = None
    settings: str = ""

    def get(self, name: str) -> Any:
        """A column, or else one of the `settings`."""
        return getattr(self, name) if hasattr(self, name) else json.loads(self.settings)[name]


class Table(list[Row]):
    def where(self, **wanted: object) -> Table:
        rows: list[Row] = self
        for name, value in wanted.items():
            rows = [row for row in rows if row.get(name) == value]
        return Table(rows)

    def one(self, **wanted: object) -> Row:
        [row] = self.where(**wanted)
        return row

    def column(self, name: str) -> list[Any]:
        return [row.get(name) for row in self]

    def distinct(self, name: str) -> list[Any]:
        return list(dict.fromkeys(self.column(name)))

    def split(self, *names: str) -> list[Table]:
        """A table for each combination of these columns' values."""
        groups: dict[tuple[object, ...], Table] = {}
        for row in self:
            groups.setdefault(tuple(getattr(row, name) for name in names), Table()).append(row)
        return list(groups.values())


def as_csv(experiment: str, seed: int, rows: Iterable[Row]) -> str:
    names = [field.name for field in fields(Row)]
    at = names.index("estimate")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["version", "experiment", "seed", *names[:at], *Estimate._fields, *names[at + 1 :]])
    for row in rows:
        cells = [getattr(row, name) for name in names]
        writer.writerow(map(_cell, [CSV_VERSION, experiment, seed, *cells[:at], *row.estimate, *cells[at + 1 :]]))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:z.6g}" if math.isfinite(value) else ""
    return value
