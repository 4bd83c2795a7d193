"""Measure, or estimate, what each chirp shape costs in power."""

from __future__ import annotations

import argparse
from importlib import import_module

from curvinglora.cli.parser import Parser

ENTRY_POINT_GROUP = "curvinglora.power"


def configure(parser: argparse.ArgumentParser) -> None:
    from importlib.metadata import entry_points

    homes = {"measure": "curvinglora.cli.power_measure"}
    homes |= {point.name: point.module for point in entry_points(group=ENTRY_POINT_GROUP)}
    methods = parser.add_subparsers(required=True, dest="method", metavar="|".join(homes), parser_class=Parser)
    for name, home in homes.items():
        command = import_module(home)
        own = methods.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.configure(own)
        own.set_defaults(run=command.run)


def run(args: argparse.Namespace) -> int:
    return int(args.run(args))
