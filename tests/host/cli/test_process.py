"""The command as a process of its own: pipes, signals and a terminal."""

import json
import os
import pty
import select
import signal
import subprocess
import sys
import termios
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from support.files import padded_frame

from curvinglora.io.formats import RAW

COMMAND = [sys.executable, "-m", "curvinglora"]
FLAGS = ["--rate", "250k", "--sf", "7"]
# Only a hang, or a first compile on a very slow machine, takes this long.
PATIENCE_S = 300
QUIET = np.zeros(100_000, np.complex64)


@contextmanager
def piped(*words, **streams):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    with subprocess.Popen([*COMMAND, *map(str, words)], **streams) as process:
        try:
            yield process
        finally:
            process.kill()
            with suppress(BrokenPipeError):
                process.stdin and process.stdin.close()


def send(process, *pieces):
    process.stdin.write(RAW["cu8"].pack(np.concatenate(pieces)))
    process.stdin.flush()


def next_packet(process):
    assert select.select([process.stdout], [], [], PATIENCE_S)[0]
    return json.loads(process.stdout.readline())


def complaints(process):
    return [line for line in process.stderr.read().splitlines() if b"compiling" not in line]


def on_terminal(*argv):
    """The exit status, and all that was written to the terminal."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 120))
    written = b""
    with subprocess.Popen([*map(str, argv)], stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", 0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                written += more
    return process.returncode, written.decode()


def screen(written):
    """The lines that stay visible once each carriage return has done its overwriting."""
    lines = []
    for line in written.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return [line for line in lines if line and "compiling" not in line]


def test_packets_print_as_they_arrive_and_ctrl_c_flushes_the_one_in_hand():
    with piped("decode", "-", "--format", "cu8", *FLAGS, "--json") as process:
        send(process, padded_frame(b"first"), QUIET)
        assert next_packet(process)["payload"] == b"first".hex()
        # Most of a long frame, which is three times what a pipe holds: when this returns, its header has been read.
        send(process, padded_frame(bytes(255), cr="4/8")[:100_000])
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
        assert next_packet(process)["status"] == "cut_off"
        assert complaints(process) == []


def test_a_live_pipe_that_has_gone_silent_can_be_stopped():
    with piped("decode", "-", "--live", "--format", "cu8", *FLAGS, "--json") as process:
        send(process, padded_frame(b"live"), QUIET)
        assert next_packet(process)["payload"] == b"live".hex()
        process.terminate()
        assert process.wait(PATIENCE_S) == 143
        assert complaints(process) == []


@pytest.mark.parametrize(("flags", "lengths"), [([], [255, 5]), (["--unordered"], [5, 255])])
def test_a_live_pipe_keeps_the_order_of_start_unless_told_not_to(flags, lengths):
    samples, short = padded_frame(bytes(255)), padded_frame(b"short", shape="sine1")
    samples[10_000 : 10_000 + len(short)] += short
    with piped("decode", "-", "--live", "--format", "cu8", *FLAGS, "--json", *flags) as process:
        out, _ = process.communicate(RAW["cu8"].pack(np.concatenate([samples, QUIET])), PATIENCE_S)
    assert [len(bytes.fromhex(json.loads(line)["payload"])) for line in out.splitlines()] == lengths


def test_a_closed_pipe_ends_quietly():
    with piped("decode", "-", "--format", "cu8", *FLAGS) as process:
        process.stdout.close()
        with suppress(BrokenPipeError):
            send(process, padded_frame(b"unread"), QUIET)
        assert process.wait(PATIENCE_S) == 141
        assert complaints(process) == []


def test_a_wav_stream_from_encode_needs_no_flags():
    with (
        piped("encode", "--text", "piped", *FLAGS, "--format", "wav", "-o", "-") as source,
        piped("decode", "-", "--json", stdin=source.stdout) as process,
    ):
        assert next_packet(process)["payload"] == b"piped".hex()
        assert process.wait(PATIENCE_S) == 0


def test_on_a_terminal_the_bar_comes_and_goes_and_a_payload_stays_text(tmp_path):
    pieces = [QUIET] * 6 + [padded_frame(b"\x1b[2J\x07")] + [QUIET] * 6
    np.concatenate(pieces).tofile(tmp_path / "a.cf32")
    eager = "import sys; from curvinglora.cli import files, main; files._BAR_DELAY_S = 1e-9; sys.exit(main())"
    status, written = on_terminal(sys.executable, "-c", eager, "decode", tmp_path / "a.cf32", *FLAGS)
    assert status == 0
    assert "%|" in written
    assert "\x1b" not in written
    titles, row, summary = screen(written)
    assert (titles.split()[0], row.split()[-1]) == ("time", "1b5b324a07")
    assert summary == "curvinglora: 1 packet, 1 sound, in 4.8 s of signal"


@pytest.mark.parametrize(
    ("words", "cause"), [(["decode", "-"], "nothing is piped"), (["encode", "--text", "a", "-o", "-"], "garble")]
)
def test_samples_do_not_go_through_a_terminal(words, cause):
    status, written = on_terminal(*COMMAND, *words)
    assert status == 1
    assert cause in screen(written)[0]


def test_decoding_a_raw_file_imports_nothing_heavy_that_it_does_not_need(tmp_path):
    padded_frame(b"lean").tofile(tmp_path / "a.cf32")
    script = "import sys; from curvinglora.cli import main; main(); print(*sys.modules)"
    argv = [sys.executable, "-c", script, "decode", tmp_path / "a.cf32", *FLAGS]
    words = subprocess.run(argv, capture_output=True, text=True, check=True).stdout.split()
    assert '"lean"' in words
    assert not {"amaranth", "matplotlib", "scipy.signal", "sigmf", "tqdm", "curvinglora_sim"} & set(words)
