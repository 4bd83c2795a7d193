"""Worker processes that answer orders, one at a time and in turn.

They are forked, so that they start in milliseconds, in mid-stream, with the kernels loaded and with each channel as it
stands; and no script is run a second time.
"""

from __future__ import annotations

import gc
import mmap
import os
import signal
import sys
import traceback
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Generic, NoReturn, TypeVar

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from curvinglora.arrays import Samples
from curvinglora.errors import CurvingLoRaError

_Order = TypeVar("_Order")
_Answer = TypeVar("_Answer")

_OPEN_FILES = Path("/proc/self/fd")
# Windows has no fork, and macOS's own libraries do not survive one.
CAN_FORK = sys.platform == "linux" and _OPEN_FILES.is_dir()


def shared_slots(slots: int, samples: int) -> Samples:
    """Rows that a crew made later can read as they are written. A row takes no memory until it is used."""
    return np.frombuffer(mmap.mmap(-1, slots * samples * np.complex64().itemsize), np.complex64).reshape(slots, -1)


@dataclass
class _Worker:
    connection: Connection
    pid: int = 0
    """0 while there is no such process."""


class Crew(Generic[_Order, _Answer]):
    """A worker for each of `tasks`, numbered from 0. Any error ends them all."""

    def __init__(self, tasks: Iterable[Callable[[_Order], _Answer]]) -> None:
        self._workers: list[_Worker] = []
        self.owed: list[int] = []
        """By worker: the answers that have not been received."""
        self.close = weakref.finalize(self, _end_all, self._workers, os.getpid())
        """Ends the workers. So does losing the last reference, and the end of this process, however that comes."""
        with self._closing_on_error():
            for task in tasks:
                self._start(task)

    @property
    def has_ended(self) -> bool:
        return not self.close.alive

    def send(self, number: int, order: _Order) -> None:
        """An order that is more than a socket holds must wait until the worker owes nothing."""
        self.owed[number] += 1
        # If it has died, its last words say more than a broken pipe does.
        with self._closing_on_error(), suppress(ConnectionError):
            self._workers[number].connection.send(order)

    def receive(self, *, block: bool) -> list[tuple[int, _Answer]]:
        """The next answer of each worker that has one ready, with its number. With `block`, at least one."""
        owing = [worker.connection for worker, owed in zip(self._workers, self.owed, strict=True) if owed]
        with self._closing_on_error():
            ready = wait(owing, None if block else 0) if owing else []
            return [(n, self._answer_of(n)) for n, worker in enumerate(self._workers) if worker.connection in ready]

    def _answer_of(self, number: int) -> _Answer:
        worker = self._workers[number]
        try:
            answer: _Answer | Exception = worker.connection.recv()
        except (EOFError, OSError):
            raise CurvingLoRaError(f"a worker process {_end(worker)}: packets would be missing") from None
        if isinstance(answer, Exception):
            raise answer
        self.owed[number] -= 1
        return answer

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _start(self, task: Callable[[_Order], _Answer]) -> None:
        ours, theirs = Pipe()
        self._workers.append(worker := _Worker(ours))
        self.owed.append(0)
        # Workers keep these blocked: a signal to the whole group is for the parent, which may want their last packets.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        try:
            # Python warns that another thread may hold a lock. Of those that a worker takes, only Numba's could be.
            with theirs, global_compiler_lock, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                worker.pid = os.fork()
                if not worker.pid:
                    _serve(task, theirs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Solo(Generic[_Order, _Answer]):
    """Has the face of a crew of one, and does the task in this process."""

    def __init__(self, task: Callable[[_Order], _Answer]) -> None:
        self._task, self.owed, self.has_ended = task, [0], False
        self._orders: deque[_Order] = deque()

    def send(self, number: int, order: _Order) -> None:
        self._orders.append(order)
        self.owed[number] += 1

    def receive(self, *, block: bool) -> list[tuple[int, _Answer]]:
        if not self._orders:
            return []
        self.owed[0] -= 1
        return [(0, self._task(self._orders.popleft()))]

    def close(self) -> None:
        self.has_ended = True


def _serve(task: Callable[[_Order], _Answer], connection: Connection) -> NoReturn:
    try:
        # The parent's garbage is not ours to finalise, and sweeping it would copy its pages.
        gc.freeze()
        _let_go_of_files(but=connection.fileno())
        while True:
            connection.send(task(connection.recv()))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        connection.send(error)
    finally:
        os._exit(0)


def _let_go_of_files(but: int) -> None:
    """A pipe, socket or radio that the parent closes must really close. Objects hold the numbers, which stay taken."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in {int(path.name) for path in _OPEN_FILES.iterdir()} - {nothing, but, 2}:
        os.dup2(nothing, number, inheritable=False)


def _end(worker: _Worker) -> str:
    """Returns how it ended."""
    pid, worker.pid, status = worker.pid, 0, 0
    worker.connection.close()
    # Where a program ignores SIGCHLD, a child that has ended leaves nothing to wait for.
    with suppress(ChildProcessError, ProcessLookupError):
        if pid:
            os.kill(pid, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"died ({signal.strsignal(-status)})" if status < 0 else "ended early"


def _end_all(workers: list[_Worker], parent: int) -> None:
    for worker in workers if os.getpid() == parent else ():
        _end(worker)
