"""Warnings of settings that were given and have no effect, together with the hints of likely mistakes."""

from sweeps.config.keys import PARTS, part_of
from sweeps.config.messages import shown
from sweeps.config.units import typed
from sweeps.planning.hints import CHECKED_PARTS, likely_mistakes, slips_in_a_search, unswept_lists
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import parsed
from sweeps.plugins.methods import BUILT_IN

_ONLY_BY_AREA = "with grid.sampling = points, which counts a fixed grid: set grid.sampling=area"
_GRID_CURES = {
    "grid.resolution_m": (
        "with grid.sampling = area, which places its own points: "
        "raise grid.samples for a smaller error, or set grid.sampling=points to count on a grid"
    ),
    "grid.samples": _ONLY_BY_AREA,
    "grid.seed": _ONLY_BY_AREA,
}


def warnings_of(prepared: Prepared) -> list[str]:
    """Return all that the user should hear of a config before any work."""
    config = prepared.config
    scenes = prepared.scenarios.varieties(*CHECKED_PARTS)
    mistakes = likely_mistakes(scenes, config.receiver.refractive_index) + slips_in_a_search(config)
    idle = dict.fromkeys(idle_settings(prepared).values())
    unmatched = [f"sweep.exclude has {shown(entry)}, which matches no scenario" for entry in prepared.idle_exclusions]
    if any(part_of(key) in PARTS for key in prepared.origin.overridden):
        unmatched = []  # An override may have narrowed the sweep to what the entry does not concern.
    if config.design.space:  # Its start has one access point, and the search chooses their number.
        mistakes = [message for message in mistakes if not message.startswith("link.channels")]
    return [
        *idle,
        *unmatched,
        *_about_options(prepared),
        *_about_motion(prepared),
        *unswept_lists(prepared.config.sweep),
        *mistakes,
    ]


def idle_requirement(prepared: Prepared) -> list[str]:
    """Return a warning if a requirement changes no result of a command that does not design."""
    is_given = prepared.config.require.model_dump(exclude_defaults=True)
    if is_given and all(piece == "{}" for (piece,) in prepared.scenarios.varieties("require")):
        return ["require is judged only by `owcsweep design` and `owcsweep planner`, or with tolerances"]
    return []


def _about_motion(prepared: Prepared) -> list[str]:
    """Name the switch that was left off, though other settings count on it."""
    config = prepared.config
    if any(key in config.tune.space for key in ("motion.model", "motion.lens")):
        return []
    motions = [parsed("motion", piece) for (piece,) in prepared.scenarios.varieties("motion")]
    for_lenses = sorted(method for method in prepared.methods & BUILT_IN.keys() if method.startswith("lens_"))
    warnings = []
    if for_lenses and not any(motion.moves_lenses for motion in motions):
        warnings.append(f"method = {for_lenses[0]} moves nothing without motion.model and motion.lens = per_beam")
    given = config.motion.model_fields_set
    follow_a_trace = [motion.model == "trace" for motion in motions]
    if config.motion.trace and not any(follow_a_trace):
        warnings.append("motion.trace has no effect without motion.model = trace")
    elif given and "model" not in given and not any(motion.is_on for motion in motions):
        warnings.append("motion has no effect without motion.model = waypoint or trace")
    replaced = [f"motion.{key}" for key in ("duration_s", "speed_m_per_s", "pause_s") if key in given]
    replaced += ["traffic.users"] if config.traffic.users else []
    if replaced and all(follow_a_trace):
        warnings.append(f"motion.trace says who goes where and when, so these have no effect: {', '.join(replaced)}")
    return warnings


def _about_options(prepared: Prepared) -> list[str]:
    options = prepared.config.method_options
    overridden = {part_of(key) for key in prepared.origin.overridden}
    # A config's own options are rightly idle when another method is tried in place of the user's.
    is_meant_to_count = "method_options" in overridden or "method" not in {*overridden, *prepared.config.tune.space}
    if options and is_meant_to_count and prepared.methods <= BUILT_IN.keys():
        return ["method_options has no effect on a built-in method, whose keys are such as q_learning.alpha"]
    tables = [name for name, value in options.items() if isinstance(value, dict) and any(map(typed, value))]
    return [f"method_options.{name} has numbers as keys, which reach the method as text" for name in tables]


def idle_settings(prepared: Prepared) -> dict[str, str]:
    """Return a warning for each key that has values which are not computed."""
    messages: dict[str, str] = {}
    for point, number in prepared.idle_values:
        keys = tuple(point)
        values = ", ".join(map(shown, point.values())) or "{}"
        more = f" and at {number - 1:,} more of its values" if number > 1 else ""
        message = (
            f"{' with '.join(keys) or 'an axis'} has no effect at {values}{more}: "
            "an earlier value gives the same scenarios, and they run once"
        )
        messages |= dict.fromkeys(keys or ["sweep"], message)
    return messages | _idle_grid_keys(prepared)


def _idle_grid_keys(prepared: Prepared) -> dict[str, str]:
    """Return why, for each key of ``grid`` that the user set and that the scenarios' sampling does not use."""
    config = prepared.config
    searched = config.tune.space.keys() | config.sweep.sample.space.keys()
    if "grid.sampling" in searched:
        return {}
    named = {*prepared.origin.overridden, *config.sweep.product, *config.sweep.zip, *searched}
    named |= {f"grid.{key}" for key in config.grid.model_dump(exclude_defaults=True)}
    if "resolution_m" in config.grid.model_fields_set:  # Even at its default, it says that a grid is expected.
        named.add("grid.resolution_m")
    if not named & _GRID_CURES.keys():
        return {}
    unused = set(_GRID_CURES)
    for (piece,) in prepared.scenarios.varieties("grid"):
        unused &= {f"grid.{key}" for key in parsed("grid", piece).unused()}
    return {key: f"{key} has no effect {_GRID_CURES[key]}" for key in sorted(named & unused)}
