# A receiver whose height wanders, noisy reports, a lens that costs to move, and a room that changes twice.
# Nobody walks here: that is the preset `walk`.
description: >-
  The scene starts as a fit to the ten coverage values of arXiv:2602.03526 (beam.width_scale 0.25), not its authors'
  set-up. The dynamics are made up.
beam: {width_scale: 0.25}
dynamics:
  stay: 0.9
  users: 8
  move_cost_pct_per_deg: 0.2
  episodes: 2000
  changes:
    - episode: 700      # a partition appears
      set:
        obstacles.boxes: [{x_m: 1.5, y_m: 0, length_m: 0.1, width_m: 4, top_m: 2}]
    - episode: 1400     # the emitters age: half the power, and beams 30 % wider
      set: {array.power_w: 0.005, beam.width_scale: 0.325}
seeds: 20
sweep:
  product:
    method: [q_learning, ucb, smooth_ucb, remeasure, stale_table, fixed_angle, value_iteration]
# For one method at a time: owcsweep tune mobility method=ucb name=ucb
tune:
  trials: 60
  objective: regret
  space:
    q_learning.alpha: {low: 0.01, high: 1, log: true}
    q_learning.gamma: {low: 0, high: 0.99}
    q_learning.epsilon_decay: {low: 1e-4, high: 1, log: true}
    q_learning.epsilon_min: {low: 1e-4, high: 0.3, log: true}
    q_learning.initial_q: {low: 0, high: 200}
    ucb.exploration: {low: 0.5, high: 100, log: true}
    ucb.memory_steps: {low: 20, high: 100000, log: true}
    smooth_ucb.exploration: {low: 0.1, high: 5, log: true}
    smooth_ucb.drift: {low: 1e-8, high: 1e-2, log: true}
    smooth_ucb.angle_bumps: {low: 3, high: 12}
    smooth_ucb.height_bumps: {low: 1, high: 4}
    remeasure.interval_episodes: {low: 100, high: 2000, log: true}
    remeasure.repeats: {low: 1, high: 20, log: true}
