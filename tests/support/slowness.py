"""Telling from a test's code that it is slow, so that nobody has to keep a list of such tests."""

import inspect
from pathlib import Path
from types import CodeType

TESTS = Path(__file__).parents[1]
# Other people's recordings, and the system's tools.
_FIXTURES = {"captures", "need_tool"}
# What starts other processes, and the tracing of memory.
_MODULES = ("subprocess", "multiprocessing", "tracemalloc", "curvinglora_sim.evaluation.sweep")


def is_slow(item):
    """Whether a collected test, or a fixture of it, uses any of the above."""
    fixtures = [each[-1].func for each in item._fixtureinfo.name2fixturedefs.values()]
    return bool(_FIXTURES & set(item.fixturenames)) or any(map(_uses_a_module, [item.function, *fixtures]))


def _uses_a_module(thing, callers=()):
    """It follows the names in the tests' own functions, and no others."""
    if inspect.ismodule(thing):
        return thing.__name__ in _MODULES
    if not inspect.isfunction(thing) or thing in callers:
        return False
    if not Path(thing.__code__.co_filename).is_relative_to(TESTS):
        return thing.__module__ in _MODULES or _uses_a_module(getattr(thing, "__wrapped__", None), callers)
    return any(_uses_a_module(thing.__globals__.get(name), (*callers, thing)) for name in _names(thing.__code__))


def _names(code):
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return {*code.co_names, *inner}
