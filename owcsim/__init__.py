"""Coverage of a room by a ceiling array of VCSEL beams: the scene, its physics, and ways to choose the divergence."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

from owcsim import old_names
from owcsim.analysis.budget import LinkBudget, link_budget
from owcsim.analysis.impulse import ImpulseResponse, impulse_response
from owcsim.analysis.links import Links, links
from owcsim.analysis.maps import Cause, SinrMap, fine_map, sinr_map
from owcsim.analysis.snapshot import Drop, drop
from owcsim.analysis.walked import Steps, Walked
from owcsim.control.env import VCSELEnv
from owcsim.control.lens_policy import LensPolicy
from owcsim.control.lenses_env import LensesEnv, LensesVectorEnv
from owcsim.control.policy import Policy
from owcsim.control.walking import walk, walk_steps
from owcsim.methods.outcome import Outcome
from owcsim.methods.q_learning import QLearning, q_learning
from owcsim.methods.remeasure import Remeasure, remeasure
from owcsim.methods.smooth_ucb import SmoothUcb, smooth_ucb
from owcsim.methods.tables import ValueIteration, exhaustive, fixed_angle, value_iteration
from owcsim.methods.ucb import Ucb, ucb
from owcsim.scene import Scene
from owcsim.scene.dynamics import Dynamics
from owcsim.solvers.build_yield import Yield, build_yield
from owcsim.solvers.engine import Estimate, Measures, coverage, estimate, measure
from owcsim.solvers.exact import Optimum, exact_optimum
from owcsim.solvers.safety import Exposure, EyeSafety, eye_safety, worst_exposure
from owcsim.solvers.service import Service, serve, user_rate_percentiles
from owcsim.solvers.zones import ZoneEstimate, estimate_zones

__all__ = [
    "Cause",
    "Drop",
    "Dynamics",
    "Estimate",
    "Exposure",
    "EyeSafety",
    "ImpulseResponse",
    "LensPolicy",
    "LensesEnv",
    "LensesVectorEnv",
    "LinkBudget",
    "Links",
    "Measures",
    "Optimum",
    "Outcome",
    "Policy",
    "QLearning",
    "Remeasure",
    "Scene",
    "Service",
    "SinrMap",
    "SmoothUcb",
    "Steps",
    "Ucb",
    "VCSELEnv",
    "ValueIteration",
    "Walked",
    "Yield",
    "ZoneEstimate",
    "build_yield",
    "coverage",
    "drop",
    "estimate",
    "estimate_zones",
    "exact_optimum",
    "exhaustive",
    "eye_safety",
    "fine_map",
    "fixed_angle",
    "impulse_response",
    "link_budget",
    "links",
    "measure",
    "q_learning",
    "remeasure",
    "serve",
    "sinr_map",
    "smooth_ucb",
    "ucb",
    "user_rate_percentiles",
    "value_iteration",
    "walk",
    "walk_steps",
    "worst_exposure",
]

gymnasium.register("VCSEL-v0", entry_point="owcsim.control.env:VCSELEnv")
gymnasium.register(
    "Lenses-v0",
    entry_point="owcsim.control.lenses_env:LensesEnv",
    vector_entry_point="owcsim.control.lenses_env:LensesVectorEnv",
)
sys.meta_path.append(old_names.Finder())

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if f"owcsim.{name}" in old_names.MOVED:
            return import_module(f"owcsim.{name}")
        raise AttributeError(f"module 'owcsim' has no attribute {name!r}")
