"""Coverage by area against release 1.0.0 on a grid that is about as accurate, and against dense JAX, on one core."""

from functools import partial

from benchmarks.measuring import best_times, speed_up, use_one_core
from benchmarks.releases import folder_of, workloads_of

HEIGHTS = [0.5, 1.0, 1.5, 2.0]
ANGLES = [float(angle) for angle in range(1, 21)]
FIT = {"beam.width_scale": 0.25}
OFF_CENTRE = FIT | {"array.positions_m": [[0.3, 0.17]]}
AREA = {"grid.sampling": "area"}
FINE_GRID = {"grid.resolution_m": 0.0125}


def main() -> None:
    use_one_core()
    import numpy as np

    import owcsim
    from benchmarks import peers

    cases = {"`paper-fit` table by `area`, 4 x 20": (FIT, 5), "the same, access point at (0.3, 0.17)": (OFF_CENTRE, 20)}
    with workloads_of(folder_of("1.0.0")) as released:
        for name, (settings, target) in cases.items():
            ours = partial(owcsim.coverage, owcsim.Scene().with_settings(settings | AREA), HEIGHTS, ANGLES)
            rival = partial(released, "coverage", settings | FINE_GRID, HEIGHTS, ANGLES)
            np.testing.assert_allclose(rival(), ours(), atol=0.6)
            ours_s, rival_s = best_times(ours, rival)
            speed_up(name, ours_s, [("1.0.0 on a 0.0125 m grid", rival_s)], target)

    scene = owcsim.Scene().with_settings(OFF_CENTRE | AREA)
    ours = partial(owcsim.coverage, scene, HEIGHTS, ANGLES)
    rivals = peers.with_jax(scene, HEIGHTS, np.array(ANGLES))
    for rival in rivals:
        np.testing.assert_allclose(rival(), ours(), rtol=1e-12)
    ours_s, *jax_s = best_times(ours, *rivals, rounds=3)
    speed_up("the same", ours_s, [("JAX on the same points", min(jax_s))], 100)


main()
