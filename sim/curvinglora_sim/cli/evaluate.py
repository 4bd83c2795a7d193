"""Run the paper's experiments, and write plots, CSV and a report that sets our figures beside its own."""

from __future__ import annotations

import argparse
import logging
from collections import Counter
from pathlib import Path

from curvinglora.cli import values
from curvinglora.errors import CurvingLoRaError
from curvinglora.phy.shapes import LINEAR
from curvinglora_sim.evaluation.experiments import NAMES, load

# Some days of CPU, and half a million batches.
MAX_SCALE = 100
# The shape-by-shape tables grow with the square of this, and the plots have this many colours.
MAX_SHAPES = 6
_JOURNAL_NAME = "progress.sqlite"


def configure(parser: argparse.ArgumentParser) -> None:
    numbered = ", ".join(f"{number} {name}" for number, name in enumerate(NAMES, 1))
    parser.add_argument(
        "experiments", nargs="*", type=_experiment, metavar="EXPERIMENT", help=f"{numbered} (default: all)"
    )
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("results"),
        metavar="FOLDER",
        help="where results and progress are kept (default: %(default)s)",
    )
    add(
        "--shape",
        type=values.shapes,
        action="extend",
        default=[],
        help="use this in place of the paper's curved shapes, such as poly:0,0.5,0.5; may be repeated",
    )
    add("--quick", action="store_true", help="fewer points and trials: minutes instead of most of an hour of CPU")
    add("--scale", type=values.number, default=1.0, metavar="FACTOR", help="run this many times the trials")
    add("--seed", type=values.whole, default=0, help="the same seed gives the same counts (default: %(default)s)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=values.positive_whole, metavar="COUNT", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://host:8786")


def _experiment(text: str) -> str:
    by_number = {str(number): name for number, name in enumerate(NAMES, 1)}
    if (name := by_number.get(text, text.lower())) not in NAMES:
        raise argparse.ArgumentTypeError(f"{text!r} is no experiment: use 1 to {len(NAMES)}, or {', '.join(NAMES)}")
    return name


def run(args: argparse.Namespace) -> int:
    shapes = tuple(dict.fromkeys(shape.name for shape in args.shape if shape != LINEAR))
    if args.shape and not shapes:
        raise CurvingLoRaError("every experiment runs linear chirps already: give --shape a curved one")
    if len(shapes) > MAX_SHAPES:
        raise CurvingLoRaError(f"one run takes at most {MAX_SHAPES} shapes, not {len(shapes)}")
    if not 0 < args.scale <= MAX_SCALE:
        raise CurvingLoRaError(f"--scale must be over 0 and at most {MAX_SCALE}, not {args.scale:g}")
    if args.output.exists() and not args.output.is_dir():
        raise CurvingLoRaError(f"{args.output} is a file: --output names a folder")

    from curvinglora_sim.evaluation.experiment import Setup
    from curvinglora_sim.evaluation.journal import open_journal
    from curvinglora_sim.evaluation.report import REPORT_NAME, write_results
    from curvinglora_sim.evaluation.sweep import sweep
    from curvinglora_sim.evaluation.workers import core_count

    setup = Setup(args.seed, shapes, args.quick, args.scale)
    jobs = [job for name in args.experiments or NAMES for job in load(name).jobs(setup)]
    args.output.mkdir(parents=True, exist_ok=True)
    with open_journal(args.output / _JOURNAL_NAME) as journal:
        try:
            sweep(jobs, journal, workers=args.workers or core_count(), scheduler=args.scheduler)
        except KeyboardInterrupt:
            logging.getLogger("curvinglora").info("stopped: the same command goes on from here")
            raise
        # The report also keeps the experiments that earlier runs with these settings finished.
        tables = [(experiment, table) for experiment in map(load, NAMES) if (table := experiment.table(setup, journal))]
    for section in write_results(args.output, setup, tables):
        verdicts = Counter(comparison.verdict for comparison in section.comparisons if comparison.verdict)
        against = ", ".join(f"{verdict}: {count}" for verdict, count in sorted(verdicts.items()))
        print(f"{section.experiment.name:<13}{against or 'not in the paper'}")
    print(args.output / REPORT_NAME)
    return 0
