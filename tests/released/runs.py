"""Things that a user of the release did. Each works in the current folder, and only through the released interface.

record.py keeps what they gave then, and the tests compare that with what they give now.
"""

import io
import json
import re
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

from support.power import RATE, Board, sensor

from curvinglora import Link
from curvinglora.cli import main
from curvinglora.radio.node import Node, SerialBus
from curvinglora.radio.node.firmware import Beacon, Firmware

FILES = Path(__file__).with_name("files")
LINK = Link(sf=7, shape="quartic1")
SMALL = "--sf 7 --rate 125k"


def kept(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


def kinds(records):
    """Each record's keys, with the JSON type of what they hold. A version is taken as it is."""
    names = {bool: "boolean", int: "number", float: "number", str: "string", type(None): "null"}
    return {
        str(number): {key: value if key == "version" else names.get(type(value)) for key, value in record.items()}
        for number, record in enumerate(records)
    }


def command(line):
    """What it prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main(line.split()) == 0, line
    return printed.getvalue()


def records(line):
    return [json.loads(record) for record in command(f"{line} --json").splitlines()]


def encode():
    command(f"encode --text far --shape quartic2 {SMALL} --format cs8 -o far.sigmf-meta")
    command(f"encode --text near --shape linear {SMALL} --sync-word 0x34 --cr 4/6 -o near.wav")


def mix():
    command("mix far.sigmf-meta near.wav --sf 7 --sir -6 --snr 15 --delay 3.5ms --cfo 900 -o mix.sigmf-meta")


def evaluate():
    command("evaluate noise --quick --scale 0.01 --shape sine1 --workers 1 -o evaluation")


def measure_power():
    board = Board(lambda board: sensor(Path("hwmon0"), power1_input=round(1e6 * board.power_w + 5 * board.time_s)))
    sensor(Path("hwmon0"), name="ina238", power1_input=100000)
    with mock.patch("curvinglora.cli.radios.open_node_from", return_value=Node(board, rate=RATE)):
        return records(
            "power measure --device serial:test --meter hwmon:./hwmon0 --shape quadratic1 --rounds 3 --dwell 20ms"
            " -o power"
        )


def estimate_power():
    return records("power estimate --shape sine1 --symbols 4 --rate 250k")


def transmit():
    return records("transmit --device sim --text Hi --sf 7 --count 2 --interval 1")


def benchmark():
    return records("benchmark --packets 2 --bursts 1 --sf 7")


def ask_beacon(native):
    with mock.patch.object(SerialBus, "open", return_value=native.bus()):
        return records("beacon --device serial:test")


def verilog_ports():
    """For each choice of bus and clock, the top module's ports, each with its direction and width."""
    ports = {}
    for flags in ("--bus axi", "--bus plain", "--bus uart --clock 12M"):
        command(f"verilog {flags} -o core.v")
        top = re.search(r"^module curvinglora\(.*?^endmodule", Path("core.v").read_text(), re.DOTALL | re.MULTILINE)
        ports[flags] = sorted(re.findall(r"^ *((?:input|output) .*);", top[0], re.MULTILINE))
    return ports


def talk(native):
    """Every command of the serial protocol and the firmware, and every refusal."""
    native.frames_last(0.01)
    bus = native.bus()
    node = Node(bus)
    node.configure(LINK)
    node.send(b"by the host")
    node.wait()
    firmware = Firmware(bus)
    firmware.send(b"by the node", LINK)
    firmware.start_beacon(Beacon(b"beacon", LINK, interval_s=0.5, duty_cycle=0.5, count=2, counter=True))
    native.result(200, 0x41, b"\x08while busy")
    for _ in range(2):
        firmware.status()
        native.sleep(1.0)
    native.result(201, 0x3F)
    native.result(202, 0x01)
    native.result(203, 0x42, bytes(13))
