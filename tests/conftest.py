import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from support.slowness import is_slow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A run in the background, or under nohup, inherits signals that are ignored, and would pass that on to the commands
# that the tests stop with them.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip means that a test silently stopped running."""
    report = yield
    # A captured log may hold a file name that is not UTF-8, which a worker could not send back.
    report.sections = [(title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections]
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "captures" in item.fixturenames:
            item.add_marker("captures")
        if is_slow(item):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def need_tool():
    """need_tool("iverilog", "apt install iverilog") gives the tool's path, or skips with the install line."""

    def find(name, install):
        return shutil.which(name) or pytest.skip(f"{name} is missing: {install}")

    return find


@pytest.fixture(scope="session")
def captures():
    """The folder of other people's recordings, with its manifest.json. They are not ours to ship."""
    folder = os.environ.get("CURVINGLORA_CAPTURES")
    if not folder:
        pytest.skip("set CURVINGLORA_CAPTURES to a folder of recordings (see docs/development.md)")
    return Path(folder)
