# Four lamps of 60 x 60 LEDs, which all point straight down.
description: The LED lighting of Komine and Nakagawa, IEEE Transactions on Consumer Electronics 50(1), 2004.
room: {length_m: 5, width_m: 5, height_m: 3}
grid: {resolution_m: 0.1}
array:
  size: 60
  pitch_m: 0.01
  max_angle_deg: 0
  power_w: 0.02
  height_m: 2.5
  positions_m: [[-1.25, -1.25], [-1.25, 1.25], [1.25, -1.25], [1.25, 1.25]]
beam: {profile: lambertian}
receiver: {area_m2: 1e-4, fov_deg: 60, refractive_index: 1.5}
heights_m: [0.85]
divergences_deg: [70]
