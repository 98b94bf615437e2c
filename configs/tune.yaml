# A study of the learner's alpha, gamma and epsilon decay on paper-fit. Use with `owcsweep tune`.
description: >-
  The scene is a fit to the ten coverage values of arXiv:2602.03526 (beam.width_scale 0.25), not its authors' set-up.
beam: {width_scale: 0.25}
method: q_learning
seeds: 32
tune:
  trials: 60
  objective: gap
  space:
    q_learning.alpha: {low: 0.01, high: 1, log: true}
    q_learning.gamma: {low: 0, high: 0.99}
    q_learning.epsilon_decay: {low: 1e-4, high: 0.1, log: true}
