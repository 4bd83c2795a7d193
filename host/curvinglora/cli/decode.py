"""Find and decode the packets in a recording, or in samples piped from a radio."""

from __future__ import annotations

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial

from curvinglora.cli import channels, files, output, scanning, values
from curvinglora.cli.advice import Adviser
from curvinglora.cli.listening import listen, summarise
from curvinglora.cli.wording import counted
from curvinglora.io.clock import WallClock
from curvinglora.io.following import Leg, by_leg, scan_legs
from curvinglora.io.live import Arrival, read_ahead
from curvinglora.io.recording import Recording
from curvinglora.receiver.packet import Packet
from curvinglora.receiver.settings import Settings
from curvinglora.scan.survey import Survey


def configure(parser: argparse.ArgumentParser) -> None:
    group = files.add_input_flags(parser)
    group.add_argument(
        "--frequency",
        type=values.number,
        dest="frequency_hz",
        metavar="HZ",
        help="the input's centre, for --region and --pcap, if the file does not say",
    )
    files.add_live_flag(group)
    group = output.add_flags(parser)
    output.add_order_flag(group)
    group.add_argument("--annotate", action="store_true", help="write the packets into the file's SigMF metadata")
    group.add_argument("--score", action="store_true", help="then compare them with what that metadata says was sent")
    scanning.add_flag(channels.add_flags(parser))


def run(args: argparse.Namespace) -> int:
    log = logging.getLogger("curvinglora")
    with files.open_input(args, follows=True) as recording:
        # Every refusal comes before the receiver is loaded, and so at once.
        files.settle(args, recording)
        output.check(args)
        planned = scan_legs(recording, scanning.options_from(args)) if args.scan else channels.legs_of(args, recording)
        if args.annotate:
            from curvinglora.io.sigmf.annotating import Annotator

            annotator = Annotator(recording)
        if args.score:
            from curvinglora.io.scoring import score
            from curvinglora.io.sigmf.annotations import sent_packets

            sent = sent_packets(recording)
        with scanning.surveying() as survey:
            packets = _decode(args, recording, planned, survey, keep=args.annotate or args.score)
    if args.annotate:
        annotator.write(packets, _settings(planned), scanned=args.scan)
        log.info("annotated %s with %s", annotator.path, counted(len(packets), "packet"))
    if args.score:
        log.info("%s", score(packets, sent))
    return 0


def _settings(planned: Sequence[Leg]) -> list[Settings]:
    """Every different channel's."""
    return list(dict.fromkeys(one for leg in planned for one in channels.settings_of(leg.channels, leg.rate)))


def _decode(
    args: argparse.Namespace, recording: Recording, planned: Sequence[Leg], survey: Survey, *, keep: bool
) -> list[Packet]:
    """Print the packets as they come. They are returned only with `keep`, since a pipe may never end."""
    from curvinglora.receiver import warm_up

    settings = _settings(planned)
    adviser, clock = Adviser(args, recording, settings[0]), WallClock(recording.rate)
    kept: list[Packet] = []

    def deliver(leg: Leg, heard: Packet) -> None:
        packet = leg.placed(heard)
        progress.clear()
        out.write(packet, recording.frequency_at(packet.sample), clock.utc_s(packet.sample) if args.live else None)
        adviser.note(packet)
        survey.note(packet, leg.rate)
        if keep:
            kept.append(packet)

    stored, ordered = not recording.piped, not args.unordered
    if args.live:
        warm_up()
    with ExitStack() as stack:
        tally: Counter[str] = Counter()
        stack.callback(summarise, tally)
        out = stack.enter_context(output.Output(args, settings))
        progress = stack.enter_context(files.Progress(recording.count, recording.rate))
        heard_s = 0.0
        for leg, chunks in by_leg(planned, progress.over(adviser.over(recording.chunks()))):
            receiver = (
                scanning.listener(args, leg.rate, ordered=ordered and not args.live)
                if args.scan
                else channels.listener(
                    leg.channels, leg.rate, ordered=ordered, jobs=args.jobs, stored=stored, live=args.live
                )
            )
            arrivals: Iterable[Arrival] = read_ahead(chunks, leg.rate) if args.live else map(Arrival, chunks)
            heard_s += listen(receiver, clock.over(arrivals), partial(deliver, leg), tally=tally) / leg.rate
    log = logging.getLogger("curvinglora")
    if advice := adviser.advice(starved=bool(tally["starved_ms"])):
        log.info("%s", advice)
    elif sys.stderr.isatty():
        statuses = adviser.statuses
        log.info("%s, %d sound, in %.1f s of signal", counted(statuses.total(), "packet"), statuses["ok"], heard_s)
    return kept
