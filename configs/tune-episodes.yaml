# How few episodes find the optimum at every height of paper-fit? Use with `owcsweep tune`.
description: >-
  The scene is a fit to the ten coverage values of arXiv:2602.03526 (beam.width_scale 0.25), not its authors' set-up.
beam: {width_scale: 0.25}
method: q_learning
q_learning: {episodes: 200}
seeds: 100
tune:
  trials: 120
  objective: [misses, episodes]
  fresh_seeds: 1000
  space:
    q_learning.episodes: {low: 20, high: 200, log: true}
    q_learning.alpha: {low: 0.1, high: 1}
    q_learning.gamma: {low: 0, high: 0.9}
    q_learning.epsilon_decay: {low: 1e-4, high: 1, log: true}
    q_learning.initial_q: {low: 0, high: 200}
