# A room from `owcsweep planner`. Its hardware is a guess: put in your own.
room:
  outline_m: [[0, 0], [6, 0], [6, 4], [0, 4]]
  height_m: 2.8
array:
  size: 6
  max_angle_deg: 45
  power_w: 0.05    # at most: the eye-safety estimate lowers it
  power_limit: eye_safe
  access_points:
    - {x_m: 3, y_m: 2}
beam: {wavelength_nm: 940}
receiver: {part: S8890-30, multiplication: 50, fov_deg: 55, filter_nm: 50}    # see `owcsweep detectors`
link: {model: electrical, serving_beams: 4, daylight_w_per_m2_nm: 0.005, threshold_db: 7.4487}
grid: {sampling: area}
heights_m: [0.75]
divergences_deg: {start: 6, stop: 25, step: 1}
require: {coverage_pct: 95, rate_bps: 300 Mbit/s, eye_safe: true}
design:
  space: {array.size: {low: 4, high: 12}, array.max_angle_deg: {low: 20, high: 55}}
