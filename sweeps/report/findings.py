"""What a sweep found, as sentences and small tables of text. The terminal and the report both show these."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from sweeps.config.schema import Settings
from sweeps.report import eye_limit
from sweeps.report.labels import (
    count,
    coverage_text,
    describe,
    factors,
    level,
    number,
    sampling_error,
    short_names,
    text,
)
from sweeps.report.sampling import sampling_warning
from sweeps.results import analysis, rankings
from sweeps.results.analysis import spread_out
from sweeps.results.audit import audit
from sweeps.results.sweep import Sweep

Row = dict[str, Any]


class Table(NamedTuple):
    """Cells of text. The first ``labels`` columns name a row, and the others are numbers."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int
    note: str = ""


def table_of(
    title: str, frame: pl.DataFrame, keys: list[str], cells: dict[str, Callable[[Row], str]], most: int, note: str = ""
) -> Table:
    """Lay out the first rows of a frame. A column with nothing in it is left out."""
    rows, named = frame.head(most).to_dicts(), factors(keys)
    columns = {name: [level(row, group) for row in rows] for name, group in named.items()}
    if len("".join(named)) > 45:  # Long keys would push the numbers off the page.
        columns = dict(zip(short_names(list(named)), columns.values(), strict=True))
    results = {name: [cell(row) for row in rows] for name, cell in cells.items()}
    columns |= {name: column for name, column in results.items() if set(column) != {"-"}}
    if len(frame) > most:
        note = f"The first {most} of {len(frame):,}. {note}".strip()
    return Table(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], len(named), note)


def result_cells(frame: pl.DataFrame) -> dict[str, Callable[[Row], str]]:
    """Return the columns in which aggregated results are compared."""

    def cell(name: str, decimals: int, scale: float = 1.0) -> Callable[[Row], str]:
        return lambda row: number(row[name], decimals, row.get(f"{name}_ci95"), scale)

    cells = {
        "coverage %": cell("coverage_pct", 1),
        "sampling": lambda row: sampling_error(row["coverage_error_pct"]),
        "exhaustive %": cell("optimal_coverage_pct", 1),
        "one angle %": cell("fixed_coverage_pct", 1),
        "evaluations": lambda row: (
            "-" if row["evaluations"] is None else f"{row['evaluations']:,.0f} of {row['exhaustive_evaluations']:,.0f}"
        ),
        "regret": cell("regret_pct", 2),
        "mean Gbit/s": cell("rate_mean_bps", 2, 1e-9),
    }
    if frame["recovery_steps"].is_not_null().any():
        cells |= {"steps to recover": cell("recovery_steps", 0), "lens moves": cell("lens_moves", 0)}
    return cells


