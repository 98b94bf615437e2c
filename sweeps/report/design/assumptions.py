"""What someone who signs a design must know that it rests on."""

from owcsim import Scene
from owcsim.scene.requirement import ERRORS
from sweeps.report.common.builds import tolerance_text
from sweeps.report.common.labels import listing
from sweeps.report.common.tables import Table
from sweeps.report.design.phrases import requirement_of, search_of, settings_of_the_design, tolerances_of
from sweeps.results.sweep import Sweep


def assumptions_table(sweep: Sweep) -> Table:
    """Tabulate what was assumed, and what was not checked."""
    scene = settings_of_the_design(sweep).scene()
    rows = {
        "Uplink": "NOT CHECKED. Only the light from the ceiling is. Devices also need a way back, by light or radio.",
        "Eye safety": _eye_safety(sweep, scene),
        "Errors of building": _errors(sweep),
        "Devices": _devices(scene),
        "People": _people(scene),
        "Rates": _rates(sweep, scene),
        "Light": _light(scene),
        "Ceiling": _ceiling(sweep),
        "Also not checked": "Cables and power, heat, ageing, dirt, and handovers while people walk.",
    }
    return Table("Assumed, and not checked", ["", ""], [[name, words] for name, words in rows.items() if words], 2)


def _eye_safety(sweep: Sweep, scene: Scene) -> str:
    if scene.beam.wavelength_nm is None:
        return "NOT CHECKED, since no wavelength was given."
    required = "" if requirement_of(sweep).eye_safe else "NOT REQUIRED of this design. "
    return f"{required}An estimate for a continuous point source, with no fault. It is no certification to IEC 60825-1."


def _errors(sweep: Sweep) -> str:
    tolerances = tolerances_of(sweep)
    if not tolerances.given:
        return "NONE are allowed for."
    given = [f"{ERRORS[key]} {tolerance_text(tolerances, key)}" for key in tolerances.given]
    others = [words for key, words in ERRORS.items() if key not in tolerances.given]
    return f"Standard deviations: {', '.join(given)}." + (f" None in {listing(others)}." if others else "")


def _devices(scene: Scene) -> str:
    receiver = scene.receiver
    if receiver.posture != "fixed":
        return f"They are held as by people who are {receiver.posture}, and coverage is the mean over those tilts."
    held = f"are tilted by {receiver.tilt_deg:g}°" if receiver.tilt_deg else "lie flat"
    return f"All {held}. One that is held otherwise may get less."


def _people(scene: Scene) -> str:
    body = "Each user's own body casts a shadow." if scene.receiver.body else "Users' own bodies cast no shadow."
    density = scene.obstacles.bystanders_per_m2
    return f"{body} There are {density:g} bystanders per m²." if density else f"{body} Nobody walks by."


def _rates(sweep: Sweep, scene: Scene) -> str:
    if scene.link.model != "electrical":
        return "NOT CHECKED: the link is optical, and has only a threshold."
    modem = "an ideal modem" if scene.link.modulation == "ideal" else "the modem's steps"
    sharing = "" if requirement_of(sweep).user_rate_bps else " Users under the same beams share them."
    return f"They are those of {modem}, before any protocol.{sharing}"


def _light(scene: Scene) -> str:
    daylight = scene.link.daylight_w_per_m2_nm
    sun = f"Daylight of {daylight:g} W/m²/nm, and no direct sun." if daylight else "NO daylight."
    return f"{sun} Reflections are {'diffuse' if scene.reflections.is_on else 'left out'}."


def _ceiling(sweep: Sweep) -> str:
    mounting = search_of(sweep).mounting
    known = "but for the areas to keep out of" if mounting.keep_out else "with no lamps, ducts or sprinklers"
    return f"It is level and free, {known}. " + ("" if mounting.grid_m else "It has no grid.")
