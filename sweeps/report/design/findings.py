"""What ``owcsweep design`` found, in sentences."""

import polars as pl

from owcsim.scene.requirement import Require
from sweeps.config.design import MOST_ACCESS_POINTS
from sweeps.report.common import eye_limit
from sweeps.report.common.builds import dearest_error, yield_sentences, yield_text
from sweeps.report.common.labels import count, listing
from sweeps.report.design.phrases import (
    delivered,
    hardware_text,
    rate_text,
    requirement_of,
    search_of,
    shortfall_text,
    tolerances_of,
)
from sweeps.results.design import Builds, DesignRecord
from sweeps.results.sweep import Sweep

_SMALL_SHARE = 0.1
_MOST_USERS_PCT = 95
_GOOD_YIELD_PCT = 95
#: What each cause means, and what may help.
_CAUSES = {
    "safety": (
        "the signal is too weak at the most power that the eye-safety estimate allows",
        "a larger detector, a lower rate, or 1550 nm, where the limit is higher",
    ),
    "noise": ("the signal is too weak at this power", "more power, a larger detector or a lower rate"),
    "laser noise": (
        "it keeps the SINR under the threshold at any power",
        "a lower link.rin_db_per_hz or threshold, or more link.bandwidth_hz for the same rate",
    ),
    "interference": ("beams overlap", "more link.serving_beams or link.channels, or narrower divergences"),
    "shadow": ("obstacles hide the access points", "more access points"),
    "field of view": ("no access point is in the receiver's view", "more access points, or a wider receiver.fov_deg"),
    "reflected light": ("it drowns the signal", "a narrower receiver.fov_deg, or darker walls"),
    "the modem": ("its highest step is under the rate in this band", "a quicker photodiode, or a lower rate"),
    "daylight": ("its noise drowns the signal", "a narrower receiver.filter_nm or receiver.fov_deg, or blinds"),
    "the user's body": ("it hides the access points", "more access points, or a wider receiver.fov_deg"),
    "second coverage": ("too few places see two access points", "more access points, or a wider receiver.fov_deg"),
    "the tolerances": ("the plan would do, but too few of its builds", "more access points, or tighter tolerances"),
    "other users": (
        "one alone would get the rate, but they share beams and interfere",
        "larger arrays, or traffic.activation=serving",
    ),
}


def design_headline(sweep: Sweep, record: DesignRecord) -> list[str]:
    """Say whether the requirement is met and with what, or what holds the closest design back."""
    require = requirement_of(sweep)
    hardware = hardware_text(sweep, record)
    gives = delivered(require, record.result) + eye_limit.caveat(record.result.eye_margin_db)
    if record.is_met:
        return [
            f"The requirement is met by {hardware}.",
            f"On fresh samples {gives}.",
            *(_of_the_builds(sweep, record) or [_no_reserve(record)]),
            "Only the light from the ceiling was worked out. The uplink was not checked.",
            *_few_are_served(sweep, record),
            *_with_one_fewer(require, record),
            *_at_the_limits(sweep, record),
        ]
    if record.shortfall and record.shortfall.is_hopeless:
        return [
            "No design meets the requirement: the link budget fails, so none was searched for.",
            shortfall_text(record.shortfall),
            f"The closest has {hardware}: {gives}.",
            _held_back(record),
        ]
    most = count(search_of(sweep).max_access_points, "access point")
    return [
        f"No design that was found meets the requirement with up to {most}.",
        *([shortfall_text(record.shortfall)] if record.shortfall else _the_cap_decides(sweep, record)),
        f"The closest has {hardware}: {gives}.",
        *_of_the_builds(sweep, record),
        *_rate_reached(sweep, require),
        _held_back(record),
        *_at_the_limits(sweep, record),
    ]


