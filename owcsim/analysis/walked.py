"""What users got on a walk: step by step, and added up in memory that does not grow with its length."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from owcsim.kernels.drop_totals import BINS_PER_E_FOLD, RATE_BINS
from owcsim.physics.motion import rate_floor_bps
from owcsim.scene import Scene
from owcsim.scene.display import brief
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.solvers.service import rates_at


@dataclass(frozen=True, eq=False)
class Steps:
    """Some steps of a walk, one after another. The arrays are [step, user], unless they say otherwise."""

    time_s: Floats
    """[step]"""
    x_m: Floats
    y_m: Floats
    sinr: Floats
    """As a ratio."""
    rate_bps: Floats
    """After sharing. It is 0 in a handover, and on an optical link."""
    beam: Ints
    """The number of the user's leading beam. While it sees none that is the last one, or at first -1."""
    is_in_handover: Flags
    is_out: Flags
    """Whether it is in a handover or under the threshold."""
    lens: Ints
    """[step, beam]: the place of each beam's divergence in ``divergences_deg``, or -1 while it is dark."""
    lit_w: Floats
    """[step]: the optical power of all lit beams."""

    def __repr__(self) -> str:
        return brief(self, **vars(self))


@dataclass(frozen=True, eq=False)
class Walked:
    """What the users got on a walk, over all users and steps. An optical link has no rates."""

    resting_deg: float
    outage_pct: float
    """The share of the users' time under the threshold or in a handover."""
    outage_p95_s: float
    """19 of 20 unbroken spells of that are no longer than this. Without any, it is 0."""
    outage_spells: dict[float, int]
    """For each length in seconds, how many spells had it."""
    handovers_per_min: float
    """One user's changes of access point."""
    beam_switches_per_min: float
    """One user's changes of leading beam, handovers included."""
    served_pct: float
    """This and the fields after ``fair_rate_bps`` are those of a ``Service``, with steps in place of drops."""
    active_beams: float
    fair_rate_bps: float | None = None
    """exp(mean(ln(rate + c))) - c, with c a hundredth of the bandwidth."""
    user_rate_mean_bps: float | None = None
    user_rate_p5_bps: float | None = None
    sum_rate_bps: float | None = None
    fairness: float | None = None
    optical_j_per_bit: float | None = None

    def __repr__(self) -> str:
        return brief(self, **vars(self) | {"outage_spells": None})


