"""`build` and `verilog`. Shell scripts stand in for the tools that cannot be installed, and for tools that fail."""

import json
import re
import subprocess

import pytest
from support.files import run_command

from curvinglora_boards import catalog, tools, vivado
from curvinglora_boards.board import Board
from curvinglora_boards.report import Report, Timing

NETLIST = json.dumps({"modules": {name: {"cells": {}} for name in ("top", "top.node.core.transmitter.dds")}})
NEXTPNR_LOG = """Info: 	         ICESTORM_LC:    2607/   5280    49%
Info: Max frequency for clock 'clk': 500.00 MHz (PASS at {0}.00 MHz)
{1}: Max frequency for clock 'clk': {2} MHz ({3} at {0}.00 MHz)"""


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    def install(tool, script):
        path = tmp_path / f"stand-in {tool}"
        path.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/{tool}.args"\n{script}\n')
        path.chmod(0o755)
        monkeypatch.setenv(tools.variable(tool), str(path))

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AMARANTH_ENV_VIVADO", raising=False)
    install("yosys", f"echo '{NETLIST}' > top.json")
    return install


def test_missed_timing_fails_and_keeps_the_last_good_bitstream(stand_in, tmp_path, capsys):
    stand_in("nextpnr-ice40", f'echo "{NEXTPNR_LOG.format(12, "Info", 30.5, "PASS")}" > top.tim')
    stand_in("icepack", "echo good > top.bin")
    stand_in("iceprog", f'cp "$1" "{tmp_path}/loaded"')
    status, printed, _ = run_command(capsys, "build", "iCEBreaker", "--program")
    assert status == 0
    assert re.search(r"logic cells +2607 of 5280\n.*Fmax +30.5 MHz", printed, re.DOTALL)

    stand_in("nextpnr-ice40", f'echo "{NEXTPNR_LOG.format(12, "Warning", 11.9, "FAIL")}" > top.tim')
    stand_in("icepack", "echo bad > top.bin")
    status, printed, error = run_command(capsys, "build", "icebreaker", "--program")
    assert (status, "11.9 MHz" in printed, "timing is missed at 12 MHz" in error) == (1, True, True)
    assert (tmp_path / "build/icebreaker/curvinglora.bin").read_text() == (tmp_path / "loaded").read_text() == "good\n"


def test_a_tool_that_fails_is_quoted(stand_in, tmp_path):
    stand_in("yosys", "echo 'ERROR: out of luck'; echo more; exit 1")
    with pytest.raises(tools.CurvingLoRaError, match=r"yosys failed: ERROR: out of luck \(see .*yosys.log\)"):
        tools.yosys("stat", tmp_path)


@pytest.mark.slow
def test_the_openxc7_flow_names_the_part_to_each_tool(stand_in, tmp_path, capsys, monkeypatch):
    stand_in("nextpnr-xilinx", f'echo "{NEXTPNR_LOG.format(125, "Info", 140.0, "PASS")}" > top.tim')
    stand_in("fasm2frames", "")
    stand_in("xc7frames2bit", "echo bits > top.bit")
    monkeypatch.setenv("CHIPDB", "chips")
    monkeypatch.setenv("PRJXRAY_DB_DIR", "xray")
    status, printed, _ = run_command(capsys, "build", "cora-z7-10", "--toolchain", "openxc7", "-o", "out")
    assert (status, "140.0 MHz" in printed, (tmp_path / "out/curvinglora.bit").read_text()) == (0, True, "bits\n")
    assert f"--chipdb {tmp_path}/chips/xc7z010clg400.bin" in (tmp_path / "nextpnr-xilinx.args").read_text()
    assert f"{tmp_path}/xray/zynq7/xc7z010clg400-1/part.yaml" in (tmp_path / "xc7frames2bit.args").read_text()
    assert "-part xc7z010clg400-1" in (tmp_path / "out/vivado/top.tcl").read_text()
    assert "--freq 125 " in (tmp_path / "nextpnr-xilinx.args").read_text()
    constraints = (tmp_path / "out/vivado/top.xdc").read_text()
    assert re.findall(r"create_clock .*-period (.*)", constraints) == ["8.0 [get_pins {ps7/FCLKCLK[0]}]"]
    assert "PS7 ps7 (" in (tmp_path / "out/vivado/top.v").read_text()
    assert "H16" not in constraints  # the Ethernet PHY's clock


def test_the_vivado_flow_judges_setup_and_hold(stand_in, tmp_path):
    from curvinglora_boards.zynq import Design

    platform = catalog.load("cora-z7-07s").platform
    vivado.write_project(platform, Design(), tmp_path)
    table = "| Slice LUTs     |  812 |     0 |          0 |     14400 |  5.64 |"
    for slacks, met in (("3.0 0.05", True), ("-0.1 0.05", False), ("3.0 -0.01", False)):
        stand_in("vivado", f"echo {slacks} > top_slack.txt; echo '{table}' > top_utilization_place.rpt")
        report = vivado.build(platform, tmp_path)
        assert report.timing.met == met
    assert (report.usage, round(report.timing.fmax_hz)) == ([("LUTs", 812, 14400)], 200e6)
    stand_in("vivado", "")
    with pytest.raises(tools.CurvingLoRaError, match="no timing"):
        vivado.build(platform, tmp_path)


def test_a_programmer_that_fails_is_one_line(stand_in, tmp_path, capsys, monkeypatch):
    (tmp_path / "top.bit").touch()
    board = catalog.load("ulx3s-85f")
    monkeypatch.setattr(board, "build", lambda *_: Report([], Timing(1e8, 2e8, True), tmp_path / "top.bit"))
    stand_in("openFPGALoader", "exit 3")
    status, _, error = run_command(capsys, "build", "ulx3s-85f", "--program")
    assert (status, error.count("\n"), "could not load the board (exit status 3)" in error) == (1, 1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("build icebreaker --program", "apt install fpga-icestorm"),
        ("build icebreaker", "NEXTPNR_ICE40 is set to absent"),
        ("build n210 --program", "cannot load this board"),
        ("build n210 --toolchain vivado", "for the Zynq boards"),
        ("build zedboard", "icebreaker"),
        ("verilog --bus uart", "needs --clock"),
        ("verilog --bus uart --clock 4M", "cannot make 1000000 baud"),
        ("verilog --clock 100", "such as 100M"),
    ],
)
def test_what_cannot_be_done_gets_one_line(words, cause, stand_in, capsys, monkeypatch, recwarn):
    monkeypatch.setenv("ICEPROG", "absent")
    monkeypatch.setenv("NEXTPNR_ICE40", "absent")
    status, printed, error = run_command(capsys, *words.split())
    assert (status != 0, printed, error.count("\n"), len(recwarn)) == (True, "", 1, 0)
    assert cause in error


def test_every_name_is_a_board():
    assert all(isinstance(catalog.load(name), Board) for name in catalog.NAMES)


def test_the_exported_verilog_compiles_and_has_the_documented_ports(tmp_path, capsys, need_tool):
    path = tmp_path / "core.v"
    assert run_command(capsys, "verilog", "-o", str(path))[0] == 0
    ports = set(re.findall(r"\w+", re.search(r"module curvinglora\((.*?)\)", path.read_text(), re.DOTALL)[1]))
    assert ports > {"clk", "rst", "s_axi_awaddr", "s_axi_rdata", "sample_i", "sample_valid", "sample_ready"}
    subprocess.run([need_tool("iverilog", "apt install iverilog"), "-g2001", "-tnull", path], check=True)
