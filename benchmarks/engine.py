"""Coverage tables and the exact optimum against dense JAX and NumPy, all on one core."""

from benchmarks.measuring import best_times, duration, row, speed_up, use_one_core

HEIGHTS = [0.5, 1.0, 1.5, 2.0]
FIT = {"beam.width_scale": 0.25}
OFF_CENTRE = FIT | {"array.positions_m": [[0.3, 0.17]]}
SCENES = {
    "`paper-fit` table, 4 x 20": (FIT, 150),
    "the same, access point at (0.3, 0.17)": (OFF_CENTRE, 30),
    "30 x 30 beams, 0.1 m grid, off-centre": (
        OFF_CENTRE | {"array.size": 30, "grid.resolution_m": 0.1, "beam.width_scale": 0.125},
        80,
    ),
    "`paper-fit`, `pitch_m` 0.002, off-centre": (OFF_CENTRE | {"array.pitch_m": 0.002}, 10),
}


def main() -> None:
    use_one_core()
    from functools import partial

    import numpy as np

    import owcsim
    from benchmarks import peers
    from sweeps.config.loading import load_config

    angles = np.arange(1.0, 21.0)
    for name, (settings, target) in SCENES.items():
        scene = owcsim.Scene().with_settings(settings)
        ours = partial(owcsim.coverage, scene, HEIGHTS, angles)
        rivals = [peers.with_numpy(scene, HEIGHTS, angles), *peers.with_jax(scene, HEIGHTS, angles)]
        for rival in rivals:
            np.testing.assert_allclose(rival(), ours(), rtol=1e-12)
        ours_s, numpy_s, *jax_s = best_times(ours, *rivals, rounds=3)
        speed_up(name, ours_s, [("JAX", min(jax_s)), ("NumPy", numpy_s)], target)

    scene = owcsim.Scene().with_settings(FIT)
    exact, table = (partial(work, scene, HEIGHTS, angles) for work in (owcsim.exact_optimum, owcsim.coverage))
    np.testing.assert_allclose([optimum.coverage_at(angles) for optimum in exact()], table())
    exact_s, table_s = best_times(exact, table)
    ratio = exact_s / table_s
    row(
        "exact optimum, 4 heights",
        duration(exact_s),
        f"our table {duration(table_s)}",
        f"{ratio:.1f}x slower",
        "at most 5x",
        ratio <= 5,
    )

    office = load_config("furnished", ["grid.sampling=points", "grid.resolution_m=0.1"])[0]
    arguments = office.scene(), list(office.heights_m), np.array(office.divergences_deg)
    furnished, peer = partial(owcsim.measure, *arguments), partial(peers.furnished_with_numpy, *arguments)
    np.testing.assert_allclose(peer(), np.array(furnished()), rtol=1e-8, atol=1e-3)
    ours_s, numpy_s = best_times(furnished, peer, rounds=3)
    speed_up("`furnished` on a 0.1 m grid, coverage and rates", ours_s, [("NumPy", numpy_s)], 10)


main()
