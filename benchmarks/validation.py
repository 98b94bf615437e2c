"""Our values beside those from outside, for docs/validation.md."""

import math
from collections.abc import Iterator

import numpy as np

import owcsim
from benchmarks.documents import fill
from sweeps.config.loading import load_config
from sweeps.planning.prepared import prepare
from sweeps.planning.scenario import settings_of

#: What is compared, its source, their value, ours, and the test.
Rows = Iterator[tuple[str, str, str, str, str]]

SEPARATE = "A separate program"
SMALL_ROOM = {"room": {"length_m": 4, "width_m": 4}, "array.size": 20}
FEW_BEAMS = {"room": {"length_m": 5, "width_m": 5}, "array": {"size": 4, "max_angle_deg": 36.75}}
STEERED = {
    "room": {"length_m": 6, "width_m": 5},
    "array": {"size": 12, "layout": "steered", "positions_m": [0.5, 0.25]},
}
SEVEN_BRANCHES = [{}, *({"tilt_deg": 45, "azimuth_deg": azimuth} for azimuth in range(0, 360, 60))]
IN_THE_LAB = [
    ("an APD in daylight", {}, "96.2; 806.5"),
    ("two channels", {"link": {"cooperation": "access_point", "channels": 2}}, "95.7; 471.1"),
    (
        "seven branches, tilted",
        {"receiver": {"tilt_deg": 40, "azimuth_deg": 30, "fov_deg": 30, "branches": SEVEN_BRANCHES}},
        "95.1; 1262.5",
    ),
]
AREAS = [
    ("the default scene", {}, 1, 2.25, 90.59),
    ("the default scene", {}, 2, 2.75, 54.13),
    ("4 x 4 m, size 20, `plane`", SMALL_ROOM | {"array.layout": "plane"}, 1, 1.5, 41.69),
    ("4 x 4 m, size 20", SMALL_ROOM, 1, 1.5, 89.93),
    ("5 x 5 m, size 4", FEW_BEAMS, 0.85, 6, 90.76),
    ("6 x 5 m, size 12, `steered`", STEERED, 0.5, 2, 88.19),
]
#: The detector's place, the recomputed nW of each bounce and MHz, and the published nW in all and MHz.
BARRY = {
    "A": ((-2, -1.5), "1231.8, 504.2, 429.8, 257.9", 14.3, "2434; 9"),
    "B": ((2.85, 0.05), "239.0, 18.5, 39.8, 9.6", 19.5, "307; 19.5"),
    "D": ((2.25, -1.95), "0, 549.4, 92.1, 45.0", 32.0, "689.8; 32"),
}
SERVED = {
    1: "98.4, 100, 100, 100; 1",
    4: "98.3, 99.4, 97.5, 91.5; 3.95",
    16: "97.6, 97.3, 88.1, 61.6; 15.07",
    64: "95.6, 90.7, 58.1, 11.5; 50.7",
}
SAFE_POWERS_MW = {850: "0.82, 19.1", 940: "1.24, 28.9", 1550: "19.2, 943"}


def listed(values: object, form: str) -> str:
    return ", ".join(format(value, form) for value in np.ravel(values))


def covered_areas() -> Rows:
    for name, settings, height_m, divergence_deg, theirs in AREAS:
        scene = owcsim.Scene(grid={"sampling": "area"}).with_settings(settings)
        found = owcsim.estimate(scene, height_m, divergence_deg)
        ours = f"{found.coverage_pct.item():.2f} ± {found.coverage_error_pct.item():.2f}"
        what = f"Covered area (%): {name}, {height_m:g} m, {divergence_deg:g}°"
        yield what, SEPARATE, f"{theirs}", ours, "test_reference_values"


def disc() -> Rows:
    receiver = {"area_m2": math.pi * 0.003**2, "gain": 1, "aperture": "disc"}
    budget = owcsim.link_budget(owcsim.Scene(array={"size": 1, "power_w": 1}, receiver=receiver), 1, 0.155, 0, 0)
    what = "Share of a 0.155° beam on a disc of radius 3 mm at 2 m"
    yield (
        what,
        "1 - exp(-2 r² / w²)",
        "0.459",
        f"{budget.beams[0].received_w:.3f}",
        "test_a_disc_on_the_axis_of_a_narrow_beam",
    )


def barry() -> Rows:
    scenarios = prepare(*load_config("barry")).scenarios
    for scenario, (name, (place_m, by_bounce_nw, bandwidth_mhz, published)) in zip(
        scenarios, BARRY.items(), strict=True
    ):
        settings = settings_of(scenario.pieces)
        found = owcsim.impulse_response(settings.scene(), settings.heights_m[0], 60, *place_m)
        ours_mhz = f"{found.bandwidth_hz / 1e6:.1f}"
        ours = f"{listed(1e9 * found.by_bounce_w, '.1f')}; {ours_mhz}"
        what = f"Room {name}: line of sight and three bounces (nW); bandwidth (MHz)"
        yield what, SEPARATE, f"{by_bounce_nw}; {bandwidth_mhz}", ours, "test_the_rooms_of_barry"
        if name != "A":
            ours = f"{1e9 * found.by_bounce_w.sum():.1f}; {ours_mhz}"
            test = "test_the_preset_barry_prints_our_values_beside_the_published_ones"
            yield f"Room {name}: all power (nW); bandwidth (MHz)", "Barry et al.", published, ours, test


