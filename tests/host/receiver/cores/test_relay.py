"""One channel in stretches: the packets of an uncut receiver, each once, and the same for any number of workers."""

import os
import signal
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.air import in_chunks, unflushed
from support.gateway import uplink

from curvinglora import CurvingLoRaError, Link, Receiver, decode
from curvinglora.receiver import channels
from curvinglora.receiver.cores import relay, splice, stretch
from curvinglora.receiver.settings import Settings
from curvinglora_sim.channel import render
from curvinglora_sim.nuisances import Impulses, Spur
from curvinglora_sim.scenes import CURVED_SHAPES, score, unbroken

# No whole number of samples for each of the receiver's, so that a stretch begins between two.
RATE = 300_001.0
CROWD = unbroken(6, Link(sf=7), count=330, shapes=CURVED_SHAPES, snr_db=(0, 20))
# The second is far longer than anything before it, and is on the air at the first cut.
UNEVEN = [
    uplink(bytes(8), start_s=0.1),
    uplink(bytes(120), start_s=0.45, sf=10, snr_db=20),
    *(uplink(bytes([number] * 8), start_s=0.2 + 0.13 * number, shape="sine1") for number in range(1, 30)),
]


@pytest.fixture(scope="module")
def crowd():
    return render(CROWD, RATE)


@pytest.fixture(autouse=True)
def cuts(monkeypatch):
    """Stretches are short. This lists the cuts at which one took over."""
    monkeypatch.setattr(stretch, "_SAMPLE_SEGMENTS", 4)
    monkeypatch.setattr(stretch, "LIGHT_SEGMENTS", 0)
    for module in (stretch, relay):
        monkeypatch.setattr(module, "MOST_SEGMENTS", 12)
    made, take = [], splice.Splice.take

    def noting(self, step):
        made.extend([step.cut] * step.stops)
        return take(self, step)

    monkeypatch.setattr(splice.Splice, "take", noting)
    return made


def relayed(jobs, sf=7):
    return channels.Channels([Settings.checked(RATE, sf=sf)], jobs=jobs, stored=True)


def test_a_crowd_loses_nothing_at_the_cuts(crowd, cuts):
    cut, uncut = in_chunks(relayed(1), crowd, 30_000), in_chunks(Receiver(RATE, sf=7), crowd)
    assert len(cuts) >= 3
    assert [packet.payload for packet in cut] == [packet.payload for packet in uncut]
    assert score(cut, CROWD, RATE).delivered >= 0.99 * len(CROWD)
    assert max(abs(one.sample - other.sample) for one, other in zip(cut, uncut, strict=True)) <= 1
    assert np.allclose([packet.time_s for packet in cut], [packet.time_s for packet in uncut], rtol=0, atol=2e-6)


@pytest.mark.parametrize(("jobs", "size"), [(2, 7_001), (5, 1 << 21)])
def test_any_number_of_workers_gives_the_same_packets(crowd, workers, jobs, size):
    receiver = relayed(jobs)
    packets = unflushed(receiver, crowd, size)
    assert len(workers()) == jobs
    assert packets + receiver.flush() == decode(crowd, RATE, sf=7, jobs=1)
    assert not workers()


@pytest.mark.usefixtures("workers")
def test_a_cut_under_a_long_packet_is_given_up(cuts):
    samples = render(UNEVEN, RATE)
    alone = in_chunks(relayed(1, (7, 10)), samples, 50_000)
    assert sorted(packet.payload for packet in alone) == sorted(sent.payload for sent in UNEVEN)
    assert min(cuts) * 0.064 > UNEVEN[1].end_s
    assert in_chunks(relayed(3, (7, 10)), samples, 50_000) == alone


def test_a_late_first_cut_is_given_up_before_the_kept_samples_run_out(monkeypatch):
    monkeypatch.setattr(stretch, "LIGHT_SEGMENTS", 60)
    sent = uplink(bytes(250), start_s=3.82, sf=10)
    packets = in_chunks(relayed(1, 10), render([sent], RATE, duration_s=7), 50_000)
    assert [packet.payload for packet in packets] == [sent.payload]


def test_a_weak_packet_whose_delimiter_a_later_one_hides_keeps_its_place(cuts):
    sent = []
    for number in range(24):
        start_s = 0.05 + 0.2011 * number
        sent.append(uplink(bytes([number] * 4), start_s=start_s, sf=9, snr_db=-8, shape="sine1"))
        sent.append(uplink(bytes([number] * 5), start_s=start_s + 0.037, sf=9, snr_db=30, shape="quartic1"))
    packets = in_chunks(relayed(1, 9), render(sent, RATE), 19_000)
    assert len(cuts) >= 3
    assert [packet.payload for packet in packets] == [one.payload for one in sent]


@pytest.mark.usefixtures("workers")
def test_interference_is_counted_once(cuts):
    samples = render([], RATE, duration_s=4, nuisances=[Spur(20, offset_hz=23456), Impulses(40)])
    receivers = Receiver(RATE, sf=7), relayed(1), relayed(3)
    for receiver in receivers:
        in_chunks(receiver, samples)
    uncut, alone, shared = (receiver.tally for receiver in receivers)
    assert len(cuts) >= 6
    assert alone == shared
    assert alone["spurs"] == uncut["spurs"] == 1
    assert alone["impulses"] == pytest.approx(uncut["impulses"], rel=0.05)
    assert uncut["impulses"] > 20


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize("segments", [0, 11.9, 12.1, 16.9, 17.5, 18.5])
def test_a_recording_may_end_at_a_cut_or_soon_after(crowd, segments):
    samples = crowd[: round(segments * 0.064 * RATE)]
    packets, uncut = in_chunks(relayed(2), samples, 20_000), in_chunks(Receiver(RATE, sf=7), samples, 20_000)
    assert [packet.payload for packet in packets if packet.crc_ok] == [one.payload for one in uncut if one.crc_ok]


def test_a_worker_that_dies_is_an_error(crowd, workers):
    receiver = relayed(2)
    receiver.feed(crowd[:50_000])
    os.kill(max(workers()), signal.SIGKILL)
    with pytest.raises(CurvingLoRaError, match="worker process was killed"):
        in_chunks(receiver, crowd)
    assert not workers()


def test_a_crowd_is_worth_workers_and_a_lone_packet_is_not(crowd, monkeypatch):
    started = []
    monkeypatch.setattr(relay, "SAMPLE_WORK", 50e3)
    monkeypatch.setattr(relay.Relay, "start_workers", lambda self: started.append(self))
    decode(render(UNEVEN[:1], RATE), RATE, sf=7, jobs=2)
    assert not started
    decode(crowd[:300_000], RATE, sf=7, jobs=2)
    assert len(started) == 1


def test_two_stretches_that_count_a_preamble_differently_give_the_packet_once():
    (packet,), symbol = decode(render(UNEVEN[:1], 250e3), 250e3, sf=7), 256
    shorter = replace(packet, sample=packet.sample + 2 * symbol, preamble=packet.preamble - 2)
    other = replace(shorter, payload=b"another")
    for given, wanted in (([packet], [other]), ([], [shorter, other])):
        joined = splice.Splice(250e3, 16_000)
        assert joined.take(stretch.Step(given, packet.sample + symbol, Counter(), 1, stops=True)) == given
        assert joined.take(stretch.Step([shorter, other], 1e9, Counter(), None)) == wanted
