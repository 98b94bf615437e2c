"""A short film of users and of the spots that follow them."""

import io
import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from owcsim.geometry.layout import Beams, beams
from owcsim.scene.section import Floats
from sweeps.report.common.style import COLOURS, Picture, panels
from sweeps.report.scene.plan import draw_over, marker_legend, outline_legend
from sweeps.report.scene.replay import Replay

_FRAMES = 100
_FRAME_MS = 100
_DOTS_PER_INCH = 90
_MOST_SPOTS = 500
_RIM = np.exp(2j * np.pi * np.arange(32) / 32)
_LEAST_DESCENT = 0.02  # A ray that is flatter than this is drawn as if it fell so much.
_SERVED, _OUT, _SPOT = COLOURS[0], COLOURS[3], COLOURS[1]


def animation(replay: Replay) -> Picture:
    """Return the first steps as a GIF, and the last of them as a figure."""
    scene = replay.scene
    steps = replay.openings[-1]
    source = beams(scene, replay.height_m)
    length_m, width_m = scene.floor.sides_m
    figure, (plot,) = panels(1, height=float(np.clip(5.4 * width_m / length_m + 0.8, 2.5, 6)))
    spots = PolyCollection([], facecolor=(_SPOT, 0.25), edgecolor=_SPOT, linewidth=0.8, zorder=1)
    plot.add_collection(spots, autolim=False)
    draw_over(plot, scene, spots)
    plot.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    plot.grid(False)
    users = plot.scatter(steps.x_m[0], steps.y_m[0], s=45, edgecolor="white", zorder=5, clip_on=False, in_layout=False)
    clock = plot.set_title("0 s")
    handles: list[Artist] = [
        Line2D([], [], marker="o", linestyle="none", markersize=6, color=colour, label=label)
        for colour, label in ((_SERVED, "user"), (_OUT, "user in outage"))
    ]
    handles.append(Patch(facecolor=(_SPOT, 0.25), edgecolor=_SPOT, label="lit spot"))
    plot.legend(
        handles=[*handles, *marker_legend(), *outline_legend(scene)], loc="center left", bbox_to_anchor=(1, 0.5)
    )

    # The room is drawn once, and each frame on a copy of it.
    moving = spots, users, clock
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()  # type: ignore[no-untyped-call]
    room = canvas.copy_from_bbox(figure.bbox)  # type: ignore[no-untyped-call]
    frames = []
    for step in range(min(_FRAMES, len(steps.time_s))):
        lit = np.flatnonzero(steps.lens[step] >= 0)[:_MOST_SPOTS]
        divergences_deg = np.take(replay.divergences_deg, steps.lens[step, lit])
        spots.set_verts(list(_rims_m(Beams(*(field[..., lit] for field in source)), divergences_deg, replay.height_m)))
        users.set_offsets(np.column_stack([steps.x_m[step], steps.y_m[step]]))
        users.set_facecolor(np.where(steps.is_out[step], _OUT, _SERVED).tolist())
        clock.set_text(f"{replay.series[-1].label}, at {steps.time_s[step]:.1f} s")
        canvas.restore_region(room)  # type: ignore[no-untyped-call]
        for artist in moving:
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
    for artist in moving:
        artist.set_animated(False)
    caption = (
        f"The start of the first walk ({replay.place}). A spot's rim is at its beam's half-angle, without shadows."
    )
    return Picture("walk", figure, caption, gif=_as_gif(frames))


def _rims_m(source: Beams, divergences_deg: Floats, height_m: float) -> Floats:
    """Return where the cone of each beam's half-angle meets the receivers' plane, [beam, corner, xy]."""
    axis = source.direction.T
    sideways = np.cross(axis, (math.cos(1), math.sin(1), 0.0))  # No array's beam runs level in this odd direction.
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
    across = _RIM.real[:, None, None] * sideways + _RIM.imag[:, None, None] * np.cross(axis, sideways)
    theta_rad = np.radians(source.width * divergences_deg)[:, None]
    rays = axis * np.cos(theta_rad) + across * np.sin(theta_rad)  # [corner, beam, xyz]
    lengths_m = (source.origin_m[2] - height_m) / np.maximum(-rays[..., 2], _LEAST_DESCENT)
    return np.asarray((source.origin_m[:2].T + rays[..., :2] * lengths_m[..., None]).swapaxes(0, 1))


def _as_gif(frames: list[Image.Image]) -> bytes:
    """With one palette for all frames, only what changes is stored."""
    samples = [np.array(frame) for frame in frames[:: max(len(frames) // 4, 1)]]
    palette = Image.fromarray(np.vstack(samples)).quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(buffer, "gif", save_all=True, append_images=others, duration=_FRAME_MS, loop=0, optimize=False)
    return buffer.getvalue()
