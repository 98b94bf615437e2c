"""Figures of one walk, which is taken again for them: a user's rate over time, and the outages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

import owcsim
from owcsim import Scene, Steps
from owcsim.analysis.walked import Tally
from owcsim.control.walking import Controller
from owcsim.physics.sinr import decibels
from owcsim.scene.section import Floats
from sweeps.metrics import FAIR_RATE
from sweeps.report.common.labels import count, degrees
from sweeps.report.common.style import COLOURS, GREY, Picture, legend_below, log_if_wide, panels
from sweeps.report.scene.plan import draw_over
from sweeps.scales import scale_for

_STEPS_SHOWN = 600
_USER_STEPS = 1_500_000  # for the outages
_CELLS = 1500


@dataclass(frozen=True)
class Replay:
    """All that makes one run's walk at one height."""

    scene: Scene
    height_m: float
    divergences_deg: tuple[float, ...]
    resting_deg: float
    controller: Controller | None
    seed: int
    method: str
    place: str
    """The design and the height, for a caption."""

    @property
    def controllers(self) -> dict[str, Controller | None]:
        """The run's, and none, by their labels."""
        fixed: dict[str, Controller | None] = {f"fixed at {degrees(self.resting_deg)}": None}
        return fixed | {self.method: self.controller} if self.controller else fixed

    def steps(self, controller: Controller | None, most: int) -> Iterator[Steps]:
        """Yield so many steps. Waypoints go on beyond the run's end, and a trace is not cut short."""
        motion = self.scene.motion.model_copy(update={"duration_s": most * self.scene.motion.step_s})
        scene = self.scene.model_copy(update={"motion": motion})
        choices = self.divergences_deg, controller
        return owcsim.walk_steps(scene, self.height_m, *choices, seed=self.seed, resting_deg=self.resting_deg)

    def opening(self, controller: Controller | None) -> Steps:
        """Return the first steps."""
        pieces: list[Steps] = []
        for steps in self.steps(controller, _STEPS_SHOWN):
            pieces.append(steps)
            if sum(len(piece.time_s) for piece in pieces) >= _STEPS_SHOWN:
                break
        return Steps(
            **{name: np.concatenate([vars(each)[name] for each in pieces])[:_STEPS_SHOWN] for name in vars(steps)}
        )


