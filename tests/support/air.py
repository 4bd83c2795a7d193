"""Simulated air for the receiver's tests."""

import numpy as np

from curvinglora import Link, Receiver
from curvinglora_sim.channel import Transmission, render

BW = 125e3
RATE = 500e3


def sent(payload=b"twelve bytes", *, start_symbols=3.37, link=None, snr_db=5.0, **impairments):
    """A transmission at SF7 unless `link`, a dict of Link's keywords, says otherwise."""
    link = Link(**{"sf": 7, **(link or {})})
    return Transmission(payload=payload, link=link, start_s=start_symbols * link.symbol_s, snr_db=snr_db, **impairments)


def receive(samples, rate=RATE, **options):
    receiver = Receiver(rate, **options)
    return receiver.feed(samples) + receiver.flush()


def hear(transmissions, rate=RATE, *, seed=0, noiseless=False, **options):
    """What a receiver makes of them when it is told the first one's SF and bandwidth."""
    link = transmissions[0].link
    samples = render(transmissions, rate, seed=seed, noiseless=noiseless)
    return receive(samples, rate, **{"sf": link.sf, "bw": link.bw, **options})


def verdicts(packets):
    return [(packet.status, packet.payload) for packet in packets]


def all_sound(transmissions):
    return [("ok", one.payload) for one in sorted(transmissions, key=lambda one: one.start_s)]


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def fed(receiver, samples, size, **keywords):
    """Each packet, with how many samples had been fed when it came out."""
    buffer = np.empty(size, np.complex64)
    out = []
    for first in range(0, len(samples), size):
        chunk = buffer[: len(samples[first : first + size])]
        chunk[:] = samples[first : first + size]
        settled = receiver.settled_sample
        packets = receiver.feed(chunk, **keywords)
        assert all(packet.sample >= settled - 1 for packet in packets)
        out += [(packet, first + len(chunk)) for packet in packets]
    return out + [(packet, np.inf) for packet in receiver.flush()]


def in_chunks(receiver, samples, size=None):
    return [packet for packet, _ in fed(receiver, samples, size or len(samples))]


def unflushed(receiver, samples, size):
    return [packet for at in range(0, len(samples), size) for packet in receiver.feed(samples[at : at + size])]


def error_db(got, wanted):
    return 10 * np.log10(np.mean(np.abs(got - wanted) ** 2) / np.mean(np.abs(wanted) ** 2) + 1e-30)
