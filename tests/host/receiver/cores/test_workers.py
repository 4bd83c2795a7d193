"""Channels in worker processes: the same packets, and no failure or signal that leaves a gap or a process."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support.air import unflushed
from support.gateway import uplink
from support.processes import children_of, is_running

from curvinglora import CurvingLoRaError, decode
from curvinglora.receiver import channels
from curvinglora.receiver.settings import Settings
from curvinglora.receiver.solve.scheduler import Scheduler
from curvinglora_sim.channel import render
from curvinglora_sim.nuisances import Spur

RATE, OFFSETS_HZ = 1e6, (-200e3, 0, 200e3)
SETTINGS = [Settings.checked(RATE, sf=(7, 9), offset_hz=offset_hz) for offset_hz in OFFSETS_HZ]
SENT = [
    uplink(bytes([number] * 20), OFFSETS_HZ[number % 3], 0.11 * number, sf=(9, 7)[number % 2], shape="sine1")
    for number in range(14)
]
FLAGS = ["-", "--format", "cf32", "--rate", "1M", "--sf", "7,9", "--offset=-200k,0,200k", "--json", "--live"]


@pytest.fixture(scope="module")
def samples():
    return render(SENT, RATE, duration_s=1.8, nuisances=[Spur(20, offset_hz=23456)])


@pytest.mark.parametrize(("jobs", "stored", "size"), [(2, True, 50_000), (3, False, 7_001), (9, True, 1 << 21)])
def test_any_number_of_jobs_gives_the_same_packets_and_tally(samples, workers, jobs, stored, size):
    both = [*SETTINGS, Settings.checked(RATE, sf=8, bw=250e3, offset_hz=100e3)]
    alone, shared = channels.Channels(both, jobs=1), channels.Channels(both, jobs=jobs, stored=stored)
    wanted = unflushed(alone, samples, 50_000) + alone.flush()
    assert [packet.payload for packet in wanted if packet.crc_ok] == [sent.payload for sent in SENT]
    assert not workers()
    packets = unflushed(shared, samples, size)
    assert len(workers()) == min(jobs, len(both))
    assert packets + shared.flush() == wanted
    assert not workers()
    assert shared.tally == alone.tally
    assert shared.tally["spurs"]


def test_a_short_stream_starts_no_worker(samples, workers, monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(channels, "_WORTH_WORKERS_S", 1e3)
    receiver = channels.Channels(SETTINGS, jobs=2)
    assert unflushed(receiver, samples, 50_000)
    assert not workers()


@pytest.mark.usefixtures("workers")
def test_a_live_packet_comes_from_a_worker_within_a_fifth_of_a_second_of_signal(samples):
    receiver, size, delays_s = channels.Channels(SETTINGS, jobs=2, ordered=False), 20_000, []
    for end in range(size, len(samples) + 1, size):
        delays_s += [(end - one.sample - one.samples) / RATE for one in receiver.feed(samples[end - size : end])]
    assert len(delays_s) == len(SENT)
    assert max(delays_s) <= 0.2


@pytest.mark.parametrize("stored", [False, True])
def test_a_worker_that_dies_is_an_error(samples, workers, stored):
    receiver = channels.Channels(SETTINGS, jobs=2, stored=stored)
    receiver.feed(samples[:200_000])
    os.kill(min(workers()), signal.SIGKILL)
    with pytest.raises(CurvingLoRaError, match="worker process was killed"):
        unflushed(receiver, samples, 50_000)
    assert not workers()
    with pytest.raises(CurvingLoRaError, match="workers have ended"):
        receiver.flush()


@pytest.mark.usefixtures("workers")
def test_a_workers_exception_is_raised_in_the_caller(samples, monkeypatch):
    monkeypatch.setattr(Scheduler, "finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        decode(samples, RATE, sf=7, offset_hz=OFFSETS_HZ, jobs=2)
    assert "In a worker process" in caught.value.__notes__[0]


@pytest.mark.usefixtures("workers")
def test_where_no_process_can_start_it_goes_on_in_one(samples, monkeypatch, caplog):
    def refuse():
        raise BlockingIOError(11, "Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse)
    assert len(decode(samples, RATE, sf=(7, 9), offset_hz=OFFSETS_HZ, jobs=2)) == len(SENT)
    assert "going on in one process" in caplog.text


def test_workers_hold_no_file_open_and_end_with_their_receiver(samples, workers):
    reader, writer = os.pipe()
    receiver = channels.Channels(SETTINGS, jobs=2)
    unflushed(receiver, samples[:300_000], 50_000)
    os.close(writer)
    os.set_blocking(reader, False)
    assert (os.read(reader, 1), len(workers())) == (b"", 2)
    os.close(reader)
    del receiver
    assert not workers()


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", 10_000])
def test_bad_jobs_are_refused(jobs):
    with pytest.raises(CurvingLoRaError, match="jobs"):
        decode(np.zeros(9, complex), RATE, jobs=jobs)


def test_a_script_needs_no_main_guard(samples, tmp_path):
    samples.tofile(tmp_path / "air.cf32")
    (tmp_path / "script.py").write_text(
        "import curvinglora, curvinglora.receiver.channels as channels\n"
        "channels._WORTH_WORKERS_S = 0\n"
        "print('once')\n"
        f"print(len(curvinglora.decode('air.cf32', {RATE}, sf=(7, 9), offset_hz={OFFSETS_HZ}, jobs=2)))\n"
    )
    done = subprocess.run([sys.executable, "-W", "error", "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"once\n{len(SENT)}\n", "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_worker_behind(samples, number):
    command = [sys.executable, "-m", "curvinglora", "decode", *FLAGS, "--jobs", "2"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        process.stdin.write(samples[:500_000].tobytes())
        assert b"payload" in process.stdout.readline()
        workers = children_of(process.pid)
        assert len(workers) == 2
        # A terminal signals the whole group. Nothing can help a worker that is killed with it.
        (os.kill if number == signal.SIGKILL else os.killpg)(process.pid, number)
        assert process.wait() in (128 + number, -signal.SIGKILL)
        assert b"worker" not in process.stderr.read()
    deadline_s = time.monotonic() + 30
    while any(map(is_running, workers)):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
