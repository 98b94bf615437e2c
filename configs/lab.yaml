# The least hardware that gives 99 % of a lab 1 Gbit/s, eye-safe. Use with `owcsweep design`.
description: A made-up lab. Eye safety is an estimate, not a certification.
room: {length_m: 7, width_m: 5, height_m: 2.9}
beam: {wavelength_nm: 940}
receiver: {fov_deg: 60}
link: {model: electrical, serving_beams: 4}
heights_m: [0.75]
divergences_deg: {start: 1, stop: 20, step: 0.25}
require: {coverage_pct: 99, rate_bps: 1e9, eye_safe: true}
design:
  space: {array.size: {low: 6, high: 20}, array.max_angle_deg: {low: 10, high: 55}}
