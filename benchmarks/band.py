"""Time the real `curvinglora decode` as channels, length and jobs grow; or, with --first-run, as it compiles.

Each row is what a recording costs beyond its first 10 ms. The exit status is 0 only if the packets are the same for
any number of jobs, all but the crowds run in real time, and ten times the length takes no more memory than
the workers may hold of samples.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from curvinglora import Link
from curvinglora.io.writing import write_samples
from curvinglora.phy.frame import time_on_air
from curvinglora.phy.shapes import SHAPES
from curvinglora.receiver.jobs import cores
from curvinglora_sim.channel import Transmission, chunks
from curvinglora_sim.scenes import CURVED_SHAPES, unbroken

DECODE = [sys.executable, "-m", "curvinglora", "decode", "--json"]
WARM_UP = [sys.executable, "-c", "from curvinglora.receiver import warm_up; warm_up()"]
SPACING_HZ, SFS, LENGTH, CFO_HZ, SNR_DB = 200e3, (7, 8, 9, 10), 24, 9e3, (0, 15)
PACKETS_PER_CHANNEL_S, LONGEST_PACKET_S = 0.5, 0.4
CROWD_SF, CROWD_LENGTHS, CROWD_SNR_DB = 8, (12, 51), (-5, 25)
# Low enough that the crowd does not clip.
CROWD_NOISE_DBFS = -55.0
# Sparse traffic repeats after this long, which spares the simulator's time.
PERIOD_S, START_S, SAMPLE_BYTES = 2.0, 0.01, 4
MOST_GROWTH, MOST_FIRST_RUN_S = 1.15, 20.0
# How much of its stretch a worker holds depends on how far the reading gets ahead of it.
STRETCH_MB = 25
POLL_S = 0.1


class Case(NamedTuple):
    channels: int
    rate: float
    duration_s: float
    at_once: int = 0
    """For a crowd: how many packets are in the air, without a break."""


CASES = (
    Case(1, 1e6, 40),
    *(Case(1, 250e3, duration_s) for duration_s in (120, 1200)),
    *(Case(1, 500e3, duration_s, at_once=32) for duration_s in (3, 30)),
    *(Case(8, 2e6, duration_s) for duration_s in (10, 100)),
    *(Case(channels, 16e6, 6) for channels in (6, 60, 64)),
)


class Run(NamedTuple):
    printed: bytes
    cpu_s: float
    wall_s: float
    megabytes: float


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-run", action="store_true", help="time an empty kernel cache instead")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return int(not (_first_run if args.first_run else _table)(Path(folder)))


def _first_run(folder: Path) -> bool:
    write_samples(path := folder / "hello.cf32", chunks([Transmission(payload=b"Hello", link=Link())], 1e6), 1e6)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    decode = [*DECODE, str(path), "--rate", "1M"]
    runs = {"the first decode": _run(decode), "the remaining kernels": _run(WARM_UP), "the next decode": _run(decode)}
    for name, run in runs.items():
        print(f"{name}: {run.wall_s:.1f} s, {run.cpu_s:.1f} CPU s, {run.megabytes:.0f} MB")
    first = runs["the first decode"]
    return b"Hello".hex().encode() in first.printed and first.wall_s <= MOST_FIRST_RUN_S


def _table(folder: Path) -> bool:
    _run(WARM_UP)
    print("channels  at once  MS/s  length s  jobs  CPU s/s  wall s/s  start-up s     MB  delivered")
    held = True
    megabytes: dict[Case, float] = {}
    for case in CASES:
        channels, rate, duration_s, at_once = case
        offsets_hz = SPACING_HZ * (np.arange(channels) - (channels - 1) / 2)
        air, brief = folder / "air.cs16", folder / "start.cs16"
        sent = _record_crowd(air, case) if at_once else _record_sparse(air, offsets_hz, case)
        with air.open("rb") as file:
            brief.write_bytes(file.read(round(START_S * rate) * SAMPLE_BYTES))
        sfs = str(CROWD_SF) if at_once else ",".join(map(str, SFS))
        flags = ["--rate", str(rate), "--sf", sfs, "--offset=" + ",".join(map(str, offsets_hz))]
        start, printed = _run([*DECODE, str(brief), *flags]), set()
        for jobs in (["--jobs", "1"], []):
            run = _run([*DECODE, str(air), *flags, *jobs])
            cpu, wall = (run.cpu_s - start.cpu_s) / duration_s, (run.wall_s - start.wall_s) / duration_s
            sound = sum(json.loads(line)["status"] == "ok" for line in run.printed.splitlines())
            print(
                f"{channels:8}  {at_once or '':7}  {rate / 1e6:4g}  {duration_s:8}  {'1' if jobs else 'all':>4}"
                f"  {cpu:7.3f}  {wall:8.3f}  {start.wall_s:10.1f}  {run.megabytes:5.0f}  {sound} of {sent}",
                flush=True,
            )
            printed.add(run.printed)
        shorter = megabytes.setdefault(case._replace(duration_s=0), run.megabytes)
        most = MOST_GROWTH * shorter + STRETCH_MB * cores() * (channels == 1)
        held &= len(printed) == 1 and (bool(at_once) or wall < 1) and run.megabytes <= most
    return held


def _record_sparse(path: Path, offsets_hz: np.ndarray, case: Case) -> int:
    """Returns the number of packets."""
    rng, sent = np.random.default_rng(0), []
    count = round(PACKETS_PER_CHANNEL_S * len(offsets_hz) * PERIOD_S)
    for start_s in rng.uniform(0, PERIOD_S - LONGEST_PACKET_S, count):
        link = Link(sf=rng.choice(SFS), shape=rng.choice(list(SHAPES)))
        cfo_hz, snr_db = rng.choice(offsets_hz) + rng.uniform(-CFO_HZ, CFO_HZ), rng.uniform(*SNR_DB)
        sent.append(Transmission(payload=rng.bytes(LENGTH), link=link, start_s=start_s, snr_db=snr_db, cfo_hz=cfo_hz))
    write_samples(path, chunks(sent, case.rate, duration_s=PERIOD_S), case.rate)
    period, repeats = path.read_bytes(), round(case.duration_s / PERIOD_S)
    with path.open("ab") as file:
        file.writelines([period] * (repeats - 1))
    return repeats * len(sent)


def _record_crowd(path: Path, case: Case) -> int:
    link = Link(sf=CROWD_SF)
    ample = round(case.at_once * case.duration_s / time_on_air(CROWD_LENGTHS[0], link))
    drawn = unbroken(case.at_once, link, count=ample, shapes=CURVED_SHAPES, length=CROWD_LENGTHS, snr_db=CROWD_SNR_DB)
    sent = [one for one in drawn if one.end_s < case.duration_s]
    write_samples(path, chunks(sent, case.rate, duration_s=case.duration_s, noise_dbfs=CROWD_NOISE_DBFS), case.rate)
    return len(sent)


def _run(command: list[str]) -> Run:
    before_s, began_s, sizes = _children_cpu_s(), time.perf_counter(), [0.0]
    with tempfile.TemporaryFile() as out, subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE) as child:
        while child.returncode is None:
            sizes.append(_megabytes(child.pid))
            with suppress(subprocess.TimeoutExpired):
                said = child.communicate(timeout=POLL_S)[1]
        wall_s = time.perf_counter() - began_s
        if child.returncode:
            sys.exit(said.decode())
        out.seek(0)
        # A reading during which a process starts or ends counts shared pages twice, so each must be borne out.
        return Run(out.read(), _children_cpu_s() - before_s, wall_s, max(map(min, pairwise(sizes))))


def _megabytes(pid: int) -> float:
    """Of this process and its children, with each shared page counted once, and libraries not at all."""
    with suppress(OSError, IndexError):
        sizes = Path(f"/proc/{pid}/smaps_rollup").read_text()
        own_kb = sum(int(sizes.split(key)[1].split()[0]) for key in ("Pss_Anon:", "Pss_Shmem:"))
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return own_kb * 1024 / 1e6 + sum(_megabytes(int(child)) for child in children)
    return 0.0


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    sys.exit(main())
