"""A user's methods. Each gives the same answer whenever it gives one, and misbehaves as files in `flags` say."""

import os
import random
import signal
import time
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
    if (flags / "slow").exists():
        time.sleep(0.1)
    return search(env, seed)