def _the_cap_decides(sweep: Sweep, record: DesignRecord) -> list[str]:
    wanted = record.wanted_access_points
    if wanted is None:
        return []
    guess = f"the last access points still helped, and at their pace it would take {wanted} or more"
    cap = search_of(sweep).max_access_points
    if record.access_points < cap:
        return [f"design.mounting decides, as it surely has room for only {record.access_points}: {guess}."]
    if cap == MOST_ACCESS_POINTS:
        return [f"design.max_access_points decides, and can be no higher: {guess}. Design the floor in parts."]
    enough = min(wanted * 3 // 2, MOST_ACCESS_POINTS)
    return [f"design.max_access_points = {cap} decides: {guess}. Set design.max_access_points={enough}."]


def _of_the_builds(sweep: Sweep, record: DesignRecord) -> list[str]:
    builds = record.result.builds
    if builds is None:
        return []
    require = requirement_of(sweep)
    dearest = dearest_error(tolerances_of(sweep), record.error_costs)
    if not require.yield_pct and builds.yield_pct < _GOOD_YIELD_PCT:
        dearest += f" To design for more, set require.yield_pct={_GOOD_YIELD_PCT}."
    return yield_sentences(f"With the tolerances, {_yield(builds)}", require, dearest, builds.worst_eye_margin_db)


def _yield(builds: Builds) -> str:
    return yield_text(builds.yield_pct, builds.low_pct, builds.high_pct, builds.count)


def _no_reserve(record: DesignRecord) -> str:
    errors = record.deviations[1:]
    breaking = sum(not each.is_met for each in errors)
    tried = f": {breaking} of the {len(errors)} small errors that were tried break it" if breaking else ""
    return (
        f"No tolerances were given, so it has no reserve for errors of building{tried}. "
        "For a design that has, give tolerances and require.yield_pct."
    )


def _few_are_served(sweep: Sweep, record: DesignRecord) -> list[str]:
    """A low rate can be had at an SINR that does not count as served."""
    if record.result.user_rate_bps is None:
        return []
    served_pct = min(sweep.rows.group_by("height_m").agg(pl.mean("served_pct"))["served_pct"])
    if round(served_pct) >= _MOST_USERS_PCT:
        return []
    return [f"Only {served_pct:.0f} % of the users reach link.threshold_db, which user_rate_bps does not ask for."]


def _at_the_limits(sweep: Sweep, record: DesignRecord) -> list[str]:
    """Name what was chosen at an end of its range, where the range and not the room may have decided."""
    config = sweep.manifest["config"]
    ends = {key: (each.get("low"), each.get("high")) for key, each in config["design"]["space"].items()}
    chosen = dict(record.best)
    if len(config["divergences_deg"]) > 1:
        ends["divergences_deg"] = (min(config["divergences_deg"]), max(config["divergences_deg"]))
        chosen["divergences_deg"] = record.best["divergences_deg"][0]
    if record.emitters == record.access_points:  # No array is smaller, and one beam has no fan.
        ends = {key: pair for key, pair in ends.items() if key not in ("array.size", "array.max_angle_deg")}
    at_an_end = [f"{key} ({chosen[key]:g})" for key, pair in ends.items() if None not in pair and chosen[key] in pair]
    if not at_an_end:
        return []
    return [f"It is at an end of the range of {listing(at_an_end)}, so a wider range may do better."]


def _rate_reached(sweep: Sweep, require: Require) -> list[str]:
    """Say which rate could be asked for instead."""
    reached_bps = min(sweep.rows["rate_p5_bps"].drop_nulls(), default=0)
    is_worth_saying = require.rate_bps and 1e3 <= reached_bps < require.rate_bps
    return [f"It gives 95 % of the room {rate_text(reached_bps)}."] if is_worth_saying else []


def _with_one_fewer(require: Require, record: DesignRecord) -> list[str]:
    for step in record.steps:
        if step.access_points == record.access_points - 1 and not step.is_met:
            verdict = f"With {count(step.access_points, 'access point')}, the best of {count(step.trials, 'trial')}"
            if not step.is_checked:
                return [f"{verdict} did not meet it."]
            builds = f"; {_yield(step.result.builds)}" if step.result.builds else ""
            return [f"{verdict} did not meet it: {delivered(require, step.result)}{builds}."]
    return []


def _held_back(record: DesignRecord) -> str:
    shares = record.held_back_by
    causes = [
        f"{cause} ({_CAUSES[cause][0]}{f'; {100 * share:.0f} % of the holes' if share < 0.995 else ''})"
        for cause, share in shares.items()
        if share >= _SMALL_SHARE
    ]
    if not causes:
        return "It misses by too little for a map to show why."
    _, cures = _CAUSES[max(shares, key=shares.__getitem__)]
    advice = f"Try {cures}" + (", if there can be no more access points" if record.wanted_access_points else "")
    return f"It is held back by {listing(causes)}. {advice}."