class Tally:
    """Adds up the steps of one walk, in their order."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._sums: Counter[str] = Counter()
        self._rate_counts = np.zeros(RATE_BINS, np.int64)
        self._last_beams = np.full(scene.traffic.users, -1)
        self._steps_out = np.zeros(scene.traffic.users, np.int64)  # in each user's present spell
        self._spells: Counter[int] = Counter()

    def add(self, steps: Steps) -> None:
        """Take in the next steps."""
        self._add(steps=len(steps.time_s), lit=np.count_nonzero(steps.lens >= 0))
        self._add(served=np.count_nonzero(steps.sinr >= self._scene.link.threshold), out=np.count_nonzero(steps.is_out))
        self._add_changes(steps.beam)
        self._add_spells(steps.is_out)
        if self._scene.link.model == "electrical":
            self._add_rates(steps.rate_bps)
            self._add(lit_w=steps.lit_w.sum())

    def _add(self, **sums: float | np.number) -> None:
        self._sums.update({name: float(value) for name, value in sums.items()})

    def _add_changes(self, beams: Ints) -> None:
        is_a_switch, is_a_handover = changes_in(self._scene, np.vstack([self._last_beams, beams[:-1]]), beams)
        self._add(switches=np.count_nonzero(is_a_switch), handovers=np.count_nonzero(is_a_handover))
        self._last_beams = beams[-1]

    def _add_spells(self, is_out: Flags) -> None:
        """A spell that still lasts is carried over into the next steps."""
        steps, users = is_out.shape
        between_rims = np.zeros((users, steps + 2), np.bool_)
        between_rims[:, 1:-1] = is_out.T
        edges = np.flatnonzero(between_rims[:, 1:] != between_rims[:, :-1])
        user, first = np.divmod(edges[0::2], steps + 1)
        stop = edges[1::2] % (steps + 1)
        lengths = stop - first + np.where(first == 0, self._steps_out[user], 0)

        ended_at_once = self._steps_out[~is_out[0] & (self._steps_out > 0)]
        self._spells.update([*lengths[stop < steps].tolist(), *ended_at_once.tolist()])
        self._steps_out = np.zeros(users, np.int64)
        self._steps_out[user[stop == steps]] = lengths[stop == steps]

    def _add_rates(self, rates_bps: Floats) -> None:
        totals_bps = np.einsum("su->s", rates_bps)
        squares = np.einsum("su,su->s", rates_bps, rates_bps)
        has_a_rate = totals_bps >= 1
        jain = totals_bps[has_a_rate] ** 2 / (rates_bps.shape[1] * squares[has_a_rate])
        nats = np.log(1 + rates_bps / rate_floor_bps(self._scene))
        self._add(rates=totals_bps.sum(), nats=nats.sum(), jain=jain.sum(), with_a_rate=len(jain))
        bins = np.log(np.maximum(rates_bps, 0.5)) * BINS_PER_E_FOLD + 1
        self._rate_counts += np.bincount(bins.clip(0, RATE_BINS - 1).astype(np.int64).ravel(), minlength=RATE_BINS)

    def walked(self, resting_deg: float) -> Walked:
        """Return all of it. The spells that the walk's end cuts short count as they stand."""
        sums = self._sums
        step_s = self._scene.motion.step_s
        user_steps = sums["steps"] * self._scene.traffic.users
        user_minutes = user_steps * step_s / 60
        spells = self._spells + Counter(self._steps_out[self._steps_out > 0].tolist())
        spells_s = {round(length * step_s, 9): spells[length] for length in sorted(spells)}
        p95_s = np.quantile([*spells_s], 0.95, weights=[*spells_s.values()], method="inverted_cdf") if spells else 0
        return Walked(
            resting_deg=resting_deg,
            outage_pct=100 * sums["out"] / user_steps,
            outage_p95_s=float(p95_s),
            outage_spells=spells_s,
            handovers_per_min=sums["handovers"] / user_minutes,
            beam_switches_per_min=sums["switches"] / user_minutes,
            served_pct=100 * sums["served"] / user_steps,
            active_beams=sums["lit"] / sums["steps"],
            **(self._rates(user_steps) if self._scene.link.model == "electrical" else {}),
        )

    def _rates(self, user_steps: float) -> dict[str, float | None]:
        sums = self._sums
        return {
            "fair_rate_bps": fair_rate_bps(self._scene, sums["nats"] / user_steps).item(),
            "user_rate_mean_bps": sums["rates"] / user_steps,
            "user_rate_p5_bps": rates_at(self._rate_counts, np.array([0.05])).item(),
            "sum_rate_bps": sums["rates"] / sums["steps"],
            "fairness": sums["jain"] / sums["with_a_rate"] if sums["with_a_rate"] else None,
            "optical_j_per_bit": sums["lit_w"] / sums["rates"] if sums["with_a_rate"] else None,
        }


def changes_in(scene: Scene, earlier: Ints, later: Ints) -> tuple[Flags, Flags]:
    """Say where users' leading beams have changed, and where that was a handover. A first beam is no change."""
    is_a_switch = (later != earlier) & (earlier >= 0)
    beams_each = scene.array.beam_count // scene.array.access_point_count
    return is_a_switch, is_a_switch & (later // beams_each != earlier // beams_each)


def fair_rate_bps(scene: Scene, mean_nats: Floats | float) -> Floats:
    """Return the fair rate from the mean of ln(1 + rate / c)."""
    return np.asarray(rate_floor_bps(scene) * np.expm1(mean_nats))
