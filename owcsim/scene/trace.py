"""A recorded trace of where users were, and the checks that need no room."""

from functools import lru_cache
from pathlib import PurePath
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat

from owcsim.scene.section import Floats, Ints, Name
from owcsim.scene.traffic import MAX_USERS

MAX_ROWS = 100_000
FASTEST_M_PER_S = 20.0
COLUMNS = ("time_s", "user", "x_m", "y_m", "tilt_deg", "azimuth_deg")

# An interval is a gap if it is so many times the usual one, and this long, and the user has moved so far in it.
_GAP_INTERVALS = 5
_SHORTEST_GAP_S = 1.0
_STANDING_WITHIN_M = 0.2

TraceRow = tuple[float, str, float, float, float | None, float | None]


class RowError(ValueError):
    """One row of a trace is at fault. A reader of files names its line."""

    def __init__(self, rows: tuple[TraceRow, ...], row: int, fault: str) -> None:
        time_s, user, *_ = rows[row]
        self.row = row
        self.fault = f"user {user} at {time_s:.12g} s {fault}"
        super().__init__(f"row {row + 1:,}: {self.fault}")


class Track(NamedTuple):
    """One user's rows. Angles that the trace lacks are NaN."""

    rows: Ints
    time_s: Floats  # from the start of the trace
    x_m: Floats
    y_m: Floats
    tilt_deg: Floats
    azimuth_deg: Floats


@lru_cache(maxsize=4)
def tracks_of(rows: tuple[TraceRow, ...]) -> list[Track]:
    """Return a track for each user, in the order in which they first appear."""
    rows_of_user: dict[str, list[int]] = {}
    for number, row in enumerate(rows):
        rows_of_user.setdefault(row[1], []).append(number)
    numbers = np.array([(time_s, *others) for time_s, _, *others in rows], np.float64)
    numbers[:, 0] -= numbers[:, 0].min()
    return [Track(np.array(its_rows), *numbers[its_rows].T.copy()) for its_rows in rows_of_user.values()]


def duration_s(rows: tuple[TraceRow, ...]) -> float:
    """Return the time from the first row to the last."""
    return max(track.time_s.item(-1) for track in tracks_of(rows))


def checked_trace(rows: tuple[TraceRow, ...]) -> tuple[TraceRow, ...]:
    """Return the rows, or raise ValueError. If one row is at fault, that is a ``RowError``."""
    tracks = tracks_of(rows)
    if len(tracks) > MAX_USERS:
        raise ValueError(f"has {len(tracks):,} users: the limit is {MAX_USERS:,}")
    for track in tracks:
        _check_order(rows, track)
        _check_angles(rows, track)
    end_s = duration_s(rows)
    usual_s = float(np.median(np.concatenate([np.diff(track.time_s) for track in tracks])))
    longest_s = max(_GAP_INTERVALS * usual_s, _SHORTEST_GAP_S)
    for track in tracks:
        _check_steps(rows, track, longest_s)
        _check_ends(rows, track, longest_s, end_s)
    return rows


def _check_order(rows: tuple[TraceRow, ...], track: Track) -> None:
    if len(track.rows) == 1:
        raise RowError(rows, track.rows.item(), "has no other row: is the name misspelt? One who stands needs two")
    for earlier in np.flatnonzero(np.diff(track.time_s) <= 0)[:1]:
        earlier_s = rows[track.rows[earlier]][0]
        fault = f"follows its row at {earlier_s:.12g} s: each user's times must ascend, with one row for each"
        raise RowError(rows, track.rows.item(earlier + 1), fault)


def _check_angles(rows: tuple[TraceRow, ...], track: Track) -> None:
    for name, angles_deg in (("tilt_deg", track.tilt_deg), ("azimuth_deg", track.azimuth_deg)):
        is_missing = np.isnan(angles_deg)
        if is_missing.any() and not is_missing.all():
            raise RowError(rows, track.rows.item(is_missing.argmax()), f"has no {name}, which its other rows have")
    for wrong in np.flatnonzero((track.tilt_deg < 0) | (track.tilt_deg > 180))[:1]:
        fault = f"has tilt_deg = {track.tilt_deg[wrong]:g}: must be from 0, which faces up, to 180"
        raise RowError(rows, track.rows.item(wrong), fault)


def _check_steps(rows: tuple[TraceRow, ...], track: Track, longest_s: float) -> None:
    intervals_s = np.diff(track.time_s)
    distances_m = np.hypot(np.diff(track.x_m), np.diff(track.y_m))
    has_moved = distances_m > _STANDING_WITHIN_M
    for step in np.flatnonzero(has_moved & (intervals_s > longest_s))[:1]:
        fault = f"has moved {distances_m[step]:.3g} m in a gap of {intervals_s[step]:.3g} s: fill it, or cut the trace"
        raise RowError(rows, track.rows.item(step + 1), fault)
    for step in np.flatnonzero(has_moved & (distances_m > FASTEST_M_PER_S * intervals_s))[:1]:
        fault = f"has moved {distances_m[step]:.3g} m in {intervals_s[step]:.3g} s: are the units metres and seconds?"
        raise RowError(rows, track.rows.item(step + 1), fault)


def _check_ends(rows: tuple[TraceRow, ...], track: Track, longest_s: float, end_s: float) -> None:
    cure = "nobody comes or goes, so cut the trace to the time that all users share"
    if track.time_s[0] > longest_s:
        raise RowError(rows, track.rows.item(0), f"begins {track.time_s[0]:.3g} s after the trace: {cure}")
    if end_s - track.time_s[-1] > longest_s:
        raise RowError(rows, track.rows.item(-1), f"ends {end_s - track.time_s[-1]:.3g} s before the trace: {cure}")


def _with_all_columns(row: Any) -> Any:
    """The two angles may be left out."""
    if isinstance(row, dict) and row.keys() <= set(COLUMNS):
        return [row.get(column) for column in COLUMNS]
    if isinstance(row, list | tuple) and len(row) in (4, 5):
        return [*row, None, None][: len(COLUMNS)]
    return row


def _not_a_file(value: Any) -> Any:
    if isinstance(value, str | PurePath):
        raise ValueError("a scene takes the rows themselves, as [time_s, user, x_m, y_m]. Only a config takes a file")
    return value


_Row = Annotated[
    tuple[FiniteFloat, Name, FiniteFloat, FiniteFloat, FiniteFloat | None, FiniteFloat | None],
    BeforeValidator(_with_all_columns),
]
Trace = Annotated[
    tuple[_Row, ...],
    Field(min_length=2, max_length=MAX_ROWS),
    BeforeValidator(_not_a_file),
    AfterValidator(checked_trace),
]
