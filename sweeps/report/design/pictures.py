"""The figures of a design: its ceiling plan, and what each further access point buys."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import owcsim
from owcsim import Cause, Scene
from sweeps.config.design import Mounting
from sweeps.report.common.style import COLOURS, GREY, WINNER_COLOUR, Picture, legend_below, panels, styled
from sweeps.report.design.phrases import requirement_of, search_of
from sweeps.report.scene.maps import aspect, draw_values, first_orientation
from sweeps.report.scene.plan import draw_keep_out, marker_legend, outline_legend
from sweeps.results.design import DesignRecord
from sweeps.results.sweep import Sweep
from sweeps.scales import prefixed

_MOST_NUMBERED = 60
_MARGIN_DB = 10


@styled
def design_pictures(sweep: Sweep, record: DesignRecord) -> list[Picture]:
    """Draw the plan at the worst height, and the steps."""
    worst = sweep.rows.sort("coverage_pct", maintain_order=True).row(0, named=True)
    scene = first_orientation(sweep.settings(worst["scenario_id"]).scene(worst["seed"] or 0))
    plan = _plan_picture(scene, worst["height_m"], worst["divergence_deg"], search_of(sweep).mounting)
    return [plan, *_steps_pictures(sweep, record)]


def _plan_picture(scene: Scene, height_m: float, divergence_deg: float, mounting: Mounting) -> Picture:
    found = owcsim.fine_map(scene, height_m, divergence_deg)
    margin_db = np.ma.masked_array(found.sinr_db - scene.link.threshold_db, found.cause == Cause.INSIDE_OBSTACLE)
    figure, (plot,) = panels(1, height=1.3 + 5.6 * min(aspect(scene), 1))
    colours = draw_values(plot, scene, margin_db, cmap="RdBu", vmin=-_MARGIN_DB, vmax=_MARGIN_DB, numbered=False)
    figure.colorbar(colours, ax=plot, label="SINR over the threshold (dB)", extend="both", shrink=0.85)
    plot.set(xlabel="x (m)", ylabel="y (m)", title=f"Access points, and the margin at a height of {height_m:g} m")
    plot.grid(False)
    _number_access_points(plot, scene)
    handles = [*marker_legend(), *outline_legend(scene), *draw_keep_out(plot, mounting.keep_out)]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    caption = "The ceiling plan, as it is meant to be built. Blue is covered, and red is not."
    if scene.traffic.users and scene.traffic.activation == "serving":
        caption += " The map lights every beam, so users have less interference than it shows."
    return Picture("plan", figure, caption + (" It shows one draw of the scene." if scene.is_random else ""))


def _number_access_points(plot: Axes, scene: Scene) -> None:
    """They hang over the darkest places, so each number has a pale ground."""
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for number, place_m in enumerate(scene.array.places_m[:_MOST_NUMBERED], start=1):
        plot.annotate(str(number), place_m, (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=box)


def _steps_pictures(sweep: Sweep, record: DesignRecord) -> list[Picture]:
    require = requirement_of(sweep)
    rates = prefixed("bit/s", [require.user_rate_bps])
    quantities = {
        "coverage_pct": ("Coverage (%)", require.required_coverage_pct, 1.0),
        "second_coverage_pct": ("Second coverage (%)", require.second_coverage_pct, 1.0),
        "user_rate_bps": (rates.labelled("5th percentile user rate"), require.user_rate_bps, rates.stored_per_unit),
    }
    required = {name: its for name, its in quantities.items() if its[1] is not None}
    if not required or len(record.steps) == 1:
        return []
    figure, plots = panels(len(required))
    counts = [step.access_points for step in record.steps]
    for plot, (name, (label, wanted, unit)) in zip(plots, required.items(), strict=True):
        assert wanted is not None
        values = [getattr(step.result, name) / unit for step in record.steps]
        plot.plot(counts, values, "o-", color=COLOURS[0], label="best found")
        own_label = "the design" if record.is_met else "the closest design"
        own = record.access_points, getattr(record.result, name) / unit
        plot.plot(*own, "*", color=WINNER_COLOUR, markersize=14, label=own_label)
        plot.axhline(wanted / unit, color=GREY, linestyle="--", linewidth=1, label="required")
        plot.set(xlabel="Access points", ylabel=label)
        plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_below(figure, plots[0])
    return [Picture("access-points", figure, "What each further access point buys, at the worst height.")]
