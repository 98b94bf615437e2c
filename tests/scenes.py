"""Hypothesis strategies for scenes, and what the definition says of them."""

import math
import re
from functools import cache
from itertools import accumulate
from operator import attrgetter

from hypothesis import assume
from hypothesis import strategies as st

import owcsim
from owcsim.scene.aiming import LAYOUTS
from owcsim.solvers import dense

SEVEN_BRANCHES = [{}, *({"tilt_deg": 45, "azimuth_deg": azimuth} for azimuth in range(0, 360, 60))]
#: A lab with a receiver that exists, for a height of 0.75 m and a divergence of 11 degrees.
LAB = owcsim.Scene(
    room={"length_m": 7, "width_m": 5, "height_m": 2.9},
    grid={"sampling": "area"},
    array={
        "size": 6,
        "max_angle_deg": 34,
        "power_w": 0.014,
        "positions_m": [[-1.75, -1.25], [-1.75, 1.25], [1.75, 1.25], [1.75, -1.25]],
    },
    receiver={"area_m2": 7e-6, "fov_deg": 55, "multiplication": 50, "bandwidth_hz": 220e6, "filter_nm": 50},
    link={
        "model": "electrical",
        "serving_beams": 4,
        "responsivity_a_per_w": 0.6,
        "daylight_w_per_m2_nm": 0.005,
        "threshold_db": 12,
    },
)

#: An L-shaped office, for a height of 0.75 m and a divergence of 14 degrees.
OFFICE = LAB.with_settings(
    {
        "room": {"outline_m": [[0, 0], [12, 0], [12, 5.4], [6, 5.4], [6, 9], [0, 9]], "height_m": 2.8},
        "array": {"max_angle_deg": 42, "power_w": 0.02},
        "array.positions_m": [[1.5, 1.5], [4.5, 1.5], [8.1, 2.7], [10.5, 2.7], [2.7, 4.5], [5.1, 6.3]],
        "link.threshold_db": 7.5,
    }
)
PILLAR = {"x_m": 6.3, "y_m": 2.7, "length_m": 0.4, "width_m": 0.4, "top_m": 2.8}
PARTITION = {"from_m": [0, 5.4], "to_m": [6, 5.4], "thickness_m": 0.02}
GLAZED = {"obstacles": {"boxes": [PILLAR], "walls": [PARTITION | {"transmittance": 0.66}]}}


def moved(points, turn_deg, shift):
    """Turn points about the origin, and then shift them."""
    cosine, sine = math.cos(math.radians(turn_deg)), math.sin(math.radians(turn_deg))
    return [(x * cosine - y * sine + shift[0], x * sine + y * cosine + shift[1]) for x, y in points]


def as_an_outline(scene, turn_deg, shift):
    """Give a plain room as an outline, turned and shifted with its access points."""
    places = moved(scene.array.positions_m, turn_deg, shift)
    access_points = [{"x_m": x, "y_m": y, "rotation_deg": turn_deg} for x, y in places]
    outline = moved(scene.floor.corners_m, turn_deg, shift)
    return scene.with_settings({"room.outline_m": outline, "array.access_points": access_points})


@cache
def between(low, high):
    """Any number, and often a round one, since those put points exactly on rims, edges and ties."""
    return st.floats(low, high) | st.floats(low, high).map(lambda value: min(max(round(value * 2) / 2, low), high))


@cache
def logarithmic(low, high):
    return st.floats(0, 1).map(lambda share: low * (high / low) ** share)


def some(draw, options):
    """Draw any subset of the options. `fixed_dictionaries` would do too, but takes longer than the tests themselves."""
    return {key: draw(strategy) for key, strategy in options.items() if draw(st.booleans())}


@st.composite
def profiles(draw):
    """Draw the settings of any profile but the Gaussian."""
    steps = draw(st.lists(st.tuples(between(2, 30), between(0.05, 1)), min_size=1, max_size=5))
    angles = accumulate((step for step, _ in steps), initial=0)
    pattern = list(zip(angles, [*(value for _, value in steps), 0], strict=True))
    return {
        "profile": draw(st.sampled_from(["flat_top", "ring", "lambertian", "table"])),
        "order": draw(between(1, 12)),
        "ring_share": draw(between(0, 1)),
        "pattern": pattern,
    }


@st.composite
def outlines(draw, length, width):
    """Draw a rectangle round the origin with a bay on some of its sides."""
    corners = []
    for cosine, sine in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        half, away = (length / 2, width / 2) if cosine else (width / 2, length / 2)
        side = [(-half, 0)]
        if draw(st.booleans()):
            tips = [(draw(between(-1, -0.1)), draw(between(0.5, 2))), (0.5, draw(between(0.5, 2)))]
            side += [(-0.5, 0), *tips, (0.5, 0)]
        corners += [(u * cosine + (away + v) * sine, u * sine - (away + v) * cosine) for u, v in side]
    return corners[:: draw(st.sampled_from([1, -1]))]


