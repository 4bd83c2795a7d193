"""Running a test, with libuhd and an emulated N210, in a process and a loopback-only network of its own."""

import ctypes.util
import functools
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import traceback
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from curvinglora import Link, Receiver
from curvinglora.radio.uhd import Tuning, Usrp
from curvinglora.receiver import warm_up
from curvinglora_sim.n210 import Emulator, enter_private_network

ADDRESS = "type=usrp2,addr=127.0.0.1"
# So that no test depends on keeping real time: at this rate the radio's buffer holds a second of a burst and the
# host's socket several of a stream, and with this lead a burst is all there before it starts.
RATE, LEAD_S = 250e3, 0.6
SLOW = Tuning(rate=RATE)
LINK = Link(sf=7)
# Only a test that hangs gets near it.
TIMEOUT_S = 120


def isolated(test):
    """The ports of an N210 are fixed, and nothing that libuhd sends may leave the test."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        if not ctypes.util.find_library("uhd"):
            pytest.skip("libuhd is missing: apt install libuhd-dev")
        _warm_up()
        context = multiprocessing.get_context("fork")
        verdicts, telling = context.Pipe(duplex=False)
        child = context.Process(target=_judge, args=(functools.partial(test, *args, **kwargs), telling))
        child.start()
        telling.close()
        try:
            verdict, why = verdicts.recv() if verdicts.poll(TIMEOUT_S) else ("failed", "it hung")
        except EOFError:
            verdict, why = "failed", "its process died"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.join()
        if verdict == "skipped":
            pytest.skip(why)
        if verdict == "failed":
            pytest.fail(why, pytrace=False)

    return run


_warm_up = functools.cache(warm_up)


def _judge(test, telling):
    os.setsid()
    try:
        enter_private_network()
    except (ValueError, OSError) as error:
        telling.send(("skipped", str(error)))
        return
    try:
        assert [name for _, name in socket.if_nameindex()] == ["lo"]
        test()
    except BaseException:
        telling.send(("failed", traceback.format_exc()))
    else:
        telling.send(("passed", ""))


@contextmanager
def bench(**settings):
    """An emulator, and its radio opened."""
    with Emulator(**settings) as emulator, Usrp(ADDRESS) as usrp:
        yield emulator, usrp


def start(*words, **how):
    """The real command, running."""
    command = [sys.executable, "-m", "curvinglora", *map(str, words)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **how})


def finish(process):
    """Its status, the JSON objects that it printed, and its standard error."""
    out, err = process.communicate()
    assert "Traceback" not in (err or ""), err
    return process.returncode, [json.loads(line) for line in out.splitlines()], err


def whole(arrivals):
    """A stream as one array, with zeros where samples were lost."""
    return np.concatenate([part for samples, lost, _ in arrivals for part in (np.zeros(lost, np.complex64), samples)])


def packets_in(stream, count=None, **options):
    """Decode a stream to its end, or until `count` packets have come."""
    receiver, packets = Receiver(stream.tuning.rate, **{"sf": LINK.sf, **options}), []
    for samples, lost, _ in stream:
        packets += receiver.skip(lost) + receiver.feed(samples)
        if count is not None and len(packets) >= count:
            return packets
    return packets + receiver.flush()
