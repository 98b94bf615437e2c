"""Outlines, walls and zones in maps, tables, plots and the report."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import sweeps
from scenes import GLAZED, OFFICE

SMALL = ["divergences_deg=[14]", "--no-tracking"]


def test_the_office_names_its_worst_zone(cli):
    out = cli("run", "office", *SMALL).out
    assert "covers 82.7 % (± 0.06) of the room" in out
    assert "the worst of 7 zones is meeting room, with 52.7 % (± 0.1) covered and a mean rate of 380 Mbit/s" in out
    assert out.index("meeting room  ") < out.index("standing desk  ")
    page = Path("runs/office/report.html").read_text("utf-8")
    assert "the worst of 7 zones is meeting room" in page and 'download="zones.svg"' in page
    assert (
        "meeting room       0.75    21.54        52.7" in cli("map", "office", "--height=0.75", "--divergence=14").out
    )


def test_a_learner_that_misses_is_named_with_its_zones(cli):
    learner = ["method=q_learning", "q_learning.episodes=1", "array.power_limit=none"]
    out = cli("run", "office", *learner, "--no-tracking", "--no-report").out
    assert "at the divergences that q_learning chose, the worst of 7 zones" in out


def test_zones_are_plotted_with_their_own_coverage(cli):
    cli("run", "office", "array.size=4,6", *SMALL, "--no-report")
    sweep = sweeps.load("runs/office")
    assert cli("plot", "runs/office", "--x", "array.size", "--hue", "zone", "--to", "p.png").status == 0
    plotted = pl.read_csv("p.csv").select("array.size", "zone", "coverage_pct")
    stored = sweep.zones.join(sweep.plan, on="scenario_id").select(plotted.columns)
    assert sorted(plotted.rows()) == sorted(stored.rows()) and len(plotted) == 14
    assert "of the whole room" in cli("plot", "runs/office", "--x", "divergence_deg", "--hue", "zone").err


def test_a_map_draws_the_plan_and_nothing_beyond_the_outline():
    desk = {"name": "desk $1$", "x_m": 9, "y_m": 1, "length_m": 2, "width_m": 1}
    figure = sweeps.plot_map(OFFICE.with_settings(GLAZED | {"zones": desk}), 0.75, 14, show="rate")
    plot = figure.axes[0]
    assert {text.get_text() for text in plot.texts} == {*"123456", "desk $1$"}
    assert {text.get_text() for text in figure.legends[0].texts} >= {"glass", "zone", "obstacle", "access point"}
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]

    def colour_at(x_m, y_m):
        column, row = plot.transData.transform((x_m, y_m)).astype(int)
        return pixels[row, column].tolist()

    assert colour_at(9, 7.5) == [255, 255, 255] != colour_at(3, 3)
    assert colour_at(2, 5.4) == pytest.approx([0, 184, 230], abs=30)


def test_the_worst_zone_of_all_cases_is_named(cli):
    """The hood hides one desk, and the cabinet far more of the room."""
    Path("hood.csv").write_text("x_m,y_m,length_m,width_m,bottom_m,top_m\n1.2,0.6,2.4,1.2,0.76,0.8\n")
    Path("cabinet.csv").write_text("x_m,y_m,length_m,width_m,bottom_m,top_m\n9,2.7,5,2,0.76,0.8\n")
    out = cli(
        "run", "office", "obstacles.boxes=hood.csv,cabinet.csv", "heights_m=[0.7,0.75]", *SMALL, "--no-report"
    ).out
    assert "In the case with the worst zone (boxes=hood.csv), the worst of 7 zones is desk 1, with 0" in out
    assert "0.70 to 0.75" in out
