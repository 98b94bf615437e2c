# People who walk, and a lens for each beam: a learner against a fixed angle, a hand-made rule and a controller that knows everything.
description: A made-up room, whose emitters are so weak that they are eye-safe at every lens. That is an estimate, not a certification.
room: {length_m: 8, width_m: 6, height_m: 3}
grid: {sampling: area}
array: {size: [8, 6], layout: plane, aim_height_m: 1, power_w: 0.003, power_limit: eye_safe}
beam: {wavelength_nm: 940}
receiver: {part: S8890-30, multiplication: 50, photodiodes: 16, fov_deg: 70}    # see `owcsweep detectors`
link: {model: electrical}
heights_m: [1]
divergences_deg: [5, 5.8, 6.8, 7.9, 9.3, 10.8, 12.6, 14.7, 17.1, 20]    # the places of a lens
traffic: {users: 12, activation: serving}
motion: {model: waypoint, lens: per_beam, report_noise_db: 0.5, duration_s: 1800}
reward: fair_rate
method: q_learning
q_learning: {alpha: 0.01, gamma: 0.3, episodes: 1000, epsilon_min: 0.2}
seeds: 5
sweep:
  product:
    traffic.users: [2, 4, 12]
    motion.speed_m_per_s: [0.5, 2]
    method: [fixed_angle, lens_rule, q_learning, lens_greedy]
# owcsweep tune walk method=q_learning traffic.users=12 motion.speed_m_per_s=1 name=walk-tuned
tune:
  trials: 24
  fresh_seeds: 20
  objective: fair_rate
  space:
    q_learning.alpha: {low: 0.002, high: 0.5, log: true}
    q_learning.gamma: {low: 0, high: 0.95}
    q_learning.epsilon_decay: {low: 1e-4, high: 0.1, log: true}
