# The paper's scene with beams a quarter as wide, which comes near its published values.
description: >-
  A fit to the ten coverage values of arXiv:2602.03526 (beam.width_scale 0.25), not its authors' set-up.
beam: {width_scale: 0.25}
seeds: 10
sweep:
  product:
    method: [exhaustive, q_learning]
