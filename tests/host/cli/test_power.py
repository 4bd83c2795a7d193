import csv
import json
import signal

import numpy as np
import pytest
from support.files import run_command
from support.power import RATE, VISA_LIBRARY, Board, sensor

from curvinglora.cli import radios
from curvinglora.radio.node import Node

QUICK = ["--shape", "quadratic1,sine1", "--rounds", 4, "--dwell", "200ms"]


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Runs the command on a board whose hwmon sensor shows its power, and calls `event(board)` as time passes."""

    def run(*words, event=lambda board: None):
        def on_sleep(board):
            sensor(folder, power1_input=round(1e6 * board.power_w + 5 * board.time_s + rng.normal(0, 2)))
            event(board)

        rng, folder = np.random.default_rng(0), sensor(tmp_path / "hwmon0", name="ina238", power1_input=100000)
        board = Board(on_sleep)
        monkeypatch.setattr(radios, "open_node_from", lambda args: Node(board, rate=RATE))
        monkeypatch.chdir(tmp_path)
        flags = ["--device", "serial:test", "--meter", f"hwmon:{folder}", *QUICK]
        result = run_command(capsys, "power", "measure", *flags, *words)
        assert not board.busy
        return result

    return run


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_it_prints_a_table_and_writes_two_csv_files_and_a_plot(bench, tmp_path):
    status, out, _ = bench()
    (folder,) = tmp_path.glob("power-*")
    _, curved, same = rows(folder / "summary.csv")
    assert status == 0
    assert float(curved["ratio_low"]) < 315.6 / 306.2 < float(curved["ratio_high"])
    assert (curved["version"], curved["resolved"], same["resolved"]) == ("1", "True", "False")
    assert out.splitlines()[2].endswith("uW more")
    assert out.splitlines()[3].endswith("that this run resolves")
    assert len({row["step"] for row in rows(folder / "readings.csv")}) == 32
    assert (folder / "power.png").read_bytes().startswith(b"\x89PNG")


def test_a_signal_stops_the_node_and_keeps_the_rounds_that_were_finished(bench, tmp_path):
    def terminate(board):
        if len(board.runs) == 15:
            signal.raise_signal(signal.SIGTERM)

    status, out, _ = bench("--json", "-o", "new/run", event=terminate)
    assert status == 128 + signal.SIGTERM
    assert [json.loads(line)["rounds"] for line in out.splitlines()] == [2, 2, 2]
    assert {row["round"] for row in rows(tmp_path / "new/run/readings.csv")} == {"0", "1", "2"}


def test_a_meter_that_vanishes_stops_the_node_and_keeps_the_readings(bench, tmp_path):
    def unplug(board):
        if len(board.runs) == 3:
            (tmp_path / "hwmon0/power1_input").unlink()

    status, out, err = bench("-o", "run", event=unplug)
    assert (status, out) == (1, "")
    assert "cannot read the sensor" in err.splitlines()[-1]
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["readings.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--rounds", 1], "number of rounds"),
        (["--length", 256], "at most 255 bytes"),
        (["--dwell", "2h"], "dwell time"),
        (["--seed", -1], "the seed"),
        (["--volts", "five"], "not a voltage"),
        (["--meter", "dmm"], "is not a meter"),
        (["-o", "hwmon0/name"], "Not a directory"),
    ],
)
def test_it_refuses_in_one_line_before_it_transmits(bench, tmp_path, words, cause):
    status, _, err = bench(*words, event=lambda board: pytest.fail("it started"))
    assert (bool(status), err.count("\n"), [path.name for path in tmp_path.iterdir()]) == (True, 1, ["hwmon0"])
    assert cause in err


@pytest.mark.slow
def test_a_scpi_meter_and_the_simulated_gateware(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PYVISA_LIBRARY", VISA_LIBRARY)
    flags = ["--device", "sim", "--meter", "scpi:GPIB::5::INSTR", "--volts", "950mV", "--shunt", "10mohm"]
    flags += ["--shape", "sine1", "--rounds", 2, "--settle", 0, "--dwell", 0, "--rate", "125k", "-o", tmp_path]
    status, out, err = run_command(capsys, "power", "measure", *flags)
    assert status == 0
    assert "Idle is 2.375 W" in out
    assert "cannot tell sending from idle" in out
    assert "draws no power" in err


def test_without_a_method_it_names_both(capsys):
    status, _, err = run_command(capsys, "power")
    assert status == 2
    assert "measure|estimate" in err
