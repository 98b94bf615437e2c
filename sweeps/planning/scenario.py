"""A scenario as it is hashed, stored and sent.

A *part* is one top-level setting, such as ``room`` or ``divergences_deg``, and its *piece* is its value as canonical
JSON. A section's piece holds only the keys that differ from their defaults and have an effect, so a release that adds
a key keeps today's ids. Scenarios share their pieces, which keeps a plan of millions small.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from owcsim import Scene, VCSELEnv
from owcsim.scene.section import Section
from sweeps.config.keys import PARTS
from sweeps.config.schema import SCENE_PARTS, Settings
from sweeps.version import MODEL_VERSION

#: The parts that no method decides on. They come first, so that sorting brings scenarios with one scene together.
ENV_PARTS = (*SCENE_PARTS, "heights_m", "divergences_deg", "reward", "dynamics", "require", "tolerances")
#: The parts that hold the settings of one method each.
METHOD_SETTINGS_PARTS = tuple(name for name in PARTS if name not in (*ENV_PARTS, "method", "metrics"))
PART_NAMES = (*ENV_PARTS, "method", "metrics", *METHOD_SETTINGS_PARTS)

#: In a receiver's piece this key is only a name, since the part has become numbers.
LABEL = "part"

Pieces = tuple[str | None, ...]  # In the order of PART_NAMES; None for a part that has no effect.

_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":"), allow_nan=False).encode


class Scenario(NamedTuple):
    """Resolved settings, without the seed."""

    id: str
    pieces: Pieces
    is_seeded: bool
    is_heavy: bool  # Each seed is much work: it has a scene of its own, or a long run.

    @property
    def environment_pieces(self) -> Pieces:
        """Scenarios in which these are equal differ in their method only."""
        return self.pieces[: len(ENV_PARTS)]

    def run_seeds(self, seeds: Sequence[int]) -> Sequence[int | None]:
        """Return the seed of each of its runs. A deterministic scenario has one run, with None."""
        return seeds if self.is_seeded else (None,)

    def part(self, name: str) -> Any:
        """Return one top-level setting."""
        return parsed(name, self.pieces[PART_NAMES.index(name)])


class Part(NamedTuple):
    """One checked top-level setting."""

    value: Any
    piece: str | None
    digest: bytes  # What it adds to a scenario's id. Empty for a default.


#: Stands for a part that has no effect.
ABSENT = Part(value=None, piece=None, digest=b"")


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field: Any = Settings.model_fields[name]
    return TypeAdapter(field.rebuild_annotation())


def check_part(name: str, raw: Any) -> Any:
    """Return a top-level setting's value, or raise ValueError."""
    if isinstance(PARTS[name], Section):
        return type(PARTS[name]).model_validate(raw)
    if name == "method":  # Its check is a method of Settings, and not part of its type.
        return Settings(method=raw).method
    return _adapter(name).validate_python(raw)


def resolved(key: str, value: Any) -> Any:
    """Return a value as its dotted key would hold it, so that 8, 8.0 and "8" are equal. A bad one stays as it is."""
    name, _, inner = key.partition(".")
    with suppress(ValueError):
        if not inner:
            return check_part(name, value)
        section = check_part(name, {inner: value})
        return section[inner] if isinstance(section, dict) else getattr(section, inner)
    return value


def make_part(name: str, value: Any, ignored: frozenset[str] | None = None, salt: str = "") -> Part:
    """Write a checked value canonically.

    A section leaves out the ``ignored`` keys, by default its unused ones. ``salt`` is anything else that the id must
    depend on, such as the source of a user's method.
    """
    if isinstance(value, Section):
        left_out = value.unused() if ignored is None else set(ignored)
        differences = value.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
        piece = _encode(differences)
        is_default = not differences
    else:
        piece = _encode([zone.model_dump(exclude_defaults=True) for zone in value] if name == "zones" else value)
        is_default = value == PARTS[name]
    return Part(value, piece, digest=b"" if is_default else digest_of(name, piece + salt))


def digest_of(name: str, piece: str) -> bytes:
    """Hash a piece that is not the default."""
    return hashlib.sha256(f"{name}={piece}".encode()).digest()


def labelled(receiver: Part, name: str) -> Part:
    """Add the name of the photodiode that a receiver's numbers are from. Tables show it, and ids ignore it."""
    return receiver._replace(piece=_encode(json.loads(receiver.piece or "{}") | {LABEL: name}))


def scenario_id(digests: Iterable[bytes], corrections: Sequence[str] = ()) -> str:
    """Hash the parts' digests, in any order, with the model's version and the corrections that bear on them."""
    content = str(MODEL_VERSION).encode() + b"".join(sorted(digests)) + ",".join(corrections).encode()
    return hashlib.sha256(content).hexdigest()[:16]


@lru_cache(maxsize=256)
def parsed(name: str, piece: str | None) -> Any:
    """Return the value that a piece stands for."""
    if piece is None:
        return PARTS[name]
    raw = json.loads(piece)
    if name == "receiver":
        raw.pop(LABEL, None)
    return check_part(name, raw)


def settings_of(pieces: Pieces) -> Settings:
    """Return the settings of a scenario."""
    parts = {name: parsed(name, piece) for name, piece in zip(PART_NAMES, pieces, strict=True)}
    return Settings.model_construct(**parts)


def environment_of(environment_pieces: Pieces, seed: int) -> VCSELEnv:
    """Build a scenario's environment. ``seed`` draws the scene's bystanders and orientations."""
    parts = {name: parsed(name, piece) for name, piece in zip(ENV_PARTS, environment_pieces, strict=True)}
    sections = {name: parts[name] for name in SCENE_PARTS}
    return VCSELEnv(
        scene=Scene(**sections, seed=seed),
        heights_m=parts["heights_m"],
        divergences_deg=parts["divergences_deg"],
        dynamics=parts["dynamics"],
        reward=parts["reward"],
    )
