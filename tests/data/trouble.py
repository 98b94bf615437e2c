"""A user's methods. Each gives the same answer whenever it gives one, and misbehaves as files in `flags` say."""

import os
import random
import signal
import time
from functools import partial
from pathlib import Path


def search(env, seed, tries=3):
    angles = [random.sample(list(env.divergences_deg), tries) for _ in env.heights_m]
    return [
        max(tried, key=lambda angle: env.evaluate(height, angle))
        for height, tried in zip(env.heights_m, angles, strict=True)
    ]


def method(env, seed, flags, role="calm"):
    flags = Path(flags)
    (flags / f"started {role} {seed} {os.getpid()}").touch()
    if (flags / "misbehave").exists():
        if role == "raises":
            raise ZeroDivisionError("as asked")
        if role == "dies" or (role == "dies once" and len(list(flags.glob("started dies once *"))) == 1):
            os.kill(os.getpid(), signal.SIGKILL)
        if role == "sleeps":
            time.sleep(600)
        if role == "is stuck":
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            time.sleep(600)
        while role == "waits" and (flags / "misbehave").exists():
            time.sleep(0.05)
        if role == "is greedy":
            take_memory(lambda: True)
        if role.startswith("needs the node"):
            time.sleep(1)
            take_memory(lambda: has_company(flags))
        if role == "breaks its actor":
            from sweeps.execution import evaluation

            evaluation._table_of = partial(break_once, evaluation, evaluation._table_of)
    if (flags / "slow").exists():
        time.sleep(0.1)
    return search(env, seed)


def take_memory(is_wanted):
    held = []
    while is_wanted() and len(held) < 60:
        held.append(b"x" * 100_000_000)
        time.sleep(0.02)


def has_company(flags):
    others = {int(path.name.split()[-1]) for path in flags.glob("started *")} - {os.getpid()}
    return any(Path(f"/proc/{pid}").exists() for pid in others)


def break_once(module, original, _):
    module._table_of = original
    raise LookupError("a fault outside the run")
