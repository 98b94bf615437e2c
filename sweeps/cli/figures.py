"""The commands that show one thing: ``plot``, ``map`` and ``pattern``."""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.compute import ConfigName, Overrides
from sweeps.cli.inspect import SweepDirs, WhereFlag
from sweeps.cli.terminal import note, show_table
from sweeps.errors import InputError

Width = Annotated[
    str | None,
    typer.Option(
        metavar="ieee|ieee-wide|LENGTH", help="The printed width: 3.5 in, 7.16 in, or such as 84mm, 8.4cm or 3in."
    ),
]


def plot(
    folders: SweepDirs,
    x: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="A setting or section, height_m, zone, sweep, divergence_deg or episode."),
    ] = None,
    y: Annotated[
        str, typer.Option(metavar="COLUMN", help="A column of the results. Over episodes: reward, regret_pct, epsilon.")
    ] = "coverage_pct",
    cdf: Annotated[
        str | None, typer.Option(metavar="sinr|rate|user_rate", help="Draw this distribution, in place of --x and --y.")
    ] = None,
    log: Annotated[
        bool, typer.Option("--log", help="Put the values on a logarithmic scale, which shows 0 too.")
    ] = False,
    hue: Annotated[str | None, typer.Option(metavar="KEY", help="Draw a line or a bar for each value of this.")] = None,
    col: Annotated[str | None, typer.Option(metavar="KEY", help="Draw a panel for each value of this.")] = None,
    where: WhereFlag = None,
    mean_over: Annotated[list[str] | None, typer.Option(metavar="KEY", help="Average over this key.")] = None,
    best_over: Annotated[list[str] | None, typer.Option(metavar="KEY", help="Take the best value of this key.")] = None,
    y2: Annotated[str | None, typer.Option(metavar="COLUMN", help="A second column, on an axis at the right.")] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="lines|bars|heatmap", help="By default, the one that suits the data.")
    ] = None,
    width: Width = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The figure: .pdf, .svg, .png or .eps.")] = Path("plot.pdf"),
) -> None:
    """Draw a figure for a paper, and write its numbers as CSV."""
    from sweeps.report.plots import api

    api.plot(
        folders,
        x,
        y,
        hue,
        col,
        where=where,
        mean_over=mean_over or (),
        best_over=best_over or (),
        y2=y2,
        kind=kind,
        width=width,
        to=to,
        cdf=cdf,
        log=log,
    )
    print(f"Figure: {to}\nNumbers: {to.with_suffix('.csv')}")


def draw_map(
    config: ConfigName,
    height: Annotated[str, typer.Option(metavar="M[,M...]", help="The receiver's height, or several.")],
    divergence: Annotated[str, typer.Option(metavar="DEG[,DEG...]", help="The half-angle, or one for each height.")],
    overrides: Overrides = None,
    at: Annotated[str | None, typer.Option(metavar="X,Y", help="Mark this point, and print its link budget.")] = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The picture: .png, .pdf, .svg or .eps.")] = Path("map.png"),
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Draws bystanders and orientations.")] = 0,
    show: Annotated[str | None, typer.Option(metavar="sinr|cause|rate", help="Draw only this, for a paper.")] = None,
    width: Width = None,
) -> None:
    """Draw SINR, serving beam and the cause of each hole.

    With several heights, --show or --width, it draws one of them in a figure for a paper.
    """
    from sweeps.report.plots.floor import plot_map
    from sweeps.report.plots.output import kind_of_file, save_figure
    from sweeps.report.scene.explain import Explanation, point_in

    kind_of_file(to)
    heights_m = _numbers("--height", height)
    angles_deg = _numbers("--divergence", divergence)
    if len(angles_deg) == 1:
        angles_deg *= len(heights_m)
    if len(angles_deg) != len(heights_m):
        raise InputError(f"--divergence {divergence}: give one for all heights, or one for each")
    point_m = point_in(at) if at else None
    cases = zip(heights_m, angles_deg, strict=True)
    explanations = [Explanation(config, overrides or (), height_m, angle_deg, seed) for height_m, angle_deg in cases]
    budgets = [explanation.budget(point_m) if point_m else [] for explanation in explanations]

    first = explanations[0]
    if len(explanations) > 1 or show or width:
        plot_map(first.scene, heights_m, angles_deg, show=show or "sinr", at=point_m, width=width, to=to)
    else:
        save_figure(first.figure(point_m), to)
    for warning in dict.fromkeys(warning for explanation in explanations for warning in explanation.warnings()):
        note(f"Warning: {warning}")
    for explanation, budget in zip(explanations, budgets, strict=True):
        print(explanation.title)
        for table in (explanation.causes(), *explanation.zones(), *budget):
            show_table(table)
        print()
    print(f"Picture: {to}")


def pattern(
    file: Annotated[Path, typer.Argument(help="A CSV, IES or LDT file.")],
    averaged: Annotated[bool, typer.Option("--averaged", help="Take the mean of a pattern that is not round.")] = False,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the curve as CSV, for beam.pattern.")] = None,
) -> None:
    """Print the half-power angle and the flux of a measured beam pattern."""
    from sweeps.config.patterns import read_pattern
    from sweeps.store.files import write

    measured = read_pattern(file, averaged=averaged)
    print(measured.summary)
    if to:
        if to.resolve() == file.resolve():
            raise InputError(f"--to {to}: that would replace the file that was read")
        lines = [f"{angle_deg!r},{intensity!r}\n" for angle_deg, intensity in measured.points]
        write(to, "".join(["angle_deg,intensity\n", *lines]))
        note(f"Wrote {to}")


def detectors(
    name: Annotated[str | None, typer.Argument(help="Print this part's figures and sources.")] = None,
) -> None:
    """List the photodiodes that receiver.part can name."""
    from sweeps.report.common.detectors import catalogue_table, entry_of

    if name:
        print(entry_of(name), end="")
    else:
        show_table(catalogue_table())


def _numbers(flag: str, written: str) -> list[float]:
    try:
        return [float(word) for word in written.split(",")]
    except ValueError:
        raise InputError(f"{flag} {written}: must be a number, or several with commas between them") from None