def rate_picture(replay: Replay) -> Picture:
    """Follow the user who changes access point most often at the start, or else beam."""
    scene = replay.scene
    openings = {label: replay.opening(controller) for label, controller in replay.controllers.items()}
    last = list(openings.values())[-1]
    has_changed = (np.diff(last.beam, axis=0) != 0) & (last.beam[:-1] >= 0)
    beams_each = scene.array.beam_count // scene.array.access_point_count
    is_handed_over = has_changed & (np.diff(last.beam // beams_each, axis=0) != 0)
    user = np.lexsort([has_changed.sum(axis=0), is_handed_over.sum(axis=0)])[-1]

    figure, (plot,) = panels(1, height=3.4)
    figure.set_figwidth(10)
    has_rates = scene.link.model == "electrical"
    scale = scale_for(FAIR_RATE, [last.rate_bps[:, user].max()])
    for (label, steps), colour in zip(openings.items(), _colours(replay), strict=True):
        sinr_db = np.maximum(decibels(steps.sinr[:, user]), scene.link.threshold_db - 30)
        values = steps.rate_bps[:, user] / scale.stored_per_unit if has_rates else sinr_db
        plot.plot(steps.time_s, values, drawstyle="steps-post", color=colour, linewidth=1.2, label=label)
    full_height = plot.get_xaxis_transform()
    plot.fill_between(
        last.time_s,
        0,
        1,
        last.is_out[:, user].tolist(),
        step="post",
        transform=full_height,
        color=COLOURS[3],
        alpha=0.12,
        linewidth=0,
        label="outage",
    )
    for times, top, colour, label in (
        (has_changed, 0.04, GREY, "change of beam"),
        (is_handed_over, 1, "black", "handover"),
    ):
        if times[:, user].any():
            plot.vlines(
                last.time_s[1:][times[:, user]], 0, top, transform=full_height, color=colour, linewidth=0.7, label=label
            )
    plot.set(xlabel="Time (s)", ylabel=scale.labelled("Rate") if has_rates else "SINR (dB)")
    plot.margins(x=0)
    if has_rates:
        plot.set_ylim(0, None)
    legend_below(figure, plot)
    caption = f"The busiest user at the start of the first walk ({replay.place})."
    return Picture(
        "rate-over-time", figure, caption + (f" The outages are under {replay.method}." if replay.controller else "")
    )


def _colours(replay: Replay) -> list[str]:
    return ["#999999", COLOURS[0]] if replay.controller else [COLOURS[0]]


def outage_pictures(replay: Replay) -> list[Picture]:
    """Draw how long the outages are, and where they happen."""
    scene = replay.scene
    floor = scene.floor
    cell_m = np.sqrt(np.prod(floor.sides_m) / _CELLS)
    cells = [max(round(side_m / cell_m), 1) for side_m in floor.sides_m]
    spans_m = list(zip(floor.low_m, floor.high_m, strict=True))
    lengths, (lengths_plot,) = panels(1, height=3.2)
    width_in = 10 / len(replay.controllers) if replay.controller else 6.5
    places, plots = panels(
        len(replay.controllers), height=float(np.clip(0.8 * width_in * cells[1] / cells[0] + 0.7, 2.5, 6))
    )

    lengths_s: list[float] = []
    for (label, controller), colour, plot in zip(replay.controllers.items(), _colours(replay), plots, strict=True):
        tally = Tally(scene)
        visits, out = np.zeros((2, *cells))
        for steps in replay.steps(controller, _USER_STEPS // scene.traffic.users):
            tally.add(steps)
            visits += np.histogram2d(steps.x_m.ravel(), steps.y_m.ravel(), cells, spans_m)[0]
            out += np.histogram2d(steps.x_m[steps.is_out], steps.y_m[steps.is_out], cells, spans_m)[0]
        walked = tally.walked(replay.resting_deg)
        user_minutes = visits.sum() * scene.motion.step_s / 60
        _draw_lengths(lengths_plot, walked.outage_spells, user_minutes, label, colour)
        lengths_s += walked.outage_spells
        shares_pct = 100 * out / np.where(visits > 0, visits, np.nan)
        image = plot.imshow(
            shares_pct.T, "magma_r", vmin=0, vmax=100, origin="lower", extent=(*spans_m[0], *spans_m[1])
        )
        draw_over(plot, scene, image)
        plot.set(
            xlabel="x (m)",
            ylabel="y (m)",
            title=f"{label}: out for {walked.outage_pct:.1f} % of the time",
            facecolor="#dddddd",
        )
        plot.grid(False)
    if not lengths_s:
        return []
    places.colorbar(image, ax=plots, label="Time in outage (%)", shrink=0.8)
    log_if_wide(lengths_plot, "x", lengths_s, ratio=20)
    log_if_wide(
        lengths_plot, "y", [value for line in lengths_plot.lines for value in np.ravel(line.get_ydata())], ratio=20
    )
    lengths_plot.set(xlabel="Length (s)", ylabel="Outages so long or longer,\nfor a user in an hour")
    lengths_plot.legend()
    walk = (
        "the trace"
        if scene.motion.followed_trace
        else f"the first walk, kept up for {count(round(user_minutes / 60), 'user-hour')}"
    )
    return [
        Picture("outage-lengths", lengths, f"The lengths of outages in {walk} ({replay.place})."),
        Picture("outage-places", places, "Where those outages happen. Nobody has been where it is grey."),
    ]


def _draw_lengths(plot: Axes, spells: dict[float, int], user_minutes: float, label: str, colour: str) -> None:
    so_long_or_longer: Floats = np.cumsum([*spells.values()][::-1])[::-1] * 60 / user_minutes
    marker = "o" if len(spells) < 20 else ""
    plot.plot([*spells], so_long_or_longer, drawstyle="steps-pre", marker=marker, color=colour, label=label)
