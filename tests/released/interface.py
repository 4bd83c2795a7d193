"""The public interface of whichever curvinglora is importable, as plain data, and what a later one has lost of it."""

import argparse
import inspect
import json
import re
from contextlib import suppress
from importlib import import_module
from pkgutil import resolve_name

from curvinglora.cli import commands
from curvinglora.cli.parser import Parser
from curvinglora.radio.node import registers

# All that these export is public.
MODULES = (
    "curvinglora",
    "curvinglora.radio.meters",
    "curvinglora.radio.node",
    "curvinglora.radio.power",
    "curvinglora.radio.uhd",
    "curvinglora.receiver",
    "curvinglora_sim.baselines",
    "curvinglora_sim.channel",
    "curvinglora_sim.gateware",
    "curvinglora_sim.n210",
)
# The manual shows these too, or a call that returns one.
NAMES = {
    "curvinglora.radio.burst": "Burst",
    "curvinglora.radio.node.firmware": "Beacon Firmware FirmwareStatus",
    "curvinglora.radio.node.setup": "Timing setup_writes",
    "curvinglora.radio.transmitter": "Transmitter open_transmitter",
    "curvinglora_hdl.accumulators": "Accumulators",
    "curvinglora_hdl.axi": "AxiLite",
    "curvinglora_hdl.axi3": "Axi3ToLite",
    "curvinglora_hdl.bridge": "UartBridge",
    "curvinglora_hdl.core": "Core",
    "curvinglora_hdl.dds": "Dds",
    "curvinglora_hdl.fifo": "ReplayFifo",
    "curvinglora_hdl.pins": "PinOutput",
    "curvinglora_hdl.sequencer": "Sequencer",
    "curvinglora_hdl.settings_bus": "SettingsBusCore",
    "curvinglora_hdl.sine": "SineTable",
    "curvinglora_hdl.top": "Top",
    "curvinglora_hdl.transmitter": "Transmitter",
    "curvinglora_hdl.tuner": "Tuner",
    "curvinglora_sim.gateware.node": "SimulatedNode open_node",
    "curvinglora_sim.n210.air": "Emission",
    "curvinglora_sim.scenes": "CURVED_SHAPES OUTDOORS Score bursts score",
}
# Most flags have their choices in a function, so the only way to learn them is to offer some.
OFFERED = """
    0 1 7 52 0x34 0.5 -5 125000 125e3 125k 904MHz 2.4MS/s -200k 2s 100ms 10min 1% 7,9 7-12 0x12,0x34 -5,3,0 -5:0
    -200k,0,200k 4/5 4/6 4/7 4/8 auto on off 48690a 0016c001ff10a235 US915 EU868 us915
    linear quadratic1 quadratic2 quartic1 quartic2 sine1 sine2 poly:0,0.5,0.5 linear,sine1
    scattering noise interference collisions concurrency crowd aloha
    drop drop-tx overflow stall late underflow no-ack vanish unlock late@2
""".split()  # noqa: SIM905
# Under this key are the arguments without a default. They may become fewer, where all else may only become more.
NEEDS = "needs"
ANYTHING = "anything"
_SPECIAL = ("__call__", "__enter__", "__exit__", "__iter__")
_PLAIN = bool | int | float | str | bytes | tuple | list | None


def described():
    names = [f"{home}:{name}" for home in MODULES for name in import_module(home).__all__]
    names += [f"{home}:{name}" for home, listed in NAMES.items() for name in listed.split()]
    return {
        "commands": {name: command(name) for name in commands.summaries()},
        "python": {name: python(name) for name in names},
        "registers": {each.name: register(each.name) for each in registers.REGISTERS},
    }


def losses(old, new, where=""):
    """A line for each thing in `old` that `new` lacks or has changed. Lists are taken as sets."""
    new = json.loads(json.dumps(new))
    if isinstance(old, dict) and isinstance(new, dict):
        found = []
        for key, value in old.items():
            if key not in new:
                found.append(f"{where}{key} is gone")
            elif key == NEEDS:
                found += [f"{where}now needs {name}" for name in new[key] if name not in value]
            else:
                found += losses(value, new[key], f"{where}{key} ")
        return found
    if isinstance(old, list) and isinstance(new, list):
        return [f"{where}no longer has {item}" for item in old if item not in new]
    return [] if new in (old, ANYTHING) else [f"{where}was {old!r} and is {new!r}"]


def command(name):
    parser = Parser()
    commands.load(name).configure(parser)
    return _arguments(parser)


def python(name):
    found = resolve_name(name)
    if not callable(found):
        return {"value": repr(found)} if isinstance(found, _PLAIN) else {}
    if not inspect.isclass(found):
        return parameters(found)
    if issubclass(found, Exception):
        return {"is": [base.__name__ for base in found.__mro__]}
    members = {name: getattr(found, name, None) for name in _members(found)}
    return {
        **parameters(found),
        "subclass": {NEEDS: sorted(getattr(found, "__abstractmethods__", ()))},
        **{f".{name}": parameters(each) if callable(each) else {} for name, each in members.items()},
    }


def register(name):
    (found,) = (each for each in registers.REGISTERS if each.name == name)
    fields = {f".{each.name}": {"shift": each.shift, "width": each.width, "reset": each.reset} for each in found.fields}
    if name == "VERSION":
        # It rises with every addition.
        del fields[".minor"]["reset"]
    return {"index": found.index, "access": found.access.value, **fields}


def _arguments(parser):
    found, places = {NEEDS: []}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: _arguments(own) for name, own in action.choices.items()}
        elif not isinstance(action, argparse._HelpAction):
            names = action.option_strings or [f"argument {(places := places + 1)}"]
            found |= dict.fromkeys(names, _argument(action))
            if action.required and action.nargs not in ("*", argparse.REMAINDER):
                found[NEEDS].append(names[-1])
    found[NEEDS] += [
        f"one like {group._group_actions[0].option_strings[-1]}"
        for group in parser._mutually_exclusive_groups
        if group.required
    ]
    return found


def _argument(action):
    found = {"words": 1 if action.nargs is None else action.nargs}
    if action.nargs == 0:
        return found
    if action.default is not None:
        found["default"] = str(action.default)
    if action.choices:
        found["takes"] = [str(choice) for choice in action.choices]
    elif len(taken := [text for text in OFFERED if _takes(action, text)]) < len(OFFERED):
        found["takes"] = taken
    else:
        found["takes"] = ANYTHING
    return found


def _takes(action, text):
    with suppress(argparse.ArgumentTypeError, ValueError):
        (action.type or str)(text)
        return True
    return False


def _members(kind):
    """Its public methods, properties and fields, and the attributes that its methods use."""
    names = []
    for base in (base for base in kind.__mro__ if base.__module__.startswith("curvinglora")):
        names += [*vars(base), *inspect.get_annotations(base), *re.findall(r"self\.(\w+)", inspect.getsource(base))]
    return sorted({name for name in names if not name.startswith("_") or name in _SPECIAL})


def parameters(function):
    found = {NEEDS: []}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found[each.kind.description] = {}
            continue
        found[f"{each.name}="] = own = {} if each.kind is each.KEYWORD_ONLY else {"place": place}
        if each.default is each.empty:
            found[NEEDS].append(each.name)
        elif isinstance(each.default, _PLAIN):
            own["default"] = repr(each.default)
    return found
