"""The command ``import``."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweeps.cli.terminal import note, show_table
from sweeps.config.paths import expanded
from sweeps.errors import InputError

if TYPE_CHECKING:
    from sweeps.drawings.rooms import Plan

_MOST_LISTED = 40
_TO = Path("room.yaml")


def import_plan(
    drawing: Annotated[str, typer.Argument(metavar="PLAN.dxf", help="A floor plan. `office` is one to try.")],
    at: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="A point in the room, in the drawing's unit. Without it, rooms are listed."),
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="mm|cm|m|in|ft", help="The drawing's unit.")] = None,
    walls: Annotated[
        list[str] | None, typer.Option(metavar="LAYER", help="A layer that holds walls or columns. Give each one.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(metavar="M", help="Close openings up to this width in metres, and not up to 1.2.")
    ] = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The config. A picture goes beside it.")] = _TO,
) -> None:
    """Write a config for a room of an architect's drawing."""
    from sweeps.config import presets
    from sweeps.drawings.dxf import read_drawing
    from sweeps.drawings.rooms import Plan, check_target

    point = None if at is None else _point_in(at)
    if point:
        check_target(to)
    is_a_path = "." in drawing or "/" in drawing
    path = expanded(drawing) if is_a_path else presets.find(drawing, ".dxf")
    plan = Plan(read_drawing(path), walls or (), unit, gap)
    print(*plan.walls.notes, sep="\n")
    if point:
        _write_room(plan, point, to)
    else:
        _list_rooms(plan, to.parent / f"{path.name.partition('.')[0]}.rooms.png")


def _point_in(written: str) -> tuple[float, float]:
    try:
        x, y = map(float, written.strip("()[] ").split(","))
    except ValueError:
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"--at {written}: must be two numbers in the drawing's unit, such as 1500,-2000")
    return x, y


def _list_rooms(plan: "Plan", picture: Path) -> None:
    from sweeps.report.common.tables import Table
    from sweeps.report.plots.output import save_figure
    from sweeps.report.scene.drawing import all_rooms

    rooms = plan.rooms()
    save_figure(all_rooms(plan, rooms), picture)
    rows = [[room.at, f"{room.shape.area:,.1f}"] for room in rooms[:_MOST_LISTED]]
    more = f"The picture has all {len(rooms):,}." if len(rooms) > len(rows) else ""
    show_table(Table("Rooms", ["--at", "m²"], rows, labels=1, note=more))
    print(f"\nPicture: {picture}\nTo write a room's config, add its point, as in --at {rooms[0].at}")


def _write_room(plan: "Plan", point: tuple[float, float], to: Path) -> None:
    from sweeps.drawings.rooms import write_config
    from sweeps.report.common.labels import count
    from sweeps.report.plots.output import save_figure
    from sweeps.report.scene.drawing import one_room

    room = plan.room_at(point)
    picture = to.with_suffix(".plan.png")
    write_config(room, f"The room at {point[0]:.12g},{point[1]:.12g} ({plan.walls.unit}) of {plan.name}", to)
    save_figure(one_room(plan, room), picture)
    scene = room.scene
    length_m, width_m = scene.floor.sides_m
    inside = f"{count(len(scene.floor.corners_m), 'corner')}. Columns and inner walls: {scene.obstacle_count:,}"
    print(*room.notes, sep="\n")
    print(f"Room: {room.area_m2:,.1f} m² within {length_m:.2f} x {width_m:.2f} m, with {inside}.")
    for warning in room.warnings:
        note(f"Warning: {warning}")
    print(f"\nPicture: {picture}")
    print(f"Wrote {to}. Set its ceiling and access points, then: owcsweep run {shlex.quote(str(to))}")
