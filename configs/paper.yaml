# The paper's scene and learner, with its equations as printed. Every setting here is a default.
description: >-
  The equations of arXiv:2602.03526 as printed. They do not give the paper's coverage values.
room: {length_m: 8, width_m: 8, height_m: 3}
array: {size: 15, power_w: 0.01}
heights_m: [0.5, 1, 1.5, 2]
divergences_deg: {start: 1, stop: 20, step: 1}
q_learning: {alpha: 0.1, gamma: 0.9, episodes: 2000, epsilon_decay: 0.005}
seeds: 10
sweep:
  product:
    method: [exhaustive, q_learning]
