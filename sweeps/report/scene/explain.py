"""One scene at one height and divergence: its holes, and a point's link budget."""

import math
from collections.abc import Iterable

import polars as pl
from matplotlib.figure import Figure

import owcsim
from owcsim import Cause, ImpulseResponse, LinkBudget, Scene
from owcsim.analysis.maps import fine_step_m
from owcsim.physics.serving import channels_of, has_teams
from sweeps.config.loading import ConfigLike, load_config, validated
from sweeps.config.messages import explain
from sweeps.config.overrides import apply_value
from sweeps.config.schema import SCENE_PARTS
from sweeps.errors import InputError
from sweeps.planning.idle import warnings_of
from sweeps.planning.prepared import Prepared, prepare
from sweeps.planning.scenario import settings_of
from sweeps.report.common.eye_limit import deciding_case, power_text
from sweeps.report.common.labels import coverage_text, number
from sweeps.report.common.sampling import comparison
from sweeps.report.common.tables import Table
from sweeps.report.scene.causes import point_detector_caution
from sweeps.report.scene.maps import cause_label, causes_on_the_floor, explained, unresolved_spots
from sweeps.report.scene.plan import point_label
from sweeps.report.scene.zones import zone_table
from sweeps.results.audit import Case, check_case
from sweeps.results.zones import zone_means
from sweeps.scales import EMPTY, prefixed
from sweeps.store.columns import OF_A_ZONE, zone_rows

_BEAMS_SHOWN = 6
_MOST_ZONES = 16
_BOUNCES_SHOWN = 3
_HALF_ANGLES = {
    **dict.fromkeys(["gaussian", "flat_top", "ring"], "1/e² half-angle"),
    **dict.fromkeys(["lambertian", "table"], "half-power angle"),
}


def _scenes_of(source: ConfigLike, overrides: Iterable[str]) -> Prepared:
    """Check a config for its scenes alone. Its heights, method, metrics and dynamics play no part in a map."""
    config, origin = load_config(source, overrides)
    data = config.model_dump(mode="json", exclude_defaults=True)
    data.pop("dynamics", None)
    apply_value(data, "heights_m", [0])
    apply_value(data, "method", "exhaustive")
    apply_value(data, "metrics", [])
    return prepare(validated(data), origin)


def point_in(written: str) -> tuple[float, float]:
    """Read ``x,y``."""
    try:
        x_m, y_m = map(float, written.split(","))
    except ValueError:
        raise InputError(f"--at {written}: must be two numbers in metres, such as 1.5,-2") from None
    return x_m, y_m