@st.composite
def scenes(draw, options=False, any_link=False, area=False, light=False):
    """Draw a scene, a height and angles.

    `options` adds obstacles, tilt and more arrays; `any_link` all links; and `light` profiles, gain and ambient light.
    """
    length, ceiling = draw(between(2, 9)), draw(between(2, 4))
    width = draw(st.just(length) | between(2, 9))
    x, y = between(-length / 2 + 0.4, length / 2 - 0.4), between(-width / 2 + 0.4, width / 2 - 0.4)
    mirrored = st.tuples(x, y).map(lambda p: [(a * p[0], b * p[1]) for a in (1, -1) for b in (1, -1)])
    layouts = [name for name, layout in LAYOUTS.items() if options or layout.is_symmetric]
    settings = {
        "room": {"length_m": length, "width_m": width, "height_m": ceiling},
        "grid.resolution_m": draw(between(0.3, 1)),
        "array.size": draw(st.integers(1, 9) | st.tuples(st.integers(1, 9), st.integers(1, 9))),
        "array.layout": draw(st.sampled_from(layouts)),
    }
    settings |= some(
        draw,
        {
            "array.positions_m": st.lists(st.tuples(x, y), min_size=1, max_size=3) | mirrored,
            "array.max_angle_deg": between(0, 90),
            "array.aim_height_m": between(0, 1.5),
            "array.pitch_m": logarithmic(1e-4, 0.08),
            "beam.width_scale": logarithmic(0.1, 2),
            "receiver.fov_deg": between(10, 90) | st.just(45),
            "link.noise_w": logarithmic(1e-14, 1e-5),
            "link.threshold_db": between(-15, 20),
        },
    )
    if options:
        upright = {"x_m": x, "y_m": y, "bottom_m": st.sampled_from([0, 0, 0.5]), "top_m": between(1, 4)}
        sides = {"length_m": between(0.05, 3), "width_m": between(0.05, 3)}
        box = st.fixed_dictionaries(upright | sides, optional={"rotation_deg": between(-180, 180) | st.just(90)})
        excluded = {"name": st.just("shaft"), "exclude": st.just(True), "x_m": x, "y_m": y}
        wall = st.fixed_dictionaries(
            {"from_m": st.tuples(x, y), "to_m": st.tuples(between(-5, 5), between(-5, 5))},
            optional={"thickness_m": between(0.01, 0.5), "top_m": between(1, 4), "transmittance": between(0, 0.91)},
        ).filter(lambda each: math.dist(each["from_m"], each["to_m"]) > 0.01)
        turn = {"rotation_deg": between(-180, 180), "tilt_deg": between(0, 30), "azimuth_deg": between(0, 360)}
        access_point = st.fixed_dictionaries({"x_m": x, "y_m": y, "height_m": between(1.8, 2)}, optional=turn)
        beam = {"x_m": between(-0.3, 0.3), "tilt_deg": between(0, 100), "azimuth_deg": between(-180, 360)}
        beams = st.lists(st.fixed_dictionaries(beam, optional={"power_w": logarithmic(1e-4, 1)}), max_size=12)
        settings |= some(
            draw,
            {
                "seed": st.integers(0, 1000),
                "array.beams": beams,
                "array.access_points": st.lists(access_point, min_size=1, max_size=3),
                "beam.edge_scale": logarithmic(0.3, 3),
                "receiver.tilt_deg": between(0, 100),
                "receiver.azimuth_deg": between(0, 360),
                "receiver.posture": st.sampled_from(["sitting", "walking"]),
                "obstacles.boxes": st.lists(box, max_size=3),
                "obstacles.cylinders": st.lists(
                    st.fixed_dictionaries(upright | {"radius_m": between(0.1, 1)}), max_size=2
                ),
                "obstacles.bystanders_per_m2": between(0, 0.3),
                "obstacles.walls": st.lists(wall, max_size=4),
                "zones": st.fixed_dictionaries(excluded | sides),
                "room.outline_m": outlines(length, width),
            },
        ) | {"receiver.orientations": 3}
    if any_link:
        links = {"link.serving_beams": st.integers(1, 5), "link.model": st.just("electrical")}
        settings |= some(
            draw, links | {"link.bandwidth_hz": logarithmic(1e6, 1e10), "link.rin_db_per_hz": between(-160, -110)}
        )
    if area:
        settings |= {"grid.sampling": "area", "grid.samples": draw(st.integers(100, 700))}
        settings |= {"grid.seed": draw(st.integers(0, 2**63 - 1))}
    angles = draw(st.lists(logarithmic(0.05, 60) | between(2, 20), min_size=1, max_size=6))
    height = draw(between(0, 1.5 if "array.access_points" in settings else ceiling - 0.2))
    if light:
        settings |= {"beam": draw(profiles())}
        settings |= some(draw, {"receiver.gain": logarithmic(0.5, 50), "link.ambient_w": logarithmic(1e-10, 1e-4)})
        settings |= some(draw, {"array.height_m": between(max(min(height + 0.2, ceiling), 1.6), ceiling)})
        widest = settings.get("beam.width_scale", 1) * max(settings.get("beam.edge_scale", 1), 1)
        angles = [min(angle, 89 / widest) for angle in angles]
    scene = possible(owcsim.Scene(), settings)
    assume(height < scene.emitter_height_m - 0.1)
    return scene, height, angles


