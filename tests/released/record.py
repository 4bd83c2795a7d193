"""Write the files that the tests of a release read. README.md says how to run it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from released import interface, runs
from support.firmware import Native

import curvinglora
from curvinglora_boards.firmware import C_FLAGS

LEFT_OUT = ("*.png", "*.html", "*.v", "hwmon0")


class Transcribed(Native):
    """Keeps each thing that the host does, with the bytes that the firmware answers."""

    def __init__(self, program):
        super().__init__(program)
        self.steps = []

    def write(self, data):
        super().write(data)
        self.steps.append(["write", data.hex(), self.answer.hex()])

    def sleep(self, seconds):
        super().sleep(seconds)
        self.steps.append(["sleep", seconds, ""])

    def frames_last(self, seconds):
        super().frames_last(seconds)
        self.steps.append(["frames_last", seconds, ""])


def save(name, tree, depth):
    Path(name).write_text(laid_out(tree, depth) + "\n")


def laid_out(tree, depth, indent=""):
    """JSON, with a line for each item down to this depth."""
    if not depth or not tree or not isinstance(tree, dict | list):
        return json.dumps(tree)
    is_list, inner = isinstance(tree, list), indent + " "
    items = [("", item) for item in tree] if is_list else [(f'"{key}": ', item) for key, item in tree.items()]
    lines = ",\n".join(inner + key + laid_out(item, depth - 1, inner) for key, item in items)
    return f"[\n{lines}\n{indent}]" if is_list else f"{{\n{lines}\n{indent}}}"


def record_samples():
    runs.encode()
    runs.mix()
    for name in ("near.wav --frequency 868.1M", "mix.sigmf-meta"):
        runs.command(f"decode {name} --sf 7 --annotate")
    Path("mix.jsonl").write_text(runs.command("decode mix.sigmf-meta --sf 7 --frequency 904M --json"))
    runs.command(f"encode --text packed {runs.SMALL} --format cs8 -o packed.sigmf.gz")
    program = [sys.executable, "-m", "curvinglora"]
    emulate = "emulate --isolate --speed 0.2 --play mix.sigmf-meta --fault drop@0.06 --"
    receive = "receive --device usrp:type=usrp2,addr=127.0.0.1 --rate 200k --sf 7 --duration 0.09 --record gap"
    subprocess.run([*program, *emulate.split(), *program, *receive.split()], check=True)


def record_firmware(source, program):
    files = [source / "tests/firmware/native.c", *source.glob("firmware/src/*.c")]
    folders = [f"-I{source}/firmware/{name}" for name in ("include", "src")]
    subprocess.run(["gcc", *C_FLAGS, *folders, *files, "-o", program], check=True)
    with Transcribed(program) as native:
        runs.talk(native)
        save("serial.json", {"steps": native.steps, "frames": native.frames()}, 2)
        return runs.ask_beacon(native)


def record(source, folder):
    work = folder / "files"
    work.mkdir()
    os.chdir(work)
    save("interface.json", interface.described(), 3)
    save("ports.json", runs.verilog_ports(), 1)
    record_samples()
    runs.evaluate()
    printed = {run.__name__: run() for run in (runs.benchmark, runs.estimate_power, runs.measure_power, runs.transmit)}
    save("printed.json", printed | {"ask_beacon": record_firmware(source, folder / "native")}, 2)
    shutil.copytree(work, runs.FILES, ignore=shutil.ignore_patterns(*LEFT_OUT))


if __name__ == "__main__":
    if Path(curvinglora.__file__).is_relative_to(Path(__file__).resolve().parents[2] / "host"):
        sys.exit("this is the checkout's curvinglora, not a release's: see README.md")
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), Path(scratch))
