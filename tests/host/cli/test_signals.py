import signal

import pytest

from curvinglora.cli import signals


def test_a_signal_that_comes_as_its_handler_is_set_is_held_like_any_other(monkeypatch):
    def set_and_signal(number, handler, set_handler=signal.signal):
        monkeypatch.undo()
        previous = set_handler(number, handler)
        signal.raise_signal(number)
        return previous

    done = []
    monkeypatch.setattr(signal, "signal", set_and_signal)
    with pytest.raises(signals.Stopped), signals.deferred(60):
        done.append("the block")
    assert done == ["the block"]