def possible(scene, settings):
    """Change a scene, and give up the example if that puts an access point into something."""
    try:
        return scene.with_settings(settings)
    except ValueError as error:
        assume(not re.search("lies inside|access_points.* (emitters must|reaches|at [.\\d]+ m)", str(error)))
        raise


@st.composite
def detectors(draw):
    """Draw the settings of real photodiodes, daylight and modems."""
    options = {
        "receiver.bandwidth_hz": logarithmic(1e6, 1e10) | st.just("from_area"),
        "receiver.photodiodes": st.integers(1, 20),
        "receiver.multiplication": logarithmic(1, 200),
        "receiver.excess_noise_index": between(0, 1),
        "receiver.dark_current_a": logarithmic(1e-12, 1e-5),
        "link.modulation": st.sampled_from(["qam", [[-3.3, 0.5], [4.7, 1], [21.1, 4.5]]]),
    }
    settings = some(draw, options)
    if draw(st.booleans()):
        settings["receiver.filter_nm"] = draw(between(5, 600))
        settings["link.daylight_w_per_m2_nm"] = draw(logarithmic(1e-6, 1))
    return settings


@st.composite
def selections(draw):
    """Draw the settings by which a receiver takes other beams than the strongest in one view."""
    branch = st.fixed_dictionaries({"tilt_deg": between(0, 100), "azimuth_deg": between(-180, 360)})
    options = {
        "receiver.branches": st.lists(branch, min_size=1, max_size=4),
        "receiver.body": st.just(True),
        "link.cooperation": st.just("access_point"),
        "link.channels": st.integers(2, 3),
    }
    return some(draw, options)


@st.composite
def selective_scenes(draw):
    """Draw as `any_scenes` does, mostly with several access points and serving beams."""
    scene, height, angles = draw(any_scenes())
    half_length, half_width = scene.room.length_m / 2 - 0.4, scene.room.width_m / 2 - 0.4
    place = st.tuples(between(-half_length, half_length), between(-half_width, half_width))
    settings = {"array.positions_m": draw(st.lists(place, min_size=2, max_size=5)), "link.serving_beams": 3}
    return possible(scene, settings | {"array.access_points": []} | draw(selections())), height, angles


@st.composite
def any_scenes(draw):
    """Draw as `scenes` does, from every key that bears on the line of sight."""
    scene, height, angles = draw(
        scenes(options=True, any_link=True, area=draw(st.booleans()), light=draw(st.booleans()))
    )
    others = {
        "array.power_w": logarithmic(1e-3, 10),
        "receiver.area_m2": logarithmic(1e-6, 1e-3),
        "receiver.refractive_index": between(1, 2),
        "link.responsivity_a_per_w": between(0.1, 1),
        "link.temperature_k": between(200, 400),
        "link.load_ohm": logarithmic(10, 1e4),
        "link.noise_figure_db": between(0, 10),
        "link.target_ber": logarithmic(1e-9, 1e-2),
        "link.ambient_w": logarithmic(1e-10, 1e-4),
        "obstacles.bystander_radius_m": between(0.1, 0.5),
        "obstacles.bystander_height_m": between(1, 2),
        "beam.wavelength_nm": st.sampled_from([850, 1550]),
    }
    scene = scene.with_settings(draw(detectors()) | (draw(selections()) if draw(st.booleans()) else {}))
    return scene.with_settings(some(draw, others)), height, angles


def within(solver, scene):
    """Put back to their defaults the settings for which a solver refuses a scene."""
    while refusal := solver.refusal(scene):
        scene = scene.with_settings({refusal.key: attrgetter(refusal.key)(owcsim.Scene())})
    return scene


def bounds(scene, height, angles, slack=1e-9):
    """Return the coverage by the definition, with the threshold moved by a share either way."""
    sinr = dense.sinr_table(scene, height, angles)
    counts = ((sinr >= scene.link.threshold * factor).sum(axis=(1, 2)) for factor in (1 + slack, 1 - slack))
    return [100 * count / max(sinr[0].size, 1) for count in counts]
