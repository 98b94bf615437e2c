"""Stage 5: the signal against the other beams, the reflected light and the noise."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.physics.receiver import daylight_w
from owcsim.physics.serving import channel_taken, channels_of, serving_beams
from owcsim.scene import Scene
from owcsim.scene.link import BIAS_RATIO
from owcsim.scene.section import Floats, Ints

#: An SINR in dB is never under this, so that maps hold no infinity.
FLOOR_DB = -300.0


class Reflected(NamedTuple):
    """What the beams deliver after reflection, each [point, channel]. For one channel, [point] will do."""

    sum_w: Floats
    sum_of_squares_w2: Floats


class Noise(NamedTuple):
    """One source of noise, which is constant + linear x I + quadratic x I^2.

    On an electrical link it is in A^2, and I is the photocurrent of all laser light, direct and reflected, before any
    multiplication. On an optical link it is in W, and I is that light in W.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0


def noise_sources(scene: Scene) -> dict[str, Noise]:
    """Return every source of noise, under its name in a link budget. The kernels take their sum from here."""
    link = scene.link
    if link.model == "optical":
        backgrounds = {"ambient light": Noise(link.ambient_w), "daylight": Noise(daylight_w(scene))}
        return {"noise": Noise(link.noise_w)} | _present(backgrounds)

    receiver = scene.receiver
    terms = link.noise_terms_over(scene.bandwidth_used_hz)
    shot = terms.shot * receiver.multiplication ** (2 + receiver.excess_noise_index)
    usual = {
        "thermal noise": Noise(terms.thermal * receiver.photodiodes),
        "shot noise": Noise(shot * link.responsivity_a_per_w * link.ambient_w, linear=shot),
        "intensity noise": Noise(quadratic=terms.intensity * receiver.multiplication**2),  # Only the lasers have it.
    }
    further = {
        "shot noise of daylight": Noise(shot * link.responsivity_a_per_w * daylight_w(scene)),
        "shot noise of dark current": Noise(shot * receiver.dark_current_a * receiver.photodiodes),
    }
    return usual | _present(further)


def _present(sources: dict[str, Noise]) -> dict[str, Noise]:
    return {name: noise for name, noise in sources.items() if any(noise)}


def total_noise(scene: Scene) -> Noise:
    """Return the sum of all sources."""
    return Noise._make(map(sum, zip(*noise_sources(scene).values(), strict=True)))


def link_terms(
    scene: Scene, power_w: Floats, reflected: Reflected | None = None, servers: Ints | None = None
) -> dict[str, Floats]:
    """Return the signal, and then what competes with it, each [point], from received powers [point, beam].

    S is the sum of the serving beams' powers, and P_l are the others of their channel. Q_l is what each beam of that
    channel delivers after reflection, which comes too late to be signal. R is the responsivity times any avalanche
    gain. The light of other channels only makes noise.

        optical, in W:       signal S            interference sum(P_l)            reflected sum(Q_l)
        electrical, in A^2:  signal (R S / 3)^2  interference sum((R P_l / 3)^2)  reflected sum((R Q_l / 3)^2)

    The 3 is the bias of DCO-OFDM, a textbook form. The terms of ``noise_sources`` follow. The serving beams
    [point, rank] are the strongest, unless they are given.
    """
    channel = channel_taken(scene, power_w) if servers is None else channels_of(scene)[servers[:, 0]]
    servers = serving_beams(scene, power_w) if servers is None else servers
    signal_w = np.where(servers >= 0, np.take_along_axis(power_w, servers, axis=1), 0.0).sum(axis=1)
    interfering_w = power_w.copy()
    np.put_along_axis(interfering_w, np.where(servers >= 0, servers, servers[:, :1]), 0.0, axis=1)
    if scene.link.channels > 1:
        interfering_w *= channels_of(scene) == channel[:, None]
    all_light_w = power_w.sum(axis=1)
    if reflected:
        sums_w, squares_w2 = (np.reshape(values, (len(power_w), -1)) for values in reflected)
        all_light_w = all_light_w + sums_w.sum(axis=1)
        own_channel = np.arange(len(channel)), channel
        reflected = Reflected(sums_w[own_channel], squares_w2[own_channel])

    if scene.link.model == "optical":
        level = all_light_w
        terms = {"signal": signal_w, "interference": interfering_w.sum(axis=1)}
        if reflected:
            terms["reflected light"] = reflected.sum_w
    else:
        responsivity = scene.link.responsivity_a_per_w
        level = responsivity * all_light_w
        signal_a_per_w = responsivity * scene.receiver.multiplication / BIAS_RATIO
        terms = {
            "signal": (signal_a_per_w * signal_w) ** 2,
            "interference": ((signal_a_per_w * interfering_w) ** 2).sum(axis=1),
        }
        if reflected:
            terms["reflected light"] = signal_a_per_w**2 * reflected.sum_of_squares_w2

    for name, noise in noise_sources(scene).items():
        terms[name] = noise.constant + noise.linear * level + noise.quadratic * level**2
    return terms


def sinr(scene: Scene, power_w: Floats, reflected: Reflected | None = None, servers: Ints | None = None) -> Floats:
    """Return signal / (interference + noise) as a ratio [point], from received watts [point, beam]."""
    signal, *competing = link_terms(scene, power_w, reflected, servers).values()
    return np.asarray(signal / sum(competing))


def most_sinr(scene: Scene) -> float:
    """Return the SINR that no power can exceed, since some of the noise grows as fast as the signal."""
    quadratic = total_noise(scene).quadratic
    return scene.receiver.multiplication**2 / (BIAS_RATIO**2 * quadratic) if quadratic else math.inf


def decibels(ratio: Floats) -> Floats:
    """Return 10 log10, and FLOOR_DB for anything smaller."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 10 ** (FLOOR_DB / 10))))
