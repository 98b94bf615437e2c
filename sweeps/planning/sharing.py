"""Has other processes work out the later shares of a long plan, while this one does the first.

They are plain Python processes. A fork is not safe beside threads, and ``multiprocessing`` would run the user's script
again.
"""

import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import IO, Any, TypeVar

import cloudpickle

T = TypeVar("T")

_HELPER = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from sweeps.planning.sharing import serve; serve()"


def shared_out(work: Callable[[Any], T], shares: Sequence[Any]) -> Iterator[T]:
    """Yield ``work(share)`` for each. One that fails elsewhere is done here again, where its error can be raised."""
    with ExitStack() as stack:
        helpers = [_started(partial(work, share), stack) for share in shares[1:]]
        yield work(shares[0])
        for share, (process, answer) in zip(shares[1:], helpers, strict=True):
            has_failed = process.wait() != 0
            answer.seek(0)
            yield work(share) if has_failed else pickle.load(answer)


def _started(job: Callable[[], object], stack: ExitStack) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    order, answer = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
    cloudpickle.dump(job, order)
    order.seek(0)
    words = sys.executable, "-c", _HELPER, json.dumps(sys.path, default=str)
    process = stack.enter_context(subprocess.Popen(words, stdin=order, stdout=answer, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process, answer


def serve() -> None:
    """Be a helper."""
    job = pickle.load(sys.stdin.buffer)
    pickle.dump(job(), sys.stdout.buffer)
