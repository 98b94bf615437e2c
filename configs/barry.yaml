# Rooms A, B and D of Barry et al., with positions counted from the middle of the room.
description: Three rooms of Barry, Kahn, Krause, Lee and Messerschmitt, IEEE JSAC 11(3), 1993.
array: {power_w: 1}
beam: {profile: lambertian}
receiver: {area_m2: 1e-4, gain: 1}
reflections: {bounces: 3}
divergences_deg: [60]
sweep:
  zip:
    room:
      - {length_m: 5, width_m: 5, height_m: 3}
      - {length_m: 7.5, width_m: 5.5, height_m: 3.5}
      - {length_m: 7.5, width_m: 5.5, height_m: 3.5}
    reflections.walls: [0.8, [0.56, 0.30, 0.30, 0.12], [0.56, 0.58, 0.30, 0.12]]
    reflections.ceiling: [0.8, 0.69, 0.69]
    reflections.floor: [0.3, 0.09, 0.09]
    array.positions_m: [[[0, 0]], [[-1.75, 1.25]], [[0, 0]]]
    array.height_m: [3, 3.3, 1]
    array.beams:
      - [{tilt_deg: 0, azimuth_deg: 0}]
      - [{tilt_deg: 0, azimuth_deg: 0}]
      - [{tilt_deg: 180, azimuth_deg: 0}]
    receiver.fov_deg: [85, 70, 70]
    heights_m: [[0], [0.8], [0.8]]
