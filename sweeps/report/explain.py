"""One scene at one height and divergence: its holes, and a point's link budget."""

import math
from collections.abc import Iterable
from pathlib import Path

import owcsim
from owcsim import Cause
from owcsim.maps import fine_step_m
from sweeps.config.loading import ConfigLike, load_config, validated
from sweeps.config.messages import explain
from sweeps.config.overrides import apply_value
from sweeps.config.schema import SCENE_PARTS
from sweeps.errors import InputError
from sweeps.planning.prepared import idle_grid_keys, prepare
from sweeps.planning.scenario import settings_of
from sweeps.report.eye_limit import milliwatts
from sweeps.report.findings import Table
from sweeps.report.labels import coverage_text, number
from sweeps.report.maps import CAUSES, explained, unresolved_spots
from sweeps.report.sampling import comparison
from sweeps.report.style import rendered
from sweeps.results.audit import Case, check_case
from sweeps.store.files import write

_BEAMS_SHOWN = 6


class Explanation:
    """The map of a config's scene; if the config has several, of the first."""

    def __init__(
        self, source: ConfigLike, overrides: Iterable[str], height_m: float, divergence_deg: float, seed: int
    ) -> None:
        config, origin = load_config(source, overrides)
        data = config.model_dump(mode="json", exclude_defaults=True)
        data.pop("dynamics", None)
        for key, value in {"heights_m": [0], "method": "exhaustive"}.items():
            apply_value(data, key, value)
        prepared = prepare(validated(data), origin)
        scenarios = prepared.scenarios
        self._idle_keys = idle_grid_keys(prepared)
        self._scenes = len({scenario.pieces[: len(SCENE_PARTS)] for scenario in scenarios})
        self._where = height_m, divergence_deg
        try:
            self.scene = settings_of(scenarios[0].pieces).scene(seed)
            found = owcsim.estimate(self.scene, height_m, divergence_deg)
        except ValueError as error:
            message = (
                explain(error, owcsim.Scene)
                .replace("heights_m =", "--height")
                .replace("divergences_deg =", "--divergence")
            )
            raise InputError(message) from None
        self._case = Case(scenarios[0].id, self.scene, height_m, divergence_deg, found.coverage_pct.item())
        error_pct = None if found.coverage_error_pct is None else found.coverage_error_pct.item()
        coverage = coverage_text(self._case.coverage_pct, error_pct)
        self.title = f"{config.name} at {height_m:g} m and {divergence_deg:g}°: {coverage} covered"
        self.map = owcsim.sinr_map(self.scene, height_m, divergence_deg)
        grid = self.scene.grid
        self._is_on_points = grid.sampling == "points"
        self._has_finer_grid = self._is_on_points and grid.resolution_m <= fine_step_m(self.scene, *self._where)
        self._description = config.description

    def save(self, path: Path) -> None:
        """Write the picture, in the format of the file's ending."""
        is_fine = self._has_finer_grid or not self._is_on_points
        drawn = self.map if is_fine else owcsim.fine_map(self.scene, *self._where)
        write(path, rendered(explained(self.scene, drawn, self.title), path.suffix[1:].lower()))

    def warnings(self) -> list[str]:
        """Say if the scene was one of several, or if its grid or its picture is too coarse to trust."""
        scene, messages = self.scene, list(self._idle_keys.values())
        if self._scenes > 1:
            room = f"{scene.room.length_m:g} x {scene.room.width_m:g} x {scene.room.height_m:g} m"
            messages.append(
                f"this is the first of the config's {self._scenes:,} scenes "
                f"({room}, {scene.array.beam_count:,} beams): choose another with overrides"
            )
        if self._is_on_points and (check := check_case(self._case)).is_misleading:
            messages.append(f"the sampling is too coarse: {comparison(check)}")
        if not self._has_finer_grid and (doubt := unresolved_spots(scene, *self._where)):
            messages.append(doubt)
        return messages

    def causes(self) -> Table:
        """Count the points by cause."""
        counts = {cause: int((self.map.cause == cause).sum()) for cause in Cause}
        area = max(self.map.cause.size - counts[Cause.INSIDE_OBSTACLE], 1)
        rows = [
            [CAUSES[cause][0], f"{points:,}", "-" if cause == Cause.INSIDE_OBSTACLE else number(100 * points / area)]
            for cause, points in counts.items()
            if points
        ]
        notes = [self._description, "For the first orientation." * (self.scene.receiver.orientation_count > 1)]
        if not self._is_on_points:
            notes.append("These count the picture's own points, so they can differ a little from the estimate above.")
        if self.scene.beam.wavelength_nm is not None:
            eye = owcsim.eye_safety(self.scene, self._where[1], self._where[0])
            notes.append(
                f"Eye safety, an estimate: margin {eye.margin_db:.1f} dB, "
                f"at most {milliwatts(eye.max_safe_power_w)} an emitter."
            )
        return Table("Grid points", ["", "points", "% of service area"], rows, 1, " ".join(filter(None, notes)))

    def budget(self, point: str) -> list[Table]:
        """Tabulate the strongest beams at a point written as ``x,y``, and then the terms of its SINR."""
        try:
            x_m, y_m = map(float, point.split(","))
        except ValueError:
            raise InputError(f"--at {point}: must be two numbers in metres, such as 1.5,-2") from None
        try:
            budget = owcsim.link_budget(self.scene, *self._where, x_m, y_m)
        except ValueError as error:
            raise InputError(f"--at {error}") from None
        link, receiver, beams = self.scene.link, self.scene.receiver, budget.beams[:_BEAMS_SHOWN]
        lines = {
            "P: emitted power (W)": "emitted_w",
            "theta: 1/e² half-angle (deg)": "half_angle_deg",
            "d: distance (m)": "distance_m",
            "a: angle off the axis (deg)": "off_axis_deg",
            "E: irradiance (W/m²)": "irradiance_w_per_m2",
            "psi: angle of incidence (deg)": "incidence_deg",
            "A: collecting area (m²)": "collecting_area_m2",
            "E x A: received (W)": "received_w",
        }
        rows = [[label, *(f"{getattr(beam, name):.5g}" for beam in beams)] for label, name in lines.items()]
        if self.scene.obstacle_count:
            rows.insert(-2, ["blocked", *("yes" if beam.blocked else "no" for beam in beams)])
        rest = math.fsum(beam.received_w for beam in budget.beams[_BEAMS_SHOWN:])
        note = (
            "E = 2P / (pi (theta d)²) exp(-2 (a / theta)²), with theta in radians. "
            f"A = {receiver.area_m2:g} m² x cos(psi) x gain {receiver.concentrator_gain:.5g}, "
            f"or 0 if psi > {receiver.fov_deg:g}° or the path is blocked. All other beams add {rest:.5g} W."
        )
        unit = "W" if link.model == "optical" else "A²"
        terms = [[f"{name} ({unit})", f"{value:.5g}"] for name, value in budget.terms.items()]
        terms += [
            ["SINR (dB)", f"{budget.sinr_db:.2f}"],
            [f"reaches {link.threshold_db:g} dB", "yes" if budget.covered else "no"],
        ]
        terms += [] if budget.rate_bps is None else [["data rate (Gbit/s)", f"{budget.rate_bps / 1e9:.4g}"]]
        return [
            Table(
                f"Link budget at x = {x_m:g} m, y = {y_m:g} m",
                ["beam", *(str(beam.beam) for beam in beams)],
                rows,
                1,
                note,
            ),
            Table("SINR: the signal over the sum of the other terms", ["term", "value"], terms, 1),
        ]
