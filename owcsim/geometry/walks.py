"""A walk: where the users are at each step, and how they hold their devices."""

import math
from enum import IntEnum

import numpy as np

from owcsim.geometry.drops import Users
from owcsim.geometry.occupants import normals, normals_of, tilts_rad
from owcsim.geometry.paths import Knots, Waypoints, standing
from owcsim.geometry.routes import routes_of
from owcsim.scene import Scene
from owcsim.scene.motion import EPISODE_STEPS, Motion
from owcsim.scene.section import Floats, Ints
from owcsim.scene.trace import Track, tracks_of
from owcsim.scene.traffic import MAX_PLACEMENTS
from owcsim.simd import draws

# The time in which the correlation of a device's tilt falls to 0.05. These are attributed to Soltani et al.
# (arXiv:1805.07999), and not checked against it.
_COHERENCE_S = {"walking": 0.130, "sitting": 0.373}


class Purpose(IntEnum):
    """What a walk is for. Each has walks of its own, so that nothing is judged on what it was fitted to."""

    JUDGING = draws.JUDGED_WALKS
    CHOOSING = draws.CHOOSING_WALKS
    LEARNING = draws.LEARNING_WALKS


class Walk:
    """The users of a scene, step after step. It depends on the seed and on ``traffic.seed``, and has no end.

    Learners never get a trace, but waypoints in its room, at the default speed and pause.
    """

    def __init__(self, scene: Scene, height_m: float, seed: int, purpose: Purpose) -> None:
        if purpose is Purpose.LEARNING and scene.motion.followed_trace:
            scene = scene.model_copy(update={"motion": Motion(model="waypoint", step_s=scene.motion.step_s)})
        self._scene = scene
        self._height_m = height_m
        self._judged_drop = seed % (MAX_PLACEMENTS // scene.traffic.users) if purpose is Purpose.JUDGING else None
        #: Draws all that is random in this walk.
        self.seed = int(draws.uniforms(scene.traffic.seed, purpose, 1, seed % 2**62).item() * 2**52)
        self.steps_taken = 0
        self._wandering: Floats | None = None

        trace = scene.motion.followed_trace
        self._tracks: list[Track] = tracks_of(trace) if trace else []
        self._walkers: list[Waypoints] = []
        if not trace and scene.motion.speed_m_per_s:
            routes = routes_of(scene, height_m)
            self._walkers = [Waypoints(scene, routes, self.seed, user) for user in range(scene.traffic.users)]

    def next_steps(self, count: int) -> Users:
        """Return the users of so many more steps, step after step."""
        steps = np.arange(self.steps_taken, self.steps_taken + count)
        self.steps_taken += count
        times_s = np.asarray(steps * self._scene.motion.step_s)
        if not (self._tracks or self._walkers):
            x_m, y_m, azimuth_rad = self._standing(steps)
            return Users(x_m.ravel(), y_m.ravel(), self._normals(steps, azimuth_rad))

        knots = [Knots(track.time_s, track.x_m, track.y_m) for track in self._tracks]
        knots += [walker.knots(times_s[0], times_s[-1]) for walker in self._walkers]
        x_m, y_m = np.array([each.places_m(times_s) for each in knots]).transpose(1, 2, 0)
        azimuth_rad = np.full(x_m.shape, math.radians(self._scene.receiver.azimuth_deg))
        if self._scene.receiver.posture != "fixed":  # A screen leans towards its user, who is behind it.
            azimuth_rad = np.column_stack([each.headings_rad(times_s) for each in knots]) + math.pi
        return Users(x_m.ravel(), y_m.ravel(), self._normals(steps, azimuth_rad))

    def _standing(self, steps: Ints) -> tuple[Floats, Floats, Floats]:
        """Those who are judged are one drop of ``traffic``. That would teach little, so others change each episode."""
        scene = self._scene
        if self._judged_drop is not None:
            return standing(scene, self._height_m, np.full(len(steps), self._judged_drop))
        with_other_drops = scene.model_copy(update={"traffic": scene.traffic.model_copy(update={"seed": self.seed})})
        return standing(with_other_drops, self._height_m, steps // EPISODE_STEPS)

    def _normals(self, steps: Ints, azimuth_rad: Floats) -> Floats:
        """Return [step x user, xyz]. A trace's angles take the place of the receiver's."""
        receiver = self._scene.receiver
        has_angles = any(np.isfinite([track.tilt_deg[0], track.azimuth_deg[0]]).any() for track in self._tracks)
        if receiver.posture != "fixed":
            tilt_rad = self._wandering_tilts_rad(steps)
        elif has_angles:
            tilt_rad = np.full(azimuth_rad.shape, math.radians(receiver.tilt_deg))
        else:
            return np.tile(normals(self._scene)[0], (azimuth_rad.size, 1))

        times_s = steps * self._scene.motion.step_s
        for user, track in enumerate(self._tracks):
            for angles_rad, recorded_deg in ((tilt_rad, track.tilt_deg), (azimuth_rad, track.azimuth_deg)):
                if np.isfinite(recorded_deg[0]):
                    angles_rad[:, user] = np.interp(times_s, track.time_s, np.unwrap(np.radians(recorded_deg)))
        return normals_of(tilt_rad.ravel(), azimuth_rad.ravel())

    def _wandering_tilts_rad(self, steps: Ints) -> Floats:
        """Return [step, user]. Each tilt has the same rank in its posture's distribution as z has in the normal one:

        z[n] = r z[n - 1] + sqrt(1 - r^2) e[n],    with e independent, and r = 0.05^(step_s / coherence time)
        """
        from scipy.signal import lfilter
        from scipy.special import ndtr, ndtri

        scene = self._scene
        users = scene.traffic.users
        if self._wandering is None:
            self._wandering = ndtri(draws.uniforms(self.seed, draws.TILTS, users))
        shares = draws.uniforms(self.seed, draws.TILTS, len(steps) * users, (steps.item(0) + 1) * users)
        kicks = ndtri(shares).reshape(-1, users)
        kept = 0.05 ** (scene.motion.step_s / _COHERENCE_S[scene.receiver.posture])
        z, _ = lfilter([math.sqrt(1 - kept**2)], [1, -kept], kicks, axis=0, zi=kept * self._wandering[None])
        self._wandering = z[-1]
        return tilts_rad(scene.receiver.posture, ndtr(z))
