"""The flags that choose several channels of one input."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from curvinglora.cli import options, values
from curvinglora.errors import CurvingLoRaError
from curvinglora.gateway import regions
from curvinglora.gateway.config import Config
from curvinglora.io.following import Leg, legs
from curvinglora.io.recording import Recording
from curvinglora.receiver.jobs import checked_jobs
from curvinglora.receiver.offsets import each_offset
from curvinglora.receiver.settings import Options, Settings

if TYPE_CHECKING:
    from curvinglora.receiver.channels import Channels


class _Plan(argparse.Action):
    """A plan has its own spreading factors, bandwidths and rate, so the command's defaults for them give way."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, name: object, _: object = None
    ) -> None:
        setattr(args, self.dest, [*(args.config or ()), name] if self.dest == "config" else name)
        for dest in ("sf", "bw", "rate"):
            if getattr(args, dest) is parser.get_default(dest):
                setattr(args, dest, None)


def add_flags(parser: argparse.ArgumentParser, *, omit: Collection[str] = ()) -> argparse._ArgumentGroup:
    """The receiver's flags, with an --offset that takes a list, plans, and --jobs. Returns the channel's group."""
    group = options.add_receiver_flags(parser, omit=(*omit, "offset_hz"))
    group.add_argument(
        "--offset",
        type=values.numbers,
        action="extend",
        dest="offset_hz",
        metavar="HZ",
        help="the channel's centre minus the input's, such as -200k; or several, such as -200k,0,200k",
    )
    group.add_argument(
        "--region",
        type=str.upper,
        choices=regions.REGIONS,
        action=_Plan,
        help="listen on this LoRaWAN plan's channels, with its spreading factors and bandwidths unless those are given;"
        " a radio is tuned to it, at a rate that holds it",
    )
    group.add_argument(
        "--sub-band",
        type=_sub_bands,
        metavar="NUMBER",
        help=f"which eight of US915's or AU915's channels, from 1 to 8 (default: {regions.USUAL_SUB_BAND}); or several,"
        " such as 1-2; or all, which takes 16 MS/s",
    )
    group.add_argument(
        "--config",
        action=_Plan,
        metavar="FILE",
        help="take the plan, and a gateway's server and EUI, from a Semtech forwarder's global_conf.json. Flags"
        " overrule it, and so does a second --config, such as local_conf.json",
    )
    group.add_argument(
        "--jobs",
        type=_jobs,
        metavar="NUMBER",
        help="the most worker processes that share the channels, or a file's one channel; 1 for none. The packets"
        " are the same (default: one for each core)",
    )
    return group


def _jobs(text: str) -> int:
    try:
        return checked_jobs(values.whole(text))
    except CurvingLoRaError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _sub_bands(text: str) -> list[int]:
    return list(regions.SUB_BANDS) if text.strip().lower() == "all" else values.wholes(text)


def config_from(args: argparse.Namespace) -> Config | None:
    """The files are read once, since one may be a pipe."""
    if args.config and "configuration" not in args:
        args.configuration = Config(args.config)
    return args.configuration if args.config else None


def plan_from(args: argparse.Namespace) -> regions.Plan | None:
    if args.region is None and args.sub_band is not None:
        raise CurvingLoRaError("--sub-band is for --region US915 or AU915")
    config = config_from(args)
    if args.region is not None:
        return regions.plan(args.region, args.sub_band)
    if config and config.plan is None and args.offset_hz is None:
        raise CurvingLoRaError(f"{config.name} enables no LoRa channel: add --region, or a --config that does")
    return config.plan if config else None


def fill_in_tuning(args: argparse.Namespace) -> None:
    """For a radio: a plan gives the --frequency and the --rate that were left out."""
    if plan := plan_from(args):
        args.frequency_hz = plan.centre_hz if args.frequency_hz is None else args.frequency_hz
        args.rate = plan.rate if args.rate is None else args.rate


def chosen(args: argparse.Namespace, rate: float, centre_hz: float | None, *, quiet: bool = False) -> list[Options]:
    """Each channel's checked options, for an input of this rate and centre. --offset overrules a plan's channels."""
    given, plan = options.receiver_options_from(args), plan_from(args)
    if plan is None:
        return each_offset(rate, given)
    if args.offset_hz is not None:
        return each_offset(rate, {**given, "sf": args.sf or plan.uplinks[0].sfs})
    if centre_hz is None:
        raise CurvingLoRaError("a plan needs the input's centre frequency: pass it, as in --frequency 904.6M")
    channels: list[Options] = []
    outside = []
    for frequency_hz, bw, plan_sfs in plan.uplinks:
        sfs = [sf for sf in plan_sfs if args.sf is None or sf in args.sf]
        if not sfs or args.bw not in (None, bw):
            continue
        if abs(frequency_hz - centre_hz) > (rate - bw) / 2:
            outside.append(f"{frequency_hz / 1e6:g}" + f" ({bw / 1e3:g} kHz)" * (bw != plan.uplinks[0].bw))
        else:
            channels += each_offset(rate, {**given, "sf": sfs, "bw": bw, "offset_hz": frequency_hz - centre_hz})
    band = f"the input's {(centre_hz - rate / 2) / 1e6:.10g} to {(centre_hz + rate / 2) / 1e6:.10g} MHz"
    if not channels:
        lacking = f"within {band}: it centres on {plan.centre_hz / 1e6:g} MHz" if outside else "of that --sf and --bw"
        raise CurvingLoRaError(f"{plan.name} has no channel {lacking}")
    if outside and not quiet:
        logging.getLogger("curvinglora").warning("not listening on %s MHz, outside %s", ", ".join(outside), band)
    return channels


def legs_of(args: argparse.Namespace, recording: Recording) -> list[Leg]:
    """A plan's channels are at fixed frequencies already. Those that lie outside the band are named once."""
    start = recording.stretches()[0]

    def choose(rate: float, centre_hz: float | None) -> list[Options]:
        return chosen(args, rate, centre_hz, quiet=(rate, centre_hz) != (start.rate, start.centre_hz))

    return legs(recording, choose, hold=args.offset_hz is not None or plan_from(args) is None)


def wanted(args: argparse.Namespace, rate: float, centre_hz: float) -> list[tuple[float, float]]:
    """Before a radio is opened: each channel's offset and bandwidth, or a refusal."""
    return [(each.offset_hz, each.bw) for each in settings_of(chosen(args, rate, centre_hz, quiet=True), rate)]


def settings_of(channels: Sequence[Options], rate: float) -> list[Settings]:
    return [Settings.checked(rate, **channel) for channel in channels]


def listener(
    channels: Sequence[Options],
    rate: float,
    *,
    ordered: bool = True,
    jobs: int | None = None,
    stored: bool = False,
    live: bool = False,
) -> Channels:
    """This loads the receiver, which takes a second: make every refusal first."""
    from curvinglora.receiver.channels import Channels

    return Channels(settings_of(channels, rate), ordered=ordered, jobs=jobs, stored=stored, live=live)
