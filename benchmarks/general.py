"""The electrical link and the first table of a room against release 1.1.0, and other tables too, on one core."""

from functools import partial

from benchmarks.measuring import IS_QUICK, best_times, speed_up, use_one_core
from benchmarks.releases import OURS, folder_of, workloads_of

HEIGHTS = [0.5, 1.0, 1.5, 2.0]
ANGLES = [float(angle) for angle in range(1, 21)]
CORNERS_M = [[-1.75, -1.25], [-1.75, 1.25], [1.75, 1.25], [1.75, -1.25]]
#: The preset ``lab`` of 1.1.0 with four access points. Its threshold is that of 1 Gbit/s.
LAB = {
    "room": {"length_m": 7, "width_m": 5, "height_m": 2.9},
    "grid.sampling": "area",
    "array": {"size": 6, "max_angle_deg": 34, "power_w": 0.014, "positions_m": CORNERS_M},
    "receiver.fov_deg": 60,
    "link": {"model": "electrical", "serving_beams": 4, "threshold_db": 5.5},
}
FIT = {"beam.width_scale": 0.25}
OFF_CENTRE = FIT | {"array.positions_m": [[0.3, 0.17]], "grid.sampling": "area"}
WHITE = OFF_CENTRE | {"reflections.bounces": "all"}
OTHERS = {
    "`paper-fit` table": ("coverage", FIT, HEIGHTS),
    "off-centre table by `area`": ("coverage", OFF_CENTRE, HEIGHTS),
    "the same, `ring`": ("coverage", OFF_CENTRE | {"beam.profile": "ring"}, HEIGHTS),
    "the same, `bounces: all`": ("coverage", WHITE, HEIGHTS),
    "the lab's rates with `flat_top` beams": ("rates", LAB | {"beam.profile": "flat_top"}, [0.75]),
    "the lab's rates with `bounces: all`": ("rates", LAB | {"reflections.bounces": "all"}, [0.75]),
    "16 users, `serving`": ("served", FIT | {"traffic": {"users": 16, "activation": "serving"}}, HEIGHTS),
}


def main() -> None:
    use_one_core()
    import numpy as np

    import owcsim
    from benchmarks import peers

    with workloads_of(OURS) as ours, workloads_of(folder_of("1.1.0")) as released:

        def both(name: str, settings: dict[str, object], heights_m: list[float]) -> list[partial[object]]:
            works = [partial(each, name, settings, heights_m, ANGLES) for each in (ours, released)]
            # Reflected light is summed in single precision, whose rounding can move a point or two.
            rtol, atol = (1e-5, 0.01) if "reflections.bounces" in settings else (1e-7, 1e-6)
            np.testing.assert_allclose(*(work() for work in works), rtol=rtol, atol=atol)
            return works

        works = both("coverage", LAB, [0.75])
        rivals = peers.with_jax(owcsim.Scene().with_settings(LAB), [0.75], np.array(ANGLES))
        for rival in rivals:
            np.testing.assert_allclose(rival(), works[0](), rtol=1e-12)
        ours_s, released_s, *jax_s = best_times(*works, *rivals)
        speed_up("the lab's coverage table, 4 x 36 beams of which 4 serve, 1 x 20", ours_s, [("1.1.0", released_s)], 6)
        speed_up("the same", ours_s, [("JAX", min(jax_s))], 100)

        def compare(work: str, target: float, *arguments: object) -> None:
            ours_s, released_s = best_times(*both(*arguments), rounds=8)
            speed_up(work, ours_s, [("1.1.0", released_s)], target)

        compare("the same with rates", 3, "rates", LAB, [0.75])
        compare("the first table of a room with `bounces: all`, 4 x 20", 2, "in_a_new_room", WHITE, HEIGHTS)
        for work, arguments in () if IS_QUICK else OTHERS.items():
            compare(work, 1, *arguments)


main()