class Findings:
    """The digests of one sweep, each computed once."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.design_keys = analysis.design_keys(sweep.varying)
        self.method_keys = ["method", *(key for key in sweep.varying if key not in (*self.design_keys, "method"))]

    @cached_property
    def table(self) -> pl.DataFrame:
        """The results, with the settings that vary."""
        return self.sweep.table([*self.sweep.varying, "method"])

    @cached_property
    def sampling_warning(self) -> str | None:
        """A warning if results on ``grid.sampling: points`` are over a point from the covered area."""
        checks = audit(self.sweep.rows, self.sweep.plan, self.sweep.settings)
        return sampling_warning(checks, self.sweep.plan, self.design_keys)

    @cached_property
    def by_height(self) -> pl.DataFrame:
        """The optimum of each design and height."""
        return rankings.best_by_height(self.table, self.design_keys)

    @cached_property
    def designs(self) -> pl.DataFrame:
        """The designs, best first."""
        return rankings.best_designs(self.by_height, self.design_keys, rankings.reward_metric(self.sweep.plan))

    @cached_property
    def methods(self) -> pl.DataFrame:
        """The methods and their settings over all designs: by regret where there are dynamics, else by coverage."""
        table = analysis.aggregate(self.table, self.method_keys)
        if self._has_dynamics:
            return table.sort("regret_pct", maintain_order=True)
        return rankings.ranked(table, rankings.reward_metric(self.sweep.plan))

    def design_table(self, most: int) -> Table:
        """Tabulate the best divergence and its coverage at each height."""
        shown = self.by_height.filter(pl.col("design").is_in(self.designs["design"].head(most).implode()))
        optima = {(row["design"], row["height_m"]): row for row in shown.iter_rows(named=True)}

        angles = shown["divergence_deg"]
        decimals = next((n for n in (0, 1) if (angles.round(n) == angles).all()), 2 if angles.sort()[0] > 0.1 else 4)

        def cell(height_m: float) -> Callable[[Row], str]:
            def write(row: Row) -> str:
                best = optima.get((row["design"], height_m))
                return f"{best['divergence_deg']:.{decimals}f}° {best['coverage_pct']:5.1f}" if best else "-"

            return write

        heights = spread_out(shown["height_m"].unique().sort().to_list(), 6)
        cells = {f"{height:g} m": cell(height) for height in heights} | {
            "mean %": lambda row: number(row["coverage_pct"]),
            "error": lambda row: sampling_error(row["coverage_error_pct"]),
            "place": lambda row: _place(row) if len(self.designs) > 1 else "-",
            "mean Gbit/s": lambda row: number(row["rate_mean_bps"], 2, scale=1e-9),
            "p5 Gbit/s": lambda row: number(row["rate_p5_bps"], 2, scale=1e-9),
            "eye margin dB": lambda row: number(row["eye_margin_db"]),
        }
        has_places = len(self.designs) > 1 and self.designs["best_place"].is_not_null().any()
        notes = {
            "Error: the 95 % interval from sampling, averaged over the heights.": self.is_by_area,
            "Designs whose intervals overlap share a range of places.": has_places,
            "Means over seeds.": self.table["seed"].drop_nulls().n_unique() > 1
            and self._best_settings.scene().is_random,
            "For the scene after its last change.": self.table["recovery_steps"].is_not_null().any(),
            "Eye safety is an estimate; under 0 dB is over the limit.": shown["eye_margin_db"].is_not_null().any(),
        }
        note = " ".join(sentence for sentence, applies in notes.items() if applies)
        title = "Best divergence and its coverage (%) at each receiver height"
        return table_of(title, self.designs, self.design_keys, cells, most, note)

    @cached_property
    def _best_settings(self) -> Settings:
        return self.sweep.settings(self.designs["design"][0])

    @property
    def is_by_area(self) -> bool:
        """Whether any result has a sampling error."""
        return self.designs["coverage_error_pct"].is_not_null().any()

    @property
    def _has_dynamics(self) -> bool:
        return self._best_settings.dynamics.is_on

    def method_table(self, most: int) -> Table:
        """Tabulate each method against exhaustive search and the best single angle."""
        over = f", mean of {len(self.designs):,} designs" if len(self.designs) > 1 else ""
        seeds = self.methods["seeds"].max()
        note = f"± is the 95 % interval over {seeds!s} seeds. " if seeds != 1 else ""
        note += "Sampling: the 95 % interval from placing the points. " if self.is_by_area else ""
        note += "One angle: the best single angle for all heights, from the same evaluations as exhaustive search."
        return table_of(f"Methods{over}", self.methods, self.method_keys, result_cells(self.methods), most, note)

    @cached_property
    def rivals(self) -> pl.DataFrame:
        """The other designs whose intervals overlap that of the first, so that any of them may be the best."""
        first = self.designs.row(0, named=True)
        if first["best_place"] is None:
            return self.designs.clear()
        least = first["coverage_pct"] - (first["coverage_error_pct"] or 0)
        return self.designs.slice(1).filter(pl.col("coverage_pct") + pl.col("coverage_error_pct").fill_null(0) >= least)

    def answer(self) -> list[str]:
        """Name the best design, and say what speaks against it: the eye-safety estimate, or others as good."""
        best = self.designs.row(0, named=True)
        who = "The design"
        if len(self.designs) > 1:
            which = "One of the best" if len(self.rivals) else "The best"
            who = f"{which} of {len(self.designs):,} designs ({describe(best, self.design_keys)})"
        when = ", after its last change" if self._best_settings.dynamics.changes else ""
        rate = f" Its mean data rate is {best['rate_mean_bps'] / 1e9:.2f} Gbit/s." if best["rate_mean_bps"] else ""
        lines = [
            f"{who} covers {_coverage(best)} of the room, averaged over heights, "
            f"with a divergence of {self._angles(best)}{when}{eye_limit.caveat(best['eye_margin_db'])}.{rate}"
        ]
        if eye_limit.is_over(best["eye_margin_db"]):
            lines.append(eye_limit.safe_power(best["max_safe_power_w"]) + self._best_safe_design())
        if len(self.rivals):
            lines.append(self._ties())
        return lines

    def _angles(self, design: Row) -> str:
        angles = self.by_height.filter(pl.col("design") == design["design"])["divergence_deg"].sort()
        return f"{angles[0]:.3g}°" if angles[0] == angles[-1] else f"{angles[0]:.3g}° to {angles[-1]:.3g}°"

    def _best_safe_design(self) -> str:
        safe = self.designs.filter(pl.col("eye_margin_db") >= 0)
        if safe.is_empty():
            return ""
        best = safe.row(0, named=True)
        return (
            f" The best design whose best angles are within it ({describe(best, self.design_keys)}) "
            f"covers {_coverage(best)}, with {self._angles(best)}."
        )

    def _ties(self) -> str:
        rival = self.rivals.row(0, named=True)
        name = describe(rival, self.design_keys)
        result = f"covers {_coverage(rival)}{eye_limit.caveat(rival['eye_margin_db'])}"
        advice = "More grid.samples make the error smaller."
        if len(self.rivals) == 1:
            return f"Sampling cannot tell it from another design ({name}), which {result}. {advice}"
        return f"Sampling cannot tell it from {len(self.rivals):,} other designs. The next ({name}) {result}. {advice}"

    def headlines(self) -> list[str]:
        """Give the answer, and how the methods did, in a few sentences."""
        row = self.methods.row(0, named=True)
        cost = row["optimal_coverage_pct"] - row["fixed_coverage_pct"]
        over = ", averaged over the designs" if len(self.designs) > 1 else ""
        lines = [*self.answer(), f"One angle for all heights would cost {number(cost)} points{over}."]
        learners = self.methods.filter(pl.col("regret_pct").is_not_null()).unique(
            "method", keep="first", maintain_order=True
        )
        if self._has_dynamics:
            regrets = (
                f"{describe(row, self.method_keys)} {row['regret_pct']:.1f}" for row in learners.head(8).to_dicts()
            )
            return [*lines, f"Points of coverage lost per step (regret): {', '.join(regrets)}."]
        for row in learners.head(3).iter_rows(named=True):
            lines.append(
                f"{describe(row, self.method_keys)} ends {_against(row, 'optimal_coverage_pct')} exhaustive search and "
                f"{_against(row, 'fixed_coverage_pct')} the best single angle, after {row['evaluations']:,.0f} of "
                f"the {row['exhaustive_evaluations']:,.0f} evaluations."
            )
        return lines

    def warnings(self) -> list[str]:
        """Say where the grid or the range of angles may hide the answer."""
        conditions = {
            "the optimum lies at the edge of divergences_deg, so a wider range may do better": pl.col(
                "optimum_at_edge"
            ),
            "no angle covers anything": (pl.col("optimal_coverage_pct") == 0) & (pl.col("coverage_pct") == 0),
        }
        messages = [self.sampling_warning] if self.sampling_warning else []
        for words, condition in conditions.items():
            cases = self.table.filter(condition).unique(
                [*self.design_keys, "height_m"], keep="first", maintain_order=True
            )
            if len(cases):
                example = describe(cases.row(0, named=True), [*self.design_keys, "height_m"])
                place = (
                    f"in {len(cases):,} of {len(self.by_height):,} designs and heights, such as"
                    if len(cases) > 1
                    else "at"
                )
                messages.append(f"{words[0].upper()}{words[1:]}: {place} {example}")
        return messages

    def failure_table(self, most: int) -> Table:
        """Tabulate the scenarios that failed."""
        failures = self.sweep.failures.group_by("scenario_id", "reason", maintain_order=True).agg(runs=pl.len())
        frame = failures.join(
            self.sweep.plan.select("scenario_id", *self.sweep.varying), on="scenario_id", maintain_order="left"
        )
        rows = [
            [describe(row, self.sweep.varying) or row["scenario_id"], row["reason"], text(row["runs"])]
            for row in frame.head(most).iter_rows(named=True)
        ]
        note = "failures.json has them all, with tracebacks. --retry-failed runs them again."
        return Table(f"Failed: {count(len(self.sweep.failures), 'run')}", ["scenario", "reason", "runs"], rows, 2, note)


def _coverage(design: Row) -> str:
    return coverage_text(design["coverage_pct"], design["coverage_error_pct"])


def _place(design: Row) -> str:
    best, worst = design["best_place"], design["worst_place"]
    return text(best) if best == worst else f"{best}-{worst}"


def _against(row: Row, column: str) -> str:
    lead = row["coverage_pct"] - row[column]
    is_level = abs(lead) < max(row["coverage_error_pct"] or 0, 0.05)
    return "level with" if is_level else f"{abs(lead):.1f} points {'above' if lead > 0 else 'below'}"
