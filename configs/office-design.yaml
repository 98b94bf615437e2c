# The office's access points, on its ceiling grid, for 95 % of builds. Use with `owcsweep design`.
description: A made-up office with made-up prices. Eye safety is an estimate, not a certification.
room:
  outline_m: [[0, 0], [12, 0], [12, 5.4], [6, 5.4], [6, 9], [0, 9]]
  height_m: 2.8
beam: {wavelength_nm: 940}
receiver: {part: S8890-30, multiplication: 50, fov_deg: 55, filter_nm: 50}    # see `owcsweep detectors`
link: {model: electrical, serving_beams: 4, daylight_w_per_m2_nm: 0.005}
obstacles:
  boxes: [{x_m: 6.3, y_m: 2.7, length_m: 0.4, width_m: 0.4, top_m: 2.8}]    # the pillar
  walls: [{from_m: [0, 5.4], to_m: [6, 5.4], thickness_m: 0.02, transmittance: 0.66}]
zones:
  - {name: meeting room, outline_m: [[0, 5.4], [6, 5.4], [6, 9], [0, 9]], require: {coverage_pct: 98}}
  - {name: desk 1, x_m: 1.2, y_m: 0.6, length_m: 1.6, width_m: 0.8, require: {rate_bps: 400 Mbit/s}}
  - {name: desk 2, x_m: 8, y_m: 4.8, length_m: 1.6, width_m: 0.8, require: {rate_bps: 400 Mbit/s}}
  - {name: standing desk, x_m: 1.2, y_m: 3.4, length_m: 1.6, width_m: 0.8, height_m: 1.1}
heights_m: [0.75]
divergences_deg: {start: 6, stop: 25, step: 0.5}
require: {coverage_pct: 99, rate_bps: 300 Mbit/s, eye_safe: true, yield_pct: 95}
tolerances: {position_m: 3 cm, tilt_deg: 1, divergence_pct: 5, power_pct: 5}
design:
  space: {array.size: {low: 4, high: 10}, array.max_angle_deg: {low: 25, high: 55}}
  mounting:
    grid_m: 0.6
    origin_m: [0.3, 0.3]    # the middle of a tile
    keep_out: [[[0, 3], [12, 3], [12, 3.6], [0, 3.6]]]    # a duct
  cost: {access_point: 400, emitter: 2}
