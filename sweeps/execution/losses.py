"""Why an actor gave no answer. Ray's errors are sorted here, so that only what is at fault gets the blame."""

import re
from enum import Enum

import ray
from ray.exceptions import ActorDiedError, ActorUnavailableError, OutOfMemoryError, RayError, RayTaskError

from sweeps.errors import reason
from sweeps.redaction import redacted

_COLOUR = re.compile(r"\x1b\[\d+m")


class Loss(Enum):
    """What happened to a call."""

    RAISED = "it raised an error"  # The actor lives.
    CRASHED = "its process ended"  # On a node that lives.
    OUT_OF_MEMORY = "out of memory"  # Ray's memory monitor ended it.
    PREEMPTED = "the node was taken away"  # With notice, as a spot instance is.
    CUT_OFF = "the node is dead or cannot be reached"


def loss_of(error: RayError, node: str | None) -> Loss:
    """Sort the error of a call to an actor, whose node may not be known yet."""
    if isinstance(error, OutOfMemoryError):
        return Loss.OUT_OF_MEMORY
    if isinstance(error, RayTaskError):
        return Loss.RAISED
    if isinstance(error, ActorDiedError) and error.preempted:
        return Loss.PREEMPTED
    if isinstance(error, ActorUnavailableError) or (node is not None and node not in cpus_by_node()):
        return Loss.CUT_OFF
    if "running low on memory" in str(error):  # The monitor's kill of an actor that was idle or starting.
        return Loss.OUT_OF_MEMORY
    return Loss.CRASHED


def cause_of(error: RayError) -> str:
    """Return the line of an error that says the most: in a traceback, the last."""
    if isinstance(error, RayTaskError):
        return reason(error.cause)
    text = _COLOUR.sub("", redacted(str(error)))
    return text.strip().splitlines()[-1].strip()[:300]


def cpus_by_node() -> dict[str, int]:
    """Return the CPUs of each node that is alive."""
    return {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]}
