"""The numbers that are valid or not by themselves.

No check of a scene, an environment or a method reads one of them beside another setting, and none decides whether
another key has an effect. So scenes that differ only in these, *variants*, are checked once for all. A key that such a
check comes to read must leave this list. The one exception is the width of a ``lambertian`` beam, which has a limit.
"""

FREE_NUMBERS = (
    *("array.max_angle_deg", "array.power_w", "beam.width_scale"),
    *("receiver.area_m2", "receiver.fov_deg", "link.threshold_db", "link.noise_w", "link.ambient_w"),
)
