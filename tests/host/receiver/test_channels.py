import numpy as np
import pytest
from support.air import unflushed
from support.gateway import uplink

from curvinglora import CurvingLoRaError, Receiver, decode
from curvinglora.receiver.channels import Channels
from curvinglora_sim.channel import render

RATE, OFFSETS_HZ = 1e6, (-200e3, 0, 200e3)
# The first to start is the last to end.
SENT = [
    uplink(bytes(60), 200e3, 0.01, sf=9, shape="sine1"),
    uplink(b"short", -200e3, 0.02),
    uplink(b"curved", 0, 0.03, shape="quartic1"),
    uplink(b"later", -200e3, 0.15),
]


@pytest.fixture(scope="module")
def samples():
    return render(SENT, RATE, duration_s=0.7)


def channels(**how):
    return Channels([Receiver(RATE, sf=(7, 9), offset_hz=offset_hz) for offset_hz in OFFSETS_HZ], **how)


def test_packets_come_in_order_of_start_before_the_end_and_for_any_chunk_size(samples):
    whole = decode(samples, RATE, sf=iter((7, 9)), offset_hz=np.array([*OFFSETS_HZ, 0]))
    assert [(packet.payload, packet.offset_hz) for packet in whole] == [(sent.payload, sent.cfo_hz) for sent in SENT]
    for size in (999, 50_000):
        assert unflushed(channels(), samples, size) == whole


def test_unordered_a_packet_does_not_wait_for_other_channels(samples):
    assert unflushed(channels(ordered=False), samples, 50_000)[-1].payload == SENT[0].payload


def test_lost_samples_keep_every_channels_times(samples):
    receiver = channels()
    packets = receiver.skip(100_000) + receiver.feed(samples) + receiver.flush()
    assert [packet.time_s for packet in packets] == pytest.approx([0.1 + sent.start_s for sent in SENT], abs=1e-5)


@pytest.mark.parametrize("shape", ["linear", "quadratic1"])
def test_a_loud_packet_is_not_heard_in_the_next_channel_and_does_not_deafen_it(shape):
    sent = [uplink(b"loud", 0, snr_db=50, shape=shape), uplink(b"faint", 200e3, 0.02, snr_db=10)]
    packets = decode(render(sent, RATE), RATE, sf=7, offset_hz=OFFSETS_HZ)
    assert [(each.payload, each.offset_hz) for each in packets if each.crc_ok] == [(b"loud", 0), (b"faint", 200e3)]


def test_a_receivers_error_reaches_the_caller():
    with pytest.raises(CurvingLoRaError, match="complex"):
        channels().feed(np.zeros(10_000))


@pytest.mark.parametrize("offsets_hz", [[], range(100), [0, 1e6], ["0"], [[0]]])
def test_bad_offsets_are_refused(offsets_hz):
    with pytest.raises(CurvingLoRaError, match="offset"):
        decode([], RATE, offset_hz=offsets_hz)
