"""Where the packets go: standard output, and Wireshark."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from curvinglora.errors import CurvingLoRaError
from curvinglora.io.formats import format_of
from curvinglora.io.packets import PacketPrinter
from curvinglora.io.pcap import PcapWriter
from curvinglora.io.reading import STANDARD_STREAM
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings


def add_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object a packet instead of a table")
    group.add_argument(
        "--pcap",
        metavar="FILE",
        help="write the sound packets as LoRaTap, for Wireshark; - for standard output, in place of the table",
    )
    return group


def add_order_flag(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--unordered",
        action="store_true",
        help="print each sound packet at once, without waiting for those that began before it",
    )


def check(args: argparse.Namespace) -> None:
    if args.pcap is None:
        return
    if getattr(args, "uncoded", None) is not None:
        raise CurvingLoRaError("uncoded frames have no bytes for --pcap: --json gives their symbols")
    if args.pcap == STANDARD_STREAM:
        if args.json or sys.stdout.isatty():
            raise CurvingLoRaError("--pcap - is for a pipe, as in `| wireshark -k -i -`, and leaves no room for --json")
        return
    pcap, source = Path(args.pcap), Path(getattr(args, "input", None) or STANDARD_STREAM)
    if format_of(pcap) or (pcap.is_file() and source.is_file() and pcap.samefile(source)):
        raise CurvingLoRaError(f"{pcap} is the name of a recording: give --pcap one such as packets.pcap")


class Output:
    """Entering it replaces the --pcap file."""

    def __init__(self, args: argparse.Namespace, settings: Sequence[Settings]) -> None:
        self._path, self._rssi_offset_db = args.pcap, getattr(args, "rssi_offset_db", 0.0)
        symbols, offsets = settings[0].uncoded is not None, len(settings) > 1
        self._printer = PacketPrinter(sys.stdout, as_json=args.json, symbols=symbols, offsets=offsets)
        self._files = ExitStack()
        self.pcap: PcapWriter | None = None

    def __enter__(self) -> Self:
        if self._path is not None:
            self.pcap = self._files.enter_context(PcapWriter(self._path))
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def write(self, packet: Packet, centre_hz: float | None, utc_s: float | None = None) -> None:
        """`utc_s` is a live packet's start. Any other keeps its time from the start of the input."""
        if self.pcap:
            self.pcap.heard(packet, packet.time_s if utc_s is None else utc_s, centre_hz, self._rssi_offset_db)
        if self._path != STANDARD_STREAM:
            self._printer.print(packet, centre_hz)
