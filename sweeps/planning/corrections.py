"""Which scenarios a correction to the model can change. Those get new ids, so no stored result stands in for theirs."""

from collections.abc import Collection, Iterable, Sequence

from owcsim import Scene
from owcsim.solvers.nodes import is_large
from sweeps.config.keys import part_of
from sweeps.config.schema import Settings

# These words are hashed into ids, and must never change.
_LARGE_ROOMS = "reflections in large rooms"
_FAR_EYES = "eye safety at any distance"
_KINKS = "measured patterns on a disc"
_ALL = (_LARGE_ROOMS, _FAR_EYES, _KINKS)

#: These can take emitters apart that stand at one point.
_SPREADING_KEYS = ("array", "array.pitch_m", "array.positions_m", "array.access_points", "array.beams")


def corrections_of(phases: Sequence[Scene]) -> list[str]:
    """Name the corrections that can change a scenario, from the scenes that it goes through."""
    applies = {
        _LARGE_ROOMS: any(scene.reflections.is_on and is_large(scene.room) for scene in phases),
        _FAR_EYES: any(scene.beam.wavelength_nm is not None and not scene.array.is_one_point for scene in phases),
        _KINKS: any(scene.beam.profile == "table" and scene.receiver.aperture == "disc" for scene in phases),
    }
    return [name for name in applies if applies[name]]


def corrections_within_reach(starts: Iterable[Settings], searched_keys: Collection[str]) -> list[str]:
    """Name the corrections that can change a study's trials, though they may leave its start as it is."""
    if "dynamics.changes" in searched_keys:  # A change can set any key.
        return list(_ALL)
    searched = {part_of(key) for key in searched_keys}
    found = set()
    for start in starts if searched & {"room", "reflections", "array", "beam", "receiver"} else ():
        varying = {*searched_keys, *(key for change in start.dynamics.changes for key in change.set)}
        if searched & {"room", "reflections"} and _may_reflect_in_a_large_room(start, varying):
            found.add(_LARGE_ROOMS)
        if searched & {"array", "beam"} and _may_be_seen_from_afar(start, varying):
            found.add(_FAR_EYES)
        if searched & {"beam", "receiver"} and _may_have_a_pattern_on_a_disc(start, varying):
            found.add(_KINKS)
    return [name for name in _ALL if name in found]


def _may_have_a_pattern_on_a_disc(start: Settings, varying_keys: set[str]) -> bool:
    has_a_pattern = start.beam.profile == "table" or not varying_keys.isdisjoint({"beam", "beam.profile"})
    has_a_disc = start.receiver.aperture == "disc" or not varying_keys.isdisjoint({"receiver", "receiver.aperture"})
    return has_a_pattern and has_a_disc


def _may_reflect_in_a_large_room(start: Settings, varying_keys: set[str]) -> bool:
    parts = {part_of(key) for key in varying_keys}
    return (start.reflections.is_on or "reflections" in parts) and (is_large(start.room) or "room" in parts)


def _may_be_seen_from_afar(start: Settings, varying_keys: set[str]) -> bool:
    has_an_estimate = start.beam.wavelength_nm is not None or not varying_keys.isdisjoint(
        {"beam", "beam.wavelength_nm"}
    )
    may_be_apart = not start.array.is_one_point or start.array.pitch_m or not varying_keys.isdisjoint(_SPREADING_KEYS)
    return bool(has_an_estimate and may_be_apart)
