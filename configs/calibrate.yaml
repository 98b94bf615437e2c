# Fits three settings that the paper leaves open. Use with `owcsweep calibrate calibrate paper-coverage`.
description: A fit. It does not show that these were the settings behind the measurements.
tune:
  trials: 300
  space:
    beam.width_scale: {low: 0.05, high: 2, log: true}
    array.max_angle_deg: {low: 30, high: 85}
    link.noise_w: {low: 1e-13, high: 1e-6, log: true}
