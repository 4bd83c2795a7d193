"""What the release stored opens whole, and what is stored today has all that a reader of the release's expects."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from released import runs
from released.interface import losses
from released.runs import FILES
from support.files import read, run_command

from curvinglora import decode

pytestmark = pytest.mark.usefixtures("copied")

SENT, DECODED = "curvinglora sent", "curvinglora decode"
# Estimates, which a better receiver may change by this much. All else is held exactly.
SLACK = {"level_dbfs": 0.5, "cfo_hz": 10, "freq_lower_edge": 10, "freq_upper_edge": 10, "time_s": 1e-6}
# The noise in these recordings is mostly what the receiver fails to cancel, so an SNR may rise as far as it likes.
SNR_SLACK_DB = 2


def nearly(record):
    slack = {key: SLACK.get(key.rpartition(":")[2]) for key in record}
    return {key: pytest.approx(value, abs=slack[key]) if slack[key] else value for key, value in record.items()}


def assert_same(records, released):
    assert len(records) == len(released) > 0
    for record, old in zip(records, released, strict=True):
        snr_keys = [key for key in old if key.endswith("snr_db")]
        assert all(record[key] > old[key] - SNR_SLACK_DB for key in snr_keys), record
        held = {key: value for key, value in old.items() if key not in snr_keys}
        assert {key: record.get(key, "missing") for key in held} == nearly(held)


def annotations(path, generator):
    return [each for each in json.loads(Path(path).read_text())["annotations"] if each["core:generator"] == generator]


def table(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def batches(path):
    with closing(sqlite3.connect(path)) as database:
        return set(database.execute("SELECT key, outcome FROM batches"))


@pytest.mark.parametrize(
    ("name", "rate", "count", "centre_hz", "payloads"),
    [
        ("far.sigmf-meta", 125e3, 3872, None, [b"far"]),
        ("packed.sigmf.gz", 125e3, 4512, None, [b"packed"]),
        ("near.wav", 125e3, 4128, None, [b"near"]),
        ("near.sigmf-meta", 125e3, 4128, 868.1e6, [b"near"]),
        ("mix.sigmf-meta", 125e3, 6614, None, [b"far", b"near"]),
        ("gap.sigmf-meta", 200e3, 14370, 904e6, [b"far", b"near"]),
    ],
)
def test_a_recording_gives_all_its_samples_and_packets(name, rate, count, centre_hz, payloads):
    recording, samples = read(name)
    assert (recording.rate, len(samples), recording.frequency_at(count - 1)) == (rate, count, centre_hz)
    assert [packet.payload for packet in decode(name, sf=7) if packet.status == "ok"] == payloads


def test_packets_keep_their_json():
    released = [json.loads(line) for line in Path("mix.jsonl").read_text().splitlines()]
    assert_same(runs.records("decode mix.sigmf-meta --sf 7 --frequency 904M"), released)


@pytest.mark.parametrize(("name", "count"), [("far.sigmf-meta", 1), ("packed.sigmf.gz", 1), ("mix.sigmf-meta", 2)])
def test_what_was_sent_is_scored(name, count, capsys):
    assert f"{count} of {count} sent packet" in run_command(capsys, "decode", name, "--sf", 7, "--score")[2]


@pytest.mark.parametrize(
    ("source", "name"), [("mix.sigmf-meta",) * 2, ("near.wav --frequency 868.1M", "near.sigmf-meta")]
)
def test_annotating_again_replaces_what_was_heard_and_keeps_all_else(source, name):
    Path(name).write_text(Path(name).read_text().replace(' ok"', ' stale"'))
    runs.command(f"decode {source} --sf 7 --annotate")
    assert_same(annotations(name, DECODED), annotations(FILES / name, DECODED))
    assert annotations(name, SENT) == annotations(FILES / name, SENT)
    old, new = runs.kept(name), json.loads(Path(name).read_text())
    assert (losses(old["global"], new["global"]), new["captures"]) == ([], old["captures"])


def test_encode_writes_the_same_samples_and_truth():
    for name in ("far.sigmf-meta", "far.sigmf-data", "near.wav"):
        Path(name).unlink()
    runs.encode()
    assert_same(annotations("far.sigmf-meta", SENT), annotations(FILES / "far.sigmf-meta", SENT))
    for name, step in (("far.sigmf-meta", 2**-7), ("near.wav", 2**-15)):
        np.testing.assert_allclose(read(name)[1], read(FILES / name)[1], atol=2 * step)


def test_mix_makes_the_same_collision_of_the_releases_recordings():
    Path("mix.sigmf-meta").unlink()
    runs.mix()
    assert_same(annotations("mix.sigmf-meta", SENT), annotations(FILES / "mix.sigmf-meta", SENT))


def test_a_mixture_can_be_mixed_again():
    runs.command("mix mix.sigmf-meta --packets 2 -o again.sigmf-meta")
    payloads = [each["curvinglora:payload"] for each in annotations("again.sigmf-meta", SENT)]
    assert set(payloads) == {b"far".hex(), b"near".hex()}


@pytest.mark.slow
def test_an_evaluation_goes_on_in_the_releases_folder_and_its_csv_keeps_its_columns_and_rows():
    """Its batches are run again where their source has changed, so the figures themselves may differ."""
    finished, released = batches("evaluation/progress.sqlite"), table("evaluation/noise.csv")
    Path("evaluation/noise.csv").unlink()
    runs.evaluate()
    assert len(finished) == 15
    assert finished <= batches("evaluation/progress.sqlite")
    rows, columns = table("evaluation/noise.csv"), list(released[0])
    assert list(rows[0])[: len(columns)] == columns
    labels = [column for column in columns if column not in ("value", "low", "high", "trials", "settings")]
    old, new = ({tuple(row[label] for label in labels) for row in each} for each in (released, rows))
    assert old - new == set()


def test_a_power_measurement_gives_the_same_columns_and_figures():
    def cells(rows, columns, number):
        texts = [row[column] for row in rows for column in columns]
        return [number(text) if text.lstrip("-")[:1].isdigit() else text for text in texts]

    for path in Path("power").iterdir():
        path.unlink()
    runs.measure_power()
    for name in ("power/readings.csv", "power/summary.csv"):
        rows, released = table(name), table(FILES / name)
        columns = list(released[0])
        assert list(rows[0])[: len(columns)] == columns
        assert cells(rows, columns, float) == cells(released, columns, lambda text: pytest.approx(float(text), 1e-4))
