import signal
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from support.files import PACKET

from curvinglora import CurvingLoRaError
from curvinglora.cli import signals
from curvinglora.cli.listening import listen, summarise
from curvinglora.io.live import Arrival

CHUNK = np.zeros(10, np.complex64)


class Echoing:
    """Answers each call with a packet that names the call."""

    def __init__(self, during_feed=lambda: None):
        self.shed, self.tally, self._during_feed = 0, Counter(), during_feed

    def feed(self, samples, *, behind_s=0.0):
        self._during_feed()
        self.shed += behind_s > 0
        return [replace(PACKET, shape=f"feed {behind_s}")]

    def skip(self, count):
        return [replace(PACKET, shape=f"skip {count}")]

    def flush(self):
        return [replace(PACKET, shape="flush")]


def test_gaps_and_lag_reach_the_receiver_and_are_told_without_a_flood(caplog):
    heard = []
    assert listen(Echoing(), [Arrival(CHUNK, 7), *[Arrival(CHUNK, 0, 3.0)] * 50], heard.append) == 510
    assert [packet.shape for packet in heard] == ["skip 7", "feed 0.0", *["feed 3.0"] * 50, "flush"]
    assert "lost 7 samples" in caplog.messages[0]
    assert "50 so far" in caplog.messages[-1]
    assert len(caplog.messages) < 10


@pytest.mark.parametrize("failure", [KeyboardInterrupt, CurvingLoRaError, OSError])
def test_a_source_that_fails_costs_no_packet_in_hand(failure):
    def source():
        yield Arrival(CHUNK)
        raise failure

    heard = []
    with pytest.raises(failure):
        listen(Echoing(), source(), heard.append)
    assert [packet.shape for packet in heard] == ["feed 0.0", "flush"]


@pytest.mark.parametrize(("failure", "timed"), [(KeyboardInterrupt, True), (CurvingLoRaError, False)])
def test_only_ctrl_c_limits_the_wait_for_the_packets_in_hand(failure, timed, monkeypatch):
    def source():
        yield Arrival(CHUNK)
        raise failure

    deadlines = []
    monkeypatch.setattr(signals, "deadline", lambda *limit: nullcontext(deadlines.append(limit)))
    with pytest.raises(failure):
        listen(Echoing(), source(), [].append)
    assert bool(deadlines) == timed


@pytest.mark.parametrize(("presses", "expected"), [(1, ["feed 0.0", "flush"]), (2, [])])
def test_ctrl_c_lets_a_chunk_finish_unless_it_is_pressed_twice(presses, expected):
    heard = []
    receiver = Echoing(lambda: [signal.raise_signal(signal.SIGTERM) for _ in range(presses)])
    with pytest.raises(KeyboardInterrupt):
        listen(receiver, [Arrival(CHUNK)] * 3, heard.append)
    assert [packet.shape for packet in heard] == expected


@pytest.mark.parametrize(
    ("tally", "lines"),
    [
        ({}, []),
        ({"spurs": 0, "starved_ms": 0}, []),
        ({"bursts": 1}, ["interference taken out: 1 narrowband burst"]),
        (
            {"impulses": 40, "spurs": 1, "bursts": 2},
            ["interference taken out: 1 spur, 2 narrowband bursts, 40 impulses"],
        ),
    ],
)
def test_the_summary_names_only_the_interference_that_was_met(caplog, tally, lines):
    caplog.set_level("INFO", "curvinglora")
    summarise(Counter(tally))
    assert caplog.messages == lines


def test_work_that_ran_out_is_a_warning(caplog):
    summarise(Counter(starved_ms=1250))
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "ran out in 1.25 s of signal" in record.message


def test_the_summary_comes_at_the_end_unless_the_caller_keeps_the_tally(caplog):
    caplog.set_level("INFO", "curvinglora")
    receiver, tally = Echoing(), Counter(spurs=1)
    receiver.tally["spurs"] = 2
    listen(receiver, [Arrival(CHUNK)], lambda packet: None, tally)
    assert (tally, caplog.messages) == (Counter(spurs=3), [])
    listen(receiver, [Arrival(CHUNK)], lambda packet: None)
    assert caplog.messages == ["interference taken out: 2 spurs"]