def komine() -> Rows:
    found = owcsim.sinr_map(load_config("komine")[0].scene(), 0.85, 70)
    total_dbm = 10 * np.log10(1e3 * (found.power_w + found.interference_w))
    ours = listed([total_dbm.min(), total_dbm.max(), total_dbm.mean()], ".2f")
    what = "Least, greatest and mean power on the desk (dBm)"
    yield what, "Komine and Nakagawa", "-2.8, 4.0, 2.0", ours, "test_the_lighting_of_komine"
    yield "The same", SEPARATE, "-2.83, 3.98, 2.11", ours, "test_the_lighting_of_komine"


def users() -> Rows:
    for count, theirs in SERVED.items():
        found = owcsim.serve(owcsim.Scene(traffic={"users": count, "activation": "serving"}), 1, [2.25, 4, 8, 14])
        ours = f"{listed(found.served_pct, '.1f')}; {found.active_beams[0, 0]:.4g}"
        what = f"Default scene at 1 m, `users: {count}`, `serving`: % served at 2.25°, 4°, 8° and 14°; beams lit"
        yield what, SEPARATE, theirs, ours, "test_several_users_give_the_reference_values"


def walks() -> Rows:
    array = {"size": [8, 6], "layout": "plane", "aim_height_m": 1, "power_w": 0.1}
    trial = owcsim.Scene(room={"width_m": 6}, array=array, link={"model": "electrical"}, motion={"model": "waypoint"})
    for count, theirs in ((4, "1.52; 19"), (12, "1.28; 19")):
        walking = {"traffic": {"users": count, "activation": "serving"}, "motion.duration_s": 400 * 3600 / count}
        found = owcsim.walk(trial.with_settings(walking), 1, np.geomspace(2, 24, 12))
        ours = f"{found.fair_rate_bps / 1e9:.2f}; {found.beam_switches_per_min:.1f}"
        name = f"[The trial](learning.md#when-people-walk) with {count} users: fair Gbit/s; beam changes a minute"
        yield (
            name,
            f"{SEPARATE}, good to 2 %",
            theirs,
            ours,
            "test_the_best_fixed_angle_gives_the_reference_values",
        )


def eyes() -> Rows:
    for wavelength_nm, theirs in SAFE_POWERS_MW.items():
        scene = owcsim.Scene(array={"size": 1}, beam={"wavelength_nm": wavelength_nm})
        ours_mw = [1e3 * owcsim.eye_safety(scene, angle_deg).max_safe_power_w for angle_deg in (2 * 0.8493, 14)]
        what = f"Safe power of one beam at {wavelength_nm} nm (mW), for a FWHM of 2° and a half-angle of 14°"
        yield (
            what,
            "The same formulas, worked separately",
            theirs,
            listed(ours_mw, ".3g"),
            "test_the_safe_power_of_one_beam",
        )


def receivers() -> Rows:
    lab = load_config("receivers")[0]
    receiver = {"area_m2": 7e-6, "multiplication": 50, "bandwidth_hz": 220e6, "posture": "fixed"}
    link = {"responsivity_a_per_w": 0.6, "daylight_w_per_m2_nm": 0.005, "threshold_db": 12}
    array = {"power_w": 0.014, "power_limit": "none"}
    scene = lab.scene().with_settings({"receiver": receiver, "link": link, "array": array, "grid.samples": 200_000})
    for name, settings, theirs in IN_THE_LAB:
        found = owcsim.measure(scene.with_settings(settings), 0.75, 11)
        ours = f"{found.coverage_pct.item():.1f}; {found.rate_mean_bps.item() / 1e6:.1f}"
        yield f"A lab with {name}: covered (%); mean rate (Mbit/s)", SEPARATE, theirs, ours, "test_the_lab"


def office() -> Rows:
    scene = load_config("office", ["grid.samples=400000"])[0].scene()
    found = {
        "An L-shaped office with a pillar and glass": (owcsim.estimate(scene, 0.75, 14), "82.7; 601.1"),
        "Its room behind the glass": (owcsim.estimate_zones(scene, 0.75, 14), "52.6; 380.3"),
    }
    tests = (f"test_the_{which}_has_the_figures_of_independent_code" for which in ("office", "room_behind_the_glass"))
    for (name, (ours, theirs)), test in zip(found.items(), tests, strict=True):
        figures = f"{ours.coverage_pct.item(0):.1f}; {ours.rate_mean_bps.item(0) / 1e6:.1f}"
        yield f"{name}: covered (%); mean rate (Mbit/s)", SEPARATE, theirs, figures, test


def binoculars() -> Rows:
    scene = owcsim.Scene(array={"max_angle_deg": 0, "pitch_m": 0.005}, beam={"wavelength_nm": 1550})
    what = "Eye margin (dB) of 15 x 15 parallel beams of 1°, 5 mm apart, at 1550 nm"
    ours = f"{owcsim.eye_safety(scene, 1).margin_db:.2f}"
    yield what, SEPARATE, "-12.55", ours, "test_binoculars_gather_a_wide_array_of_parallel_beams"


if __name__ == "__main__":
    rows = [
        (*cells, f"`{test}`")
        for group in (covered_areas, disc, barry, komine, users, walks, receivers, office, eyes, binoculars)
        for *cells, test in group()
    ]
    fill("validation.md", "validation", ["Quantity", "Source", "Theirs", "Ours", "Test"], rows)
