import gc
import os

import pytest
from support.processes import children_of

from curvinglora.receiver import channels


@pytest.fixture
def workers(monkeypatch):
    """Workers start after the first segment. This gives those that there are, and none may outlast the test."""
    monkeypatch.setattr(channels.Channels, "_is_worth_workers", lambda _: True)
    before = children_of(os.getpid())
    yield lambda: children_of(os.getpid()) - before
    gc.collect()
    assert children_of(os.getpid()) <= before