class Explanation:
    """The map of a config's scene; if the config has several, of the first."""

    def __init__(
        self, source: ConfigLike, overrides: Iterable[str], height_m: float, divergence_deg: float, seed: int
    ) -> None:
        self._prepared = _scenes_of(source, overrides)
        self._height_m = height_m
        self._divergence_deg = divergence_deg
        self._budgets: dict[tuple[float, float], LinkBudget] = {}
        first = self._prepared.scenarios[0]
        try:
            self.scene = settings_of(first.pieces).scene(seed)
            found = owcsim.estimate(self.scene, height_m, divergence_deg)
        except ValueError as error:
            message = explain(error, Scene).replace("heights_m =", "--height")
            raise InputError(message.replace("divergences_deg =", "--divergence")) from None

        coverage_pct = found.coverage_pct.item()
        error_pct = None if found.coverage_error_pct is None else found.coverage_error_pct.item()
        self._case = Case(first.id, self.scene, height_m, divergence_deg, coverage_pct)
        coverage = coverage_text(coverage_pct, error_pct)
        self.title = f"{self._prepared.config.name} at {height_m:g} m and {divergence_deg:g}°: {coverage} covered"

        self.map = owcsim.sinr_map(self.scene, height_m, divergence_deg)
        self._is_on_points = self.scene.grid.sampling == "points"
        step_m = fine_step_m(self.scene, height_m, divergence_deg)
        self._has_a_fine_grid = self._is_on_points and self.scene.grid.resolution_m <= step_m

    def figure(self, point_m: tuple[float, float] | None) -> Figure:
        """Draw the maps, with a point marked."""
        drawn = self.map
        if self._is_on_points and not self._has_a_fine_grid:
            drawn = owcsim.fine_map(self.scene, self._height_m, self._divergence_deg)
        impulse = self._budget_at(point_m).impulse if point_m else None
        return explained(self.scene, drawn, self.title, point_m, impulse)

    def warnings(self) -> list[str]:
        """Say if the scene was one of several, or if its grid or its picture is too coarse to trust."""
        messages = warnings_of(self._prepared)
        scenes = {scenario.pieces[: len(SCENE_PARTS)] for scenario in self._prepared.scenarios}
        if len(scenes) > 1:
            sides = " x ".join(f"{side_m:g}" for side_m in (*self.scene.floor.sides_m, self.scene.room.height_m))
            messages.append(
                f"this is the first of the config's {len(scenes):,} scenes "
                f"({sides} m, {self.scene.array.beam_count:,} beams): "
                "choose another with overrides"
            )
        if self._is_on_points:
            check = check_case(self._case)
            if check.is_misleading:
                messages.append(f"the sampling is too coarse: {comparison(check)}")
        caution = unresolved_spots(self.scene, self._height_m, self._divergence_deg)
        if caution and not self._has_a_fine_grid:
            messages.append(caution)
        caution = point_detector_caution(self.scene, self._height_m, self._divergence_deg)
        return [*messages, caution] if caution else messages

    def causes(self) -> Table:
        """Count the points by cause."""
        causes = causes_on_the_floor(self.scene, self.map)
        counts = {cause: int((causes == cause).sum()) for cause in Cause}
        in_service = max(causes.size - counts[Cause.INSIDE_OBSTACLE], 1)
        rows = []
        for cause, points in counts.items():
            if points:
                share = EMPTY if cause == Cause.INSIDE_OBSTACLE else number(100 * points / in_service)
                rows.append([cause_label(self.scene, cause), f"{points:,}", share])
        return Table("Grid points", ["", "points", "% of service area"], rows, labels=1, note=self._note())

    def zones(self) -> list[Table]:
        """Tabulate the zones, if there are any."""
        if not self.scene.judged_zones:
            return []
        found = owcsim.estimate_zones(self.scene, self._height_m, self._divergence_deg)
        return [zone_table("Zones", zone_means(pl.DataFrame(zone_rows(found), OF_A_ZONE)), _MOST_ZONES)]

    def _note(self) -> str:
        sentences = []
        if self._prepared.config.description:
            sentences.append(self._prepared.config.description)
        if self.scene.receiver.orientation_count > 1:
            sentences.append("The counts are for the first orientation.")
        if not self._is_on_points:
            sentences.append(
                "These count the picture's own points, so they can differ a little from the estimate above."
            )
        if self.scene.beam.wavelength_nm is not None:
            eye = owcsim.eye_safety(self.scene, self._divergence_deg, self._height_m)
            sentences.append(
                f"By the eye-safety estimate the margin is {number(eye.margin_db)} dB, "
                f"and an emitter may have {power_text(eye.max_safe_power_w)}. "
                f"That is for {deciding_case(owcsim.worst_exposure(self.scene, self._divergence_deg, self._height_m))}."
            )
        return " ".join(sentences)

    def budget(self, point_m: tuple[float, float]) -> list[Table]:
        """Tabulate the strongest beams at a point, and then the terms of its SINR."""
        return budget_tables(self.scene, self._budget_at(point_m), point_m)

    def _budget_at(self, point_m: tuple[float, float]) -> LinkBudget:
        if point_m not in self._budgets:
            try:
                self._budgets[point_m] = owcsim.link_budget(self.scene, self._height_m, self._divergence_deg, *point_m)
            except ValueError as error:
                raise InputError(f"--at {error}") from None
        return self._budgets[point_m]


def budget_tables(scene: Scene, budget: LinkBudget, point_m: tuple[float, float]) -> list[Table]:
    """Tabulate the beams, the terms of the SINR, and any reflections."""
    tables = [_beam_table(f"Link budget at {point_label(point_m)}", scene, budget), _sinr_table(scene, budget)]
    return [*tables, _channel_table(budget.impulse)] if budget.impulse else tables


