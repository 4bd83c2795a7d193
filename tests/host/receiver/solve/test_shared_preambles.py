"""Two preambles that peak at one place look like one long one, which the later packet must not keep."""

from dataclasses import replace

import numpy as np
import pytest

from curvinglora import Link, decode
from curvinglora_sim import scenes
from curvinglora_sim.channel import render

RATE = 250e3


def crowd(apart_symbols, seed, link, impairments=scenes.OUTDOORS):
    """Twelve packets. The first two are strong, and their preambles peak within a chip of each other."""
    rng = np.random.default_rng([apart_symbols, seed])
    traffic = {"shapes": scenes.CURVED_SHAPES, "length": 24, "snr_db": (0, 20), "impairments": impairments}
    sent = scenes.bursts(12, link, seed=20 * seed + apart_symbols, **traffic)
    rng.shuffle(sent)
    first, second = replace(sent[0], snr_db=rng.uniform(8, 22)), sent[1]
    late_chips = (second.cfo_hz - first.cfo_hz) * link.symbol_s + rng.uniform(-0.7, 0.7)
    start_s = first.start_s + apart_symbols * link.symbol_s + late_chips / link.bw
    return [first, replace(second, start_s=start_s, snr_db=rng.uniform(8, 22)), *sent[2:]]


@pytest.mark.parametrize(
    ("apart_symbols", "seed"),
    [
        pytest.param(8, 8, id="the later keeps chirps that are not its own"),
        pytest.param(6, 5, id="its model follows the earlier one's preamble"),
        pytest.param(3, 12, id="it takes the two for a drift, and fails"),
        pytest.param(4, 45, id="it takes them for fading, and is sound"),
        pytest.param(2, 48, id="a second track on its frame takes the earlier preamble"),
    ],
)
def test_both_packets_are_found_and_hide_no_other(apart_symbols, seed):
    sent = crowd(apart_symbols, seed, Link(sf=8))
    heard = {packet.payload for packet in decode(render(sent, RATE), RATE, sf=8) if packet.crc_ok}
    assert heard == {one.payload for one in sent}


def test_a_network_of_long_preambles_keeps_them():
    counts = []
    for seed in range(4):
        sent = crowd(4, seed, Link(sf=8, preamble=16), scenes.REAL_CHIPS)
        counts += [packet.preamble for packet in decode(render(sent, RATE), RATE, sf=8) if packet.crc_ok]
    assert counts.count(16) >= 46
