"""Runs work on a release, whose code comes from git's history, or on this checkout in just the same way."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

COMMITS = {"1.0.0": "0a3e36a", "1.1.0": "1ba025c"}
OURS = Path(__file__).parent.parent


def folder_of(release: str) -> Path:
    """Return a release's code. It is kept in build/, with the kernels that it compiles."""
    folder = OURS / "build" / "releases" / release
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMITS[release]], cwd=OURS)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder.with_name("unpacking"), filter="data")
        folder.with_name("unpacking").rename(folder)
    return folder


def environment_for(folder: Path) -> dict[str, str]:
    """Return the variables with which Python imports the code in a folder, and finds it compiled."""
    for package in ("owcsim", "ray_jobs", "sweeps"):
        compileall.compile_dir(folder / package, quiet=2)
    return os.environ | {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


@contextmanager
def workloads_of(folder: Path) -> Iterator[Callable[..., Any]]:
    """Yield a function that calls one of ``workloads.py`` by its name, in a process that has this folder's code."""
    words = sys.executable, Path(__file__).with_name("workloads.py"), folder
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, cwd=folder, env=environment_for(folder), **pipes) as server:

        def call(name: str, *arguments: object) -> Any:
            print(json.dumps([name, *arguments]), file=server.stdin, flush=True)
            answer = next(line for line in server.stdout if line.startswith("answer "))
            return json.loads(answer.removeprefix("answer "))

        yield call
