"""Running the FPGA tools."""

from __future__ import annotations

import json
import logging
import os
import shutil
import subprocess
import sysconfig
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from curvinglora.errors import CurvingLoRaError


def variable(tool: str) -> str:
    """The environment variable that names a tool's executable, by Amaranth's convention: NEXTPNR_ICE40."""
    return tool.upper().replace("-", "_")


def installed(tool: str) -> str | None:
    return shutil.which(os.environ.get(variable(tool), tool))


def packaged(tool: str) -> str:
    """YoWASP's build of a tool, unless the environment names another. One that is merely on the PATH is not used."""
    if chosen := os.environ.get(variable(tool)):
        if found := shutil.which(chosen):
            return str(Path(found).absolute())
        raise CurvingLoRaError(f"{variable(tool)} is set to {chosen}, which is no program")
    name = f"yowasp-{tool}"
    if found := shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name):
        return found
    raise CurvingLoRaError(f'{name} is missing: run `pip install ".[fpga]"` in a clone of the project')


def run(what: str, command: Sequence[str], folder: Path, tools: Mapping[str, str] | None = None) -> None:
    """Run a step in `folder`, with its output in WHAT.log there. `tools` maps tools' names to their executables."""
    log = folder / f"{what}.log"
    # YoWASP's tools compile themselves on first use, for minutes, and say nothing meanwhile.
    compiles = any(Path(path).name.startswith("yowasp-") for path in (command[0], *(tools or {}).values()))
    warning = ", which takes minutes the first time" if compiles else ""
    logging.getLogger("curvinglora").info(f"running {what}{warning}; its logs are in {folder}")
    environment = os.environ | {variable(tool): path for tool, path in (tools or {}).items()}
    with log.open("wb") as file:
        done = subprocess.run(command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    if done.returncode:
        lines = log.read_text(errors="replace").strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "ERROR" in line), lines[-1])
        raise CurvingLoRaError(f"{what} failed: {cause.strip()} (see {log})")


def run_script(what: str, name: str, folder: Path, tools: Mapping[str, str]) -> None:
    """Run a build script of Amaranth's."""
    run(what, ["cmd", "/c", f"call {name}.bat"] if os.name == "nt" else ["sh", f"{name}.sh"], folder, tools)


def yosys(script: str, folder: Path) -> None:
    """Run a Yosys script. Its paths must be relative to `folder`: YoWASP has a /tmp of its own."""
    (folder / "yosys.ys").write_text(script + "\n", encoding="utf-8")
    run("yosys", [packaged("yosys"), "-q", "-l", "yosys.rpt", "yosys.ys"], folder)


def cell_counts(netlist: Path, module: str) -> Counter[str]:
    """How many cells of each type a module of a JSON netlist has."""
    cells = json.loads(netlist.read_text(encoding="utf-8"))["modules"][module]["cells"]
    return Counter(cell["type"] for cell in cells.values())
