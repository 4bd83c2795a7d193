import logging
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from curvinglora import CurvingLoRaError
from curvinglora_sim.evaluation import journal as journals
from curvinglora_sim.evaluation.journal import Job, open_journal
from curvinglora_sim.evaluation.sweep import run_job, sweep
from curvinglora_sim.evaluation.trials.packets import PacketTrial
from curvinglora_sim.evaluation.trials.symbols import SnrSweep
from curvinglora_sim.evaluation.trials.traffic import CAMPUS, Burst

SYMBOLS = SnrSweep(sf=7, shape="poly:0,0.5,0.5", snrs_db=(-14.0, -12.0))
BURST = Burst(sf=7, length=8, impairments=CAMPUS, packets=6, snr_db=(-5, 10), spread=0.3)
PACKETS = PacketTrial(traffic=BURST, shapes=("linear",), receivers=("joint", "mlora"))
JOBS = [Job(SYMBOLS, 0, batch) for batch in range(6)]
BOTH = [*JOBS, Job(PACKETS, 0, 0)]


def swept(path, jobs, **how):
    with open_journal(path) as journal:
        sweep(jobs, journal, **how)
        outcomes = [journal.get(job) for job in jobs]
    for outcome in outcomes:
        outcome.get("joint", {}).pop("cpu_s_per_s", None)
    return outcomes


def test_every_seed_and_batch_has_numbers_of_its_own(tmp_path):
    outcomes = swept(tmp_path / "a", [*JOBS, Job(SYMBOLS, 1, 0)])
    assert len(set(map(str, outcomes))) == 7


def test_processes_give_the_same_numbers(tmp_path):
    assert swept(tmp_path / "a", JOBS, workers=2) == swept(tmp_path / "b", JOBS)


def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    dask = pytest.importorskip("distributed", reason='pip install ".[cluster]"')
    loopback = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    here = swept(tmp_path / "here", BOTH)
    with dask.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs=loopback,
        local_directory=str(tmp_path),
    ) as cluster:
        assert cluster.scheduler.http_server.address == cluster.scheduler.ip == "127.0.0.1"
        assert swept(tmp_path / "there", BOTH, scheduler=cluster.scheduler_address) == here
        assert cluster.scheduler.n_tasks == len(BOTH)


def test_an_interrupted_sweep_keeps_every_finished_batch(tmp_path, monkeypatch, caplog):
    expected, run, ran = swept(tmp_path / "whole", JOBS), SnrSweep.run, []

    def stop_at_the_fifth(trial, seed, batch):
        ran.append(batch)
        if len(ran) == 5:
            raise KeyboardInterrupt
        return run(trial, seed, batch)

    monkeypatch.setattr(SnrSweep, "run", stop_at_the_fifth)
    with pytest.raises(KeyboardInterrupt):
        swept(tmp_path / "a", JOBS)
    with caplog.at_level(logging.INFO, "curvinglora"):
        assert swept(tmp_path / "a", JOBS) == expected
    assert len(ran) == len(JOBS) + 1
    assert "4 of 6 batches are already done" in caplog.text


def test_batches_from_other_code_are_neither_reused_nor_accepted(tmp_path, monkeypatch):
    swept(tmp_path / "a", JOBS[:1])
    key = JOBS[0].key
    monkeypatch.setattr(SnrSweep, "CODE", ("curvinglora.errors",))
    monkeypatch.setattr(journals, "_fingerprint", journals._fingerprint.__wrapped__)
    with open_journal(tmp_path / "a") as journal:
        assert journal.get(JOBS[0]) is None
    with pytest.raises(CurvingLoRaError, match="other code"):
        run_job(JOBS[0], key)


@pytest.mark.parametrize("name", ["nscale.py", "segments.py", "traffic.py", "packets.py", "scenes.py"])
def test_scenes_from_an_older_baseline_or_design_are_run_again_and_kept(tmp_path, monkeypatch, name):
    job, read = Job(PACKETS, 0, 0), Path.read_text
    monkeypatch.setattr(journals, "_fingerprint", journals._fingerprint.__wrapped__)
    monkeypatch.setattr(PacketTrial, "run", lambda *_: {"design": "new"})
    with monkeypatch.context() as older, open_journal(tmp_path / "a") as journal:
        older.setattr(Path, "read_text", lambda path, **how: read(path, **how) + "older" * (path.name == name))
        journal.put(job, {"design": "old"})
    assert swept(tmp_path / "a", [job]) == [{"design": "new"}]
    with closing(sqlite3.connect(tmp_path / "a")) as database:
        assert database.execute("SELECT count(*) FROM batches").fetchone() == (2,)


def test_a_journal_that_is_not_ours_is_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("notes\n" * 100)
    with closing(sqlite3.connect(tmp_path / "newer")) as database:
        database.execute("PRAGMA user_version = 99")
    for name, cause in (("text", "cannot keep progress"), ("newer", "another version")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(CurvingLoRaError, match=cause):
            swept(tmp_path / name, JOBS)
        assert (tmp_path / name).read_bytes() == before