def _beam_table(title: str, scene: Scene, budget: LinkBudget) -> Table:
    beams = budget.beams[:_BEAMS_SHOWN]

    def line(label: str, values: Iterable[float]) -> list[str]:
        return [label, *(f"{value:.5g}" for value in values)]

    rows = [
        line("P: emitted power (W)", (beam.emitted_w for beam in beams)),
        line(f"theta: {_HALF_ANGLES[scene.beam.profile]} (deg)", (beam.half_angle_deg for beam in beams)),
        line("d: distance (m)", (beam.distance_m for beam in beams)),
        line("a: angle off the axis (deg)", (beam.off_axis_deg for beam in beams)),
        line("E: irradiance (W/m²)", (beam.irradiance_w_per_m2 for beam in beams)),
        line("psi: angle of incidence (deg)", (beam.incidence_deg for beam in beams)),
    ]
    if scene.array.access_point_count > 1:
        rows.insert(0, ["access point", *(str(beam.beam // math.prod(scene.array.shape) + 1) for beam in beams)])
    if scene.obstacle_count or scene.receiver.body or not scene.floor.is_plain:
        rows.append(["blocked", *("yes" if beam.blocked else "no" for beam in beams)])
    rows.append(line("A: collecting area (m²)", (beam.collecting_area_m2 for beam in beams)))
    is_a_point = scene.receiver.aperture == "point"
    rows.append(
        line("E x A: received (W)" if is_a_point else "received on the disc (W)", (beam.received_w for beam in beams))
    )
    if has_teams(scene):
        channels = channels_of(scene)
        roles = {
            beam.beam: "interferes" if channels[beam.beam] == budget.channel else "other channel" for beam in beams
        }
        rows.append(["it", *("serves" if number in budget.serving_beams else role for number, role in roles.items())])

    receiver = scene.receiver
    several = f"{receiver.photodiodes} x " if receiver.photodiodes > 1 else ""
    rest_w = math.fsum(beam.received_w for beam in budget.beams[_BEAMS_SHOWN:])
    formula = f"E = P I(a) / d², where I is the profile {scene.beam.profile}."
    if scene.beam.profile == "gaussian":
        formula = "E = 2P / (pi (theta d)²) exp(-2 (a / theta)²), with theta in radians."
    note = (
        f"{formula} "
        f"A = {several}{receiver.area_m2:g} m² x cos(psi) x gain {receiver.concentrator_gain:.5g}, "
        f"or 0 if psi > {receiver.fov_deg:g}° or the path is blocked. All other beams add {rest_w:.5g} W."
    )
    if any(wall.transmittance for wall in scene.obstacles.walls):
        note += " Behind glass, A is less by what that holds back."
    if receiver.branches:
        best = receiver.branches[budget.branch]
        note += f" This is the best branch, which leans {best.tilt_deg:g}° towards {best.azimuth_deg:g}°."
    headers = ["beam", *(str(beam.beam) for beam in beams)]
    return Table(title, headers, rows, labels=1, note=note)


def _sinr_table(scene: Scene, budget: LinkBudget) -> Table:
    unit = "W" if scene.link.model == "optical" else "A²"
    rows = [[f"{name} ({unit})", f"{value:.5g}"] for name, value in budget.terms.items()]
    rows.append(["SINR (dB)", f"{budget.sinr_db:.2f}"])
    rows.append([f"reaches {scene.link.threshold_db:g} dB", "yes" if budget.covered else "no"])
    if budget.rate_bps is not None:
        band = prefixed("Hz", [scene.bandwidth_used_hz])._replace(decimals=None)
        rows.append([band.labelled("bandwidth used"), band.text(scene.bandwidth_used_hz)])
        scale = prefixed("bit/s", [budget.rate_bps])._replace(decimals=None)
        rows.append([scale.labelled("data rate"), scale.text(budget.rate_bps)])
    return Table("SINR: the signal over the sum of the other terms", ["term", "value"], rows, labels=1)


def _channel_table(impulse: ImpulseResponse) -> Table:
    direct_w, *reflected_w = impulse.by_bounce_w.tolist()
    rows = [["line of sight (W)", f"{direct_w:.4g}"]]
    for bounce, power_w in enumerate(reflected_w[:_BOUNCES_SHOWN], start=1):
        rows.append([f"bounce {bounce} (W)", f"{power_w:.3g}"])
    if len(reflected_w) > _BOUNCES_SHOWN:
        rows.append(["later bounces (W)", f"{math.fsum(reflected_w[_BOUNCES_SHOWN:]):.3g}"])
    rows.append(["RMS delay spread (ns)", f"{impulse.delay_spread_s * 1e9:.3g}"])
    is_limited = math.isfinite(impulse.bandwidth_hz)
    scale = prefixed("Hz", [impulse.bandwidth_hz])
    rows.append(
        [scale.labelled("bandwidth at -3 dB"), scale.text(impulse.bandwidth_hz) if is_limited else "not limited"]
    )
    note = "The bandwidth is the room's alone, and electrical. Data rates do not heed it."
    return Table("The channel of the serving beams", ["", "value"], rows, labels=1, note=note)
