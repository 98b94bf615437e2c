"""The settings that the shortcuts have been proved for.

Mirror symmetry, the quick kernels and the exact optimum each rest on the form of the model. A new setting may change
that form, so a scene that uses one which is not listed here gets none of them, and is computed the general way. To
let it have them, list it, and give ``solvers.catalogue`` a limit for each shortcut that it would break.
"""

from functools import cache
from typing import Any, NamedTuple

from owcsim.scene.scene import Scene
from owcsim.scene.section import Section

_BY_SECTION = {
    "room": "length_m width_m height_m outline_m",
    "grid": "resolution_m sampling samples seed",
    "array": "size layout max_angle_deg aim_height_m pitch_m power_w positions_m beams height_m power_limit "
    "access_points",
    "beam": "width_scale edge_scale wavelength_nm profile order ring_share pattern",
    "receiver": "area_m2 fov_deg refractive_index posture tilt_deg azimuth_deg orientations aperture gain "
    "bandwidth_hz photodiodes multiplication excess_noise_index dark_current_a filter_nm",
    "link": "noise_w threshold_db serving_beams model responsivity_a_per_w bandwidth_hz temperature_k load_ohm "
    "noise_figure_db rin_db_per_hz target_ber ambient_w daylight_w_per_m2_nm modulation cooperation",
    "obstacles": "boxes cylinders bystanders_per_m2 bystander_radius_m bystander_height_m walls",
    "reflections": "bounces walls ceiling floor",
    "traffic": "users activation drops seed",
    "motion": "model trace speed_m_per_s pause_s step_s duration_s hysteresis_db handover_s report_noise_db lens",
}
PROVED_KEYS = frozenset({"seed", "zones", "planned", "errors"}).union(
    f"{section}.{name}" for section, names in _BY_SECTION.items() for name in names.split()
)


class _Key(NamedTuple):
    section: str  # Empty for a key of the scene itself.
    name: str
    default: Any

    @property
    def dotted(self) -> str:
        return f"{self.section}.{self.name}".lstrip(".")


@cache
def _unproved_keys(kind: type[Scene]) -> list[_Key]:
    keys = []
    for name, field in kind.model_fields.items():
        if isinstance(field.default, Section):
            keys += [_Key(name, inner, default) for inner, default in field.default]
        else:
            keys.append(_Key("", name, field.default))
    return [key for key in keys if key.dotted not in PROVED_KEYS]


def unproved_setting(scene: Scene) -> str | None:
    """Return the key of a setting that is not listed here, has an effect and is not at its default."""
    for key in _unproved_keys(type(scene)):
        holder = getattr(scene, key.section) if key.section else scene
        value = getattr(holder, key.name)
        if value != key.default and key.name not in holder.unused():
            return key.dotted
    return None
