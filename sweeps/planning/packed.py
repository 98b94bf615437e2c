"""Many scenarios in a few arrays. As Python objects, a million would take a gigabyte."""

import json
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from sweeps.planning.scenario import PART_NAMES, Pieces, Scenario

_UNPACKED_AT_ONCE = 500

Arrays = Mapping[str, NDArray[Any]]


def id_number(scenario_id: str) -> int:
    """Return the 64-bit number that an id spells."""
    return int(scenario_id, 16)


def id_text(number: int) -> str:
    """Return the id that spells a number."""
    return f"{number:016x}"


class _PieceColumn:
    """One part's piece for each scenario. The texts stand end to end, and one that recurs soon is kept once."""

    _ABSENT = -1
    _REMEMBERED = 5000

    def __init__(self, piece_so_far: str | None, scenarios_so_far: int) -> None:
        self.texts = bytearray()
        self.ends = array("q", [0])
        self._recent: dict[str | None, int] = {}
        self.codes = array("i", [self._code_of(piece_so_far)]) * scenarios_so_far

    def append(self, piece: str | None) -> None:
        self.codes.append(self._code_of(piece))

    def extend(self, other: "_PieceColumn") -> None:
        codes = np.asarray(other.codes)
        shifted = np.where(codes == self._ABSENT, codes, codes + (len(self.ends) - 1))
        self.codes.frombytes(shifted.astype(np.int32).tobytes())
        self.ends.frombytes((np.asarray(other.ends)[1:] + len(self.texts)).tobytes())
        self.texts += other.texts

    def _code_of(self, piece: str | None) -> int:
        if piece is None:
            return self._ABSENT
        if piece not in self._recent:
            if len(self._recent) >= self._REMEMBERED:
                self._recent.clear()
            self._recent[piece] = len(self.ends) - 1
            self.texts += piece.encode()
            self.ends.append(len(self.texts))
        return self._recent[piece]

    def at(self, entries: NDArray[np.integer]) -> list[str | None]:
        """Return the pieces of some scenarios. Equal pieces are one object, which keeps them small when sent."""
        codes = np.asarray(self.codes)[entries].tolist()
        pieces = {code: self._piece(code) for code in set(codes)}
        return [pieces[code] for code in codes]

    def only(self, entries: NDArray[np.integer]) -> "_PieceColumn":
        """Return the column of some scenarios."""
        codes = np.asarray(self.codes)[entries]
        ascending = np.sort(codes[codes != self._ABSENT])
        kept = ascending[np.diff(ascending, prepend=self._ABSENT) > 0]
        ends = np.asarray(self.ends)
        new_ends = np.concatenate([[0], (ends[kept + 1] - ends[kept]).cumsum()])
        # Most pieces follow each other, and are copied together.
        starts = ends[kept[np.diff(kept, prepend=-2) > 1]].tolist()
        stops = ends[kept[np.diff(kept, append=len(ends) + 1) > 1] + 1].tolist()
        texts = b"".join([self.texts[start:stop] for start, stop in zip(starts, stops, strict=True)])
        new_codes = np.where(codes == self._ABSENT, codes, kept.searchsorted(codes))
        return self.of(np.frombuffer(texts, np.uint8), new_ends, new_codes)

    @classmethod
    def of(cls, texts: NDArray[np.uint8], ends: NDArray[np.integer], codes: NDArray[np.integer]) -> "_PieceColumn":
        """Return the column that has these arrays."""
        column = cls(None, 0)
        column.texts = bytearray(texts.data)
        column.ends = array("q", ends.astype(np.int64).tobytes())
        column.codes = array("i", codes.astype(np.int32).tobytes())
        return column

    def _piece(self, code: int) -> str | None:
        if code == self._ABSENT:
            return None
        return self.texts[self.ends[code] : self.ends[code + 1]].decode()


class Packer:
    """Takes scenarios one by one. An *entry* is a scenario's place in that order."""

    def __init__(self) -> None:
        self.ids = array("Q")
        self.is_seeded = array("b")
        self.is_heavy = array("b")
        self.first: Pieces = ()
        self.columns: dict[int, _PieceColumn] = {}  # By their place in ``Pieces``, for the parts that vary.

    def add(self, scenario: Scenario) -> None:
        """Pack one more."""
        self.first = self.first or scenario.pieces
        as_the_first = list(scenario.pieces)
        for place in self.columns:
            as_the_first[place] = self.first[place]
        if tuple(as_the_first) != self.first:
            self._add_columns(as_the_first)
        for place, column in self.columns.items():
            column.append(scenario.pieces[place])
        self.ids.append(id_number(scenario.id))
        self.is_seeded.append(scenario.is_seeded)
        self.is_heavy.append(scenario.is_heavy)

    def extend(self, other: "Packer") -> None:
        """Pack all of another's."""
        if not other.ids:
            return
        self.first = self.first or other.first
        for place, (own, others) in enumerate(zip(self.first, other.first, strict=True)):
            if place not in self.columns and (place in other.columns or own != others):
                self.columns[place] = _PieceColumn(own, len(self.ids))
            if place in self.columns:
                self.columns[place].extend(other.columns.get(place) or _PieceColumn(others, len(other.ids)))
        self.ids += other.ids
        self.is_seeded += other.is_seeded
        self.is_heavy += other.is_heavy

    def _add_columns(self, pieces: Sequence[str | None]) -> None:
        for place, (piece, first) in enumerate(zip(pieces, self.first, strict=True)):
            if piece != first:
                self.columns[place] = _PieceColumn(first, len(self.ids))

    def pieces(self, place: int, entries: NDArray[np.integer]) -> list[str | None]:
        """Return one part's piece for each of some entries."""
        if place in self.columns:
            return self.columns[place].at(entries)
        return [self.first[place]] * len(entries)


