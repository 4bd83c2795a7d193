"""Receive and decode packets live, through an SDR."""

from __future__ import annotations

import argparse
import logging
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from curvinglora.cli import channels, output, radios, scanning, values
from curvinglora.errors import CurvingLoRaError
from curvinglora.phy.link import Link
from curvinglora.receiver.packet import Packet
from curvinglora.scan.scope import Scope

if TYPE_CHECKING:
    from curvinglora.cli.listening import Listener
    from curvinglora.radio.sdr import RxStream


class _Enough(Exception):
    """The packets that --count asks for have come."""


def configure(parser: argparse.ArgumentParser) -> None:
    radios.add_receiving_flags(parser)
    group = parser.add_argument_group("when to stop (default: at Ctrl-C)")
    group.add_argument("--duration", type=values.seconds, metavar="TIME", help="after this much signal, such as 10min")
    group.add_argument("--count", type=values.positive_whole, help="after this many sound packets")
    group = output.add_flags(parser)
    output.add_order_flag(group)
    group.add_argument("--record", metavar="FILE", help="also save the samples as SigMF, such as run.sigmf-meta")
    group.add_argument("--format", choices=("cs16", "cf32"), help="how --record stores them (default: cs16)")
    scanning.add_flag(channels.add_flags(parser))
    parser.set_defaults(sf=str(Link().sf))


def run(args: argparse.Namespace) -> int:
    from curvinglora.radio.sdr import RxStream

    # Every refusal comes before the receiver is loaded, and so at once.
    scan = scanning.options_from(args) if args.scan else None
    channels.fill_in_tuning(args)
    tuning = radios.tuning_from(args)
    if scan is None:
        wanted = channels.wanted(args, tuning.rate, tuning.frequency_hz)
    else:
        wanted = [(0.0, Scope.checked(tuning.rate, **scan).rate)]
    output.check(args)
    if args.format and args.record is None:
        raise CurvingLoRaError("--format says how --record stores its samples: pass both, or neither")
    with ExitStack() as stack:
        radio = stack.enter_context(radios.open_radio_from(args))
        stream = RxStream(radio, tuning, duration_s=args.duration, channels=wanted)

        from curvinglora.receiver import warm_up

        rate = stream.tuning.rate
        receiver: Listener
        if scan is None:
            chosen = channels.chosen(args, rate, stream.tuning.frequency_hz)
            receiver = channels.listener(chosen, rate, ordered=not args.unordered, jobs=args.jobs, live=True)
        else:
            chosen = Scope.checked(rate, **scan).channels
            receiver = scanning.listener(args, rate, ordered=False)
        warm_up()
        out = stack.enter_context(output.Output(args, channels.settings_of(chosen, rate)))
        if args.record is not None:
            from curvinglora.radio.recording import FORMAT, recording

            stack.enter_context(recording(stream, args.record, format=args.format or FORMAT, hardware=radio.model))
        stream.start()
        logging.getLogger("curvinglora").info("receiving with %s: %s", radio.name, radios.described(stream.tuning))
        _decode(args, stream, receiver, out)
    return 0


def _decode(args: argparse.Namespace, stream: RxStream, receiver: Listener, out: output.Output) -> None:
    from curvinglora.cli.listening import listen
    from curvinglora.cli.status import Status
    from curvinglora.io.clock import WallClock

    clock = WallClock(stream.tuning.rate)

    def deliver(packet: Packet) -> None:
        status.note(packet)
        survey.note(packet, stream.tuning.rate)
        out.write(packet, stream.tuning.frequency_hz, clock.utc_s(packet.sample))
        if status.sound == args.count:
            raise _Enough

    with scanning.surveying() as survey, Status(stream, stream.tuning.rate) as status, suppress(_Enough):
        listen(receiver, clock.over(status.over(stream)), deliver)
