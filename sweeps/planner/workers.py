"""Computes in a process of its own, so that work can be ended and the server always answers."""

import logging
import multiprocessing
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sweeps.errors import OwcsweepError, reason

T = TypeVar("T")

#: It is long because the first use after an installation compiles the kernels.
MOST_WORK_S = 180.0
#: Work that nobody waits for any more is ended after this. Starting a new process takes about as long.
_PATIENCE_S = 5.0
_POLL_S = 0.02


class OutdatedError(OwcsweepError):
    """A newer call has taken the place of this one."""


def _work(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server.
    logging.getLogger("owcsweep").addHandler(logging.NullHandler())
    with suppress(EOFError, ConnectionError):  # The server has gone.
        while True:
            function, arguments = connection.recv()
            try:
                outcome = function(*arguments)
            except OwcsweepError as error:
                outcome = error
            except Exception as error:
                traceback.print_exc()
                outcome = OwcsweepError(f"The computation failed: {reason(error)}")
            connection.send(outcome)


class Worker:
    """One process, which is replaced if it takes too long or dies. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[object, object] = {}  # For each function, a mark of its newest call.
        self._is_closed = False
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()
        self._has_answered = False

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return what a function returns there, or raise its error."""
        return self._call(function, arguments, is_outdated=lambda: False)

    def call_latest(self, function: Callable[..., T], *arguments: Any) -> T:
        """Do the same, but raise OutdatedError in place of waiting once the function is called again."""
        mark = self._latest[function] = object()
        return self._call(function, arguments, is_outdated=lambda: self._latest[function] is not mark)

    def _call(self, function: Callable[..., T], arguments: tuple[Any, ...], is_outdated: Callable[[], bool]) -> T:
        while not self._lock.acquire(timeout=_POLL_S):
            if is_outdated():
                raise OutdatedError("A newer request came")
        try:
            outcome: T | OwcsweepError = self._outcome(function, arguments, is_outdated)
        except OwcsweepError:
            self._end()
            if not self._is_closed:
                self._start()
            raise
        finally:
            self._lock.release()
        if isinstance(outcome, OwcsweepError):
            raise outcome
        return outcome

    def _outcome(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], is_outdated: Callable[[], bool]
    ) -> Any:
        started = time.monotonic()
        try:
            self._connection.send((function, arguments))
            while not self._connection.poll(_POLL_S):
                waited_s = time.monotonic() - started
                if waited_s > MOST_WORK_S:
                    raise OwcsweepError(
                        f"This took over the planner's limit of {MOST_WORK_S:g} s: make it smaller, or use owcsweep run"
                    )
                if waited_s > _PATIENCE_S and self._has_answered and is_outdated():
                    raise OutdatedError("A newer request came")
            outcome = self._connection.recv()
        except (EOFError, OSError):
            raise OwcsweepError("The computation was ended from outside, perhaps for want of memory") from None
        self._has_answered = True
        return outcome

    def _end(self) -> None:
        self._process.kill()
        self._process.join()

    def close(self) -> None:
        """End it, with any work."""
        self._is_closed = True
        self._end()