class Scenarios(Sequence[Scenario]):
    """Some of a packer's scenarios, in any order. Each is made when it is asked for."""

    def __init__(self, packer: Packer, entries: NDArray[np.integer]) -> None:
        self._packer = packer
        self._entries = entries

    @classmethod
    def of(cls, scenarios: Iterable[Scenario]) -> "Scenarios":
        """Pack scenarios, unless they are packed."""
        if isinstance(scenarios, cls):
            return scenarios
        packer = Packer()
        for scenario in scenarios:
            packer.add(scenario)
        return cls.all_of(packer)

    @classmethod
    def all_of(cls, packer: Packer) -> "Scenarios":
        """Return a packer's scenarios in their order."""
        return cls(packer, np.arange(len(packer.ids)))

    def as_arrays(self) -> Arrays:
        """Return all that they consist of."""
        packer = self._packer
        arrays = {"entries": self._entries, "first": np.array(json.dumps(packer.first))}
        arrays |= {name: np.asarray(getattr(packer, name)) for name in ("ids", "is_seeded", "is_heavy")}
        for place, column in packer.columns.items():
            arrays |= {f"{name} {place}": np.asarray(getattr(column, name)) for name in ("texts", "ends", "codes")}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scenarios":
        """Undo ``as_arrays``."""
        packer = Packer()
        packer.first = tuple(json.loads(arrays["first"].item()))
        for name in ("ids", "is_seeded", "is_heavy"):
            getattr(packer, name).frombytes(arrays[name].tobytes())
        for place in range(len(PART_NAMES)):
            if f"codes {place}" in arrays:
                its_arrays = (arrays[f"{name} {place}"] for name in ("texts", "ends", "codes"))
                packer.columns[place] = _PieceColumn.of(*its_arrays)
        return cls(packer, arrays["entries"])

    def __reduce__(self) -> tuple[Any, ...]:
        """Send these alone, and not all that their packer has."""
        own = Packer()
        own.first = self._packer.first
        own.ids.frombytes(self.ids.tobytes())
        own.is_seeded.frombytes(self.is_seeded.tobytes())
        own.is_heavy.frombytes(self.is_heavy.tobytes())
        own.columns = {place: column.only(self._entries) for place, column in self._packer.columns.items()}
        return Scenarios.all_of, (own,)

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, which: int) -> Scenario: ...
    @overload
    def __getitem__(self, which: slice | NDArray[Any]) -> "Scenarios": ...
    def __getitem__(self, which: int | slice | NDArray[Any]) -> "Scenario | Scenarios":
        if isinstance(which, int):
            return next(iter(Scenarios(self._packer, self._entries[[which]])))
        return Scenarios(self._packer, self._entries[which])

    def __iter__(self) -> Iterator[Scenario]:
        for some in self.batches(_UNPACKED_AT_ONCE):
            ids = map(id_text, some.ids.tolist())
            pieces = zip(*map(some.pieces, PART_NAMES), strict=True)
            yield from map(Scenario, ids, pieces, some.is_seeded.tolist(), some.is_heavy.tolist())

    def batches(self, size: int) -> Iterator["Scenarios"]:
        """Yield them so many at a time."""
        for first in range(0, len(self), size):
            yield self[first : first + size]

    @property
    def ids(self) -> NDArray[np.uint64]:
        """Each scenario's id, as a number."""
        return np.asarray(self._packer.ids).take(self._entries)

    @property
    def is_seeded(self) -> NDArray[np.bool_]:
        """``Scenario.is_seeded`` of each."""
        return np.asarray(self._packer.is_seeded).take(self._entries).astype(bool)

    @property
    def is_heavy(self) -> NDArray[np.bool_]:
        """``Scenario.is_heavy`` of each."""
        return np.asarray(self._packer.is_heavy).take(self._entries).astype(bool)

    def run_counts(self, seeds: int) -> NDArray[np.int64]:
        """Return how many runs each has in a sweep with so many seeds."""
        return np.where(self.is_seeded, seeds, 1)

    def pieces(self, name: str) -> list[str | None]:
        """Return each scenario's piece of one part."""
        return self._packer.pieces(PART_NAMES.index(name), self._entries)

    def any_piece_has(self, name: str, text: str) -> bool:
        """Whether a text occurs in any of their pieces of one part."""
        place = PART_NAMES.index(name)
        column = self._packer.columns.get(place)
        if column and text.encode() not in column.texts:
            return False
        return any(text in (piece or "") for (piece,) in (self if column else self[:1]).varieties(name))

    def varieties(self, *names: str) -> Iterator[Pieces]:
        """Yield the pieces of some parts that occur together, in order. Repeats are few, but not ruled out."""
        for some in self.batches(_UNPACKED_AT_ONCE):
            yield from dict.fromkeys(zip(*map(some.pieces, names), strict=True))
