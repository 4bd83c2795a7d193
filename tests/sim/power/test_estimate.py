import json

import numpy as np
import pytest
from support.files import run_command

from curvinglora import CurvingLoRaError, Link
from curvinglora.radio.node import Node
from curvinglora_hdl import model
from curvinglora_hdl.ports import SAMPLE
from curvinglora_sim.power.netlist import parse
from curvinglora_sim.power.switching import NetlistCore
from curvinglora_sim.power.synthesis import core_module

# Yosys synthesises the core.
pytestmark = pytest.mark.slow

RATE = 375e3


@pytest.fixture(scope="module")
def netlist():
    return parse(core_module())


@pytest.fixture
def core(netlist):
    return NetlistCore(netlist, RATE)


def test_the_netlist_sends_the_models_frame_bit_for_bit(core):
    link, symbols = Link(sf=7, shape="sine1"), [0, 1, 77, 127]
    expected = model.frame(symbols, link, 3)
    node = Node(core, rate=RATE)
    node.configure(link)
    node.send_symbols(symbols)
    samples = [SAMPLE.from_bits(word) for word in core.run(len(expected) + 100).tolist()]
    assert [complex(sample.i, sample.q) for sample in samples if sample.on] == expected.tolist()
    assert node.status().done


def test_the_counts_are_the_changes_seen_on_the_nets(netlist, core):
    node = Node(core, rate=RATE)
    node.configure(Link(sf=7))
    node.send_continuously([5, 99])
    first = core.run(50)[-1:]
    core.take_toggles()
    words = np.concatenate([first, core.run(500)])
    nets = netlist.ports["samples__payload"]
    changes = ((words[1:] ^ words[:-1])[:, None] >> np.arange(len(nets), dtype=np.uint64) & 1).sum(axis=0)
    assert changes.sum() > 1000
    assert core.take_toggles()[nets].tolist() == changes.tolist()

    node.stop()
    core.run(50)
    core.take_toggles()
    core.run(500)
    assert not core.take_toggles().any()


def test_a_cell_that_it_does_not_know_is_refused():
    module = core_module()
    next(cell for cell in module["cells"].values() if cell["type"] == "CARRY4")["type"] = "DSP48E1"
    with pytest.raises(CurvingLoRaError, match="DSP48E1"):
        parse(module)


def test_a_curve_costs_more_where_linears_slope_is_a_power_of_two(capsys):
    def ratio(rate):
        flags = ["--shape", "sine1", "--symbols", 8, "--rate", rate, "--json"]
        linear, curved = map(json.loads, run_command(capsys, "power", "estimate", *flags)[1].splitlines())
        assert (linear["ratio"], curved["estimate"]) == (1, True)
        assert curved["ratio"] == pytest.approx(curved["toggles"] / linear["toggles"])
        return curved

    assert ratio(500e3)["ratio_low"] > max(ratio(625e3)["ratio_high"], 1)


def test_the_table_says_that_it_is_an_estimate_beside_the_papers_figure(capsys):
    status, out, _ = run_command(capsys, "power", "estimate", "--symbols", 4, "--rate", "250k")
    assert status == 0
    assert out.startswith("An estimate, not a measurement")
    assert all(words in out for words in ("quartic2", "ratio of 1.03", "--rate 375000"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--rate", "1.1M"], "whole times"),
        (["--symbols", 3], "number of symbols"),
        (["--sf", 12, "--rate", "16M"], "limit"),
    ],
)
def test_it_refuses_in_one_line(capsys, words, cause):
    status, out, err = run_command(capsys, "power", "estimate", *words)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err
