"""``execution.timeout_s``, as a process applies it to its own runs."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np

from owcsim import (
    LensesEnv,
    QLearning,
    Scene,
    VCSELEnv,
    exact_optimum,
    eye_safety,
    impulse_response,
    links,
    measure,
    q_learning,
    serve,
)
from owcsim.geometry.ceiling import Places
from owcsim.scene.requirement import Require, Tolerances
from owcsim.solvers.placing import Placer
from owcsim.solvers.variants import coverage_of_variants
from sweeps.plugins.methods import BUILT_IN


class _Alarm(BaseException):
    """Not an Exception, so that a user's ``except Exception`` cannot swallow it."""


def timeout_reason(timeout_s: float) -> str:
    """Say that a run took too long."""
    return f"took longer than execution.timeout_s = {timeout_s:g}"


def time_limit(timeout_s: float | None) -> AbstractContextManager[None]:
    """Raise TimeoutError if the block takes too long: at once if it is in Python code, else when it returns."""
    return nullcontext() if timeout_s is None else _limited_to(timeout_s)


@contextmanager
def _limited_to(timeout_s: float) -> Iterator[None]:
    started = time.monotonic()
    can_ring = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    try:
        with _alarm_after(timeout_s) if can_ring else nullcontext():
            yield
    except _Alarm:
        raise TimeoutError(timeout_reason(timeout_s)) from None
    if time.monotonic() - started > timeout_s:
        raise TimeoutError(timeout_reason(timeout_s))


@contextmanager
def _alarm_after(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise _Alarm

    earlier_handler = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler)


def compile_kernels() -> None:
    """Use every kernel once, so that compiling it does not count against a run's time limit."""
    scene = Scene.model_validate({"array": {"size": 1}, "beam": {"wavelength_nm": 850}})
    env = VCSELEnv(scene, [1], [5], {"episodes": 1})
    for method in BUILT_IN.values():
        method.run(env, None, 0)
    env.reset()
    env.step(0)
    eye_safety(scene.with_settings({"array.positions_m": [[0, 0], [0.5, 0]]}), 5)
    coverage_of_variants(scene, {"array.power_w": env.heights_m}, env.heights_m, env.divergences_deg)
    links(scene, 5, [0, 0, 1])
    # At the very angle where a point's coverage ends, a table needs the interval solver too.
    (optimum,) = exact_optimum(scene, [1], [1, 5])
    measure(scene, [1], optimum.edges_deg)
    measure(scene.with_settings({"grid.sampling": "area", "grid.samples": 100}), [1], [5])
    measure(scene.with_settings({"link.serving_beams": 2, "receiver.posture": "sitting"}), [1], [5])
    measure(scene.with_settings({"link.model": "electrical"}), [1], [5])
    measure(scene.with_settings({"receiver.body": True}), [1], [5])
    serve(scene.with_settings({"traffic": {"users": 1, "drops": 2}}), [1], [5])
    walking = {
        "traffic.users": 1,
        "link.model": "electrical",
        "motion": {"model": "waypoint", "lens": "per_beam", "speed_m_per_s": 0},
    }
    with_lenses = VCSELEnv(scene.with_settings(walking), [1], [5, 6])
    with_lenses.rewards = np.zeros((1, 1, 2))  # This spares the search for the best fixed divergence.
    q_learning(with_lenses, QLearning(episodes=1))
    lenses = LensesEnv(with_lenses.scene, 1, [5, 6], resting_deg=5)
    lenses.reset()
    lenses.step(np.zeros(1, np.float32))
    reflecting = scene.with_settings({"room": {"length_m": 1, "width_m": 1}, "reflections.bounces": 1})
    measure(reflecting.with_settings({"obstacles.cylinders": {"x_m": 0.3, "y_m": 0.3}}), [1], [5])
    links(reflecting.with_settings({"room": {"length_m": 12, "width_m": 12}}), 5, [0, 0, 1])  # Its surfaces are sparse.
    impulse_response(reflecting, 1, 5, 0, 0, rays=8)
    one_place = Places(np.ones((1, 1), np.bool_), corner_m=(0.0, 0.0), steps_m=(1.0, 1.0), rotation_deg=0.0)
    placer = Placer(one_place, Require(coverage_pct=50), Tolerances(), heights_m=[1.0], effort=0.1, seed=0)
    placer.cost(scene, 5, np.zeros((1, 3), np.int64))
