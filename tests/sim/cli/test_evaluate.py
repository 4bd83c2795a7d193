import csv
import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from curvinglora.cli import main
from curvinglora_sim.evaluation import workers
from curvinglora_sim.evaluation.experiment import Comparison
from curvinglora_sim.evaluation.experiments import NAMES
from curvinglora_sim.evaluation.report import our_figure
from curvinglora_sim.evaluation.statistics import Estimate
from curvinglora_sim.evaluation.trials import symbols
from curvinglora_sim.evaluation.trials.packets import PacketTrial

POLYNOMIAL = "poly:0,0.5,0.5"
COLUMNS = (
    "version,experiment,seed,part,receiver,given,shape,other_shape,sf,snr_db,sir_db,symbol_offset,bin,packets,metric,"
    "value,low,high,trials,settings"
)


def evaluate(folder, *words):
    return main(["evaluate", "-o", str(folder), "--workers", "1", *words])


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_every_experiment_is_tabled_drawn_and_reported_for_a_users_polynomial(tmp_path, monkeypatch, capsys):
    """Shrunk to seconds: few symbols a batch, and made-up counts for the scenes, which test_trials.py covers."""

    def counts(trial, seed, batch):
        heard = {"errors": [0, 20], "delivered": [True, False], "wrong": 0, "cpu_s_per_s": 0.5}
        return {"snr_db": [1.0, 0.0]} | dict.fromkeys(trial.receivers, heard)

    monkeypatch.setattr(symbols, "BATCH_SYMBOLS", 32)
    monkeypatch.setattr(PacketTrial, "run", counts)
    assert evaluate(tmp_path, "--quick", "--scale", "0.01", "--seed", "7", "--shape", POLYNOMIAL) == 0
    for name in NAMES:
        rows = rows_of(tmp_path / f"{name}.csv")
        assert {(row["version"], row["experiment"], row["seed"]) for row in rows} == {("1", name, "7")}
        assert ",".join(rows[0]) == COLUMNS
        assert {row["shape"] for row in rows} - {""} == {"linear", POLYNOMIAL}
        assert all(json.loads(row["settings"]) for row in rows if row["receiver"] != "theory")
        assert all((row["given"] == "nothing") == (row["receiver"] in ("joint", "dechirp")) for row in rows)
    page = (tmp_path / "report.html").read_text()
    assert re.findall('<h2 id="(.*?)"', page) == list(NAMES)
    assert page.count('src="data:image/png') == len(list(tmp_path.glob("*.png"))) >= len(NAMES)
    assert not re.search(r'(src|href)="(?!data:|#)|\bnan\b', re.sub('base64,[^"]*', "", page))
    assert f"--seed 7 --quick --scale 0.01 --shape {POLYNOMIAL}" in page
    assert capsys.readouterr().out.splitlines()[-1] == str(tmp_path / "report.html")


def test_a_late_linear_chirp_keeps_its_peak_and_a_curved_one_scatters(tmp_path):
    assert evaluate(tmp_path / "new" / "folder", "1") == 0
    rows = rows_of(tmp_path / "new" / "folder" / "scattering.csv")
    peaks = {(row["shape"], float(row["symbol_offset"])): float(row["value"]) for row in rows if row["sir_db"] == "-10"}
    for offset in (0.2, 0.4, 0.6, 0.8):
        assert peaks["linear", offset] == pytest.approx((1 - offset) * 10**0.5, abs=0.01)
        assert peaks["quadratic1", offset] < 0.25


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_its_progress_and_no_workers(tmp_path, number):
    words = [sys.executable, "-m", "curvinglora", "evaluate", "3", "--workers", "2", "-o", str(tmp_path)]
    words += ["--shape", "sine1", "--scale", "0.25"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        done = int(re.search(r"(\d+) of \d+ batches", process.stderr.readline())[1])
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        # The workers hold standard error too, so it ends only when they have.
        _, said = process.communicate(timeout=60)
    if number == signal.SIGINT:
        assert (process.returncode, said.splitlines()[-1]) == (
            130,
            "curvinglora: stopped: the same command goes on from here",
        )
        assert "Traceback" not in said
    with closing(sqlite3.connect(tmp_path / "progress.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM batches").fetchone()[0] >= done > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["9"], "is no experiment"),
        (["--shape", "poly:0,2"], "g(1) = 1"),
        (["--shape", "linear"], "curved one"),
        (["--shape", ",".join(f"poly:0,{k}/8,{8 - k}/8" for k in range(1, 8))], "at most 6 shapes"),
        (["--scale", "0"], "--scale must be"),
        (["--scheduler", "tcp://127.0.0.1:1"], "not allowed with"),
        (["-o", __file__], "is a file"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, capsys, words, cause):
    assert evaluate(tmp_path / "out", *words) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_does_not_answer_gets_one_line(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed", reason='pip install ".[cluster]"')
    monkeypatch.setattr(workers, "_CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main(["evaluate", "1", "-o", str(tmp_path), "--scheduler", address]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert f"cannot reach a Dask scheduler at {address}" in line


@pytest.mark.parametrize(
    ("ours", "verdict", "shown"),
    [
        (Estimate(0.5, 0.4, 0.6), "agrees", ("50.0%", "40.0 to 60.0")),
        (Estimate(0.6, 0.5, float("inf")), "compatible", ("60.0%", "50.0 to ?")),
        (Estimate.exact(0.7), "differs", ("70.0%", "")),
        (Estimate(float("nan"), float("inf"), float("inf")), "differs", ("out of range", "")),
    ],
)
def test_a_verdict_weighs_the_interval(ours, verdict, shown):
    comparison = Comparison("errors", "nothing", ours, "%", "about half", (0.45, 0.55))
    assert (comparison.verdict, our_figure(comparison)) == (verdict, shown)
