# An L-shaped office with a glass meeting room, a pillar, and a verdict for each desk.
description: A made-up office. Eye safety is an estimate, not a certification.
room:
  outline_m: [[0, 0], [12, 0], [12, 5.4], [6, 5.4], [6, 9], [0, 9]]
  height_m: 2.8
grid: {sampling: area}
array:
  size: 6
  max_angle_deg: 42
  power_w: 0.02
  power_limit: eye_safe
  access_points:
    - {x_m: 1.5, y_m: 1.5}
    - {x_m: 4.5, y_m: 1.5}
    - {x_m: 8.1, y_m: 2.7}
    - {x_m: 10.5, y_m: 2.7}
    - {x_m: 2.7, y_m: 4.5}
    - {x_m: 5.1, y_m: 6.3, name: meeting}
beam: {wavelength_nm: 940}
receiver: {area_m2: 7 mm², multiplication: 50, bandwidth_hz: 220 MHz, fov_deg: 55, filter_nm: 50}
link: {model: electrical, serving_beams: 4, responsivity_a_per_w: 0.6, daylight_w_per_m2_nm: 0.005, threshold_db: 7.5}
obstacles:
  boxes: [{x_m: 6.3, y_m: 2.7, length_m: 0.4, width_m: 0.4, top_m: 2.8}]    # the pillar
  walls: [{from_m: [0, 5.4], to_m: [6, 5.4], thickness_m: 0.02, transmittance: 0.66}]
zones:
  - {name: meeting room, outline_m: [[0, 5.4], [6, 5.4], [6, 9], [0, 9]]}
  - {name: desk 1, x_m: 1.2, y_m: 0.6, length_m: 1.6, width_m: 0.8}
  - {name: desk 2, x_m: 4.2, y_m: 0.6, length_m: 1.6, width_m: 0.8}
  - {name: desk 3, x_m: 8, y_m: 0.6, length_m: 1.6, width_m: 0.8}
  - {name: desk 4, x_m: 10.9, y_m: 1.2, length_m: 1.6, width_m: 0.8, rotation_deg: 45}
  - {name: desk 5, x_m: 8, y_m: 4.8, length_m: 1.6, width_m: 0.8}
  - {name: standing desk, x_m: 1.2, y_m: 3.4, length_m: 1.6, width_m: 0.8, height_m: 1.1}
heights_m: [0.75]
divergences_deg: {start: 6, stop: 25, step: 1}
