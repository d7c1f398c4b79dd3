"""The lasting part of a receiver's error, as states: its drift and its lag."""

import math

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR
from kalman_ros.bodies.base import Body
from kalman_ros.bodies.edit import Edit
from kalman_ros.bodies.kinematics import Sighting
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import Array


class FixError:
    """fix = the antenna's position - lag · velocity + drift + white noise.

    A receiver's error lasts for a minute or more, and averaging cannot remove it. It is a state, so
    that the covariance knows this. Other sources of position get neither state.
    """

    def __init__(self, name: str, settings: SensorConfig, body: Body) -> None:
        self._settings, self._body = settings, body
        features, is_gps = body.config.features, settings.type == "gps"
        axes = ("_x", "_y") if len(body.position_states()) == 2 else ("",)
        drifts = is_gps and features.gps_drift
        self.drift = [body.add_state(f"{name}_drift{axis}", 0.0, 0.0) for axis in axes] if drifts else []
        self.drift_variance = 0.0
        self._lag = body.add_state(f"{name}_lag", settings.lag, 0.0) if is_gps and features.gps_lag else None
        self._lag_open, self._velocity = False, np.zeros(len(axes))

    def with_recent_velocity(self, sighting: Sighting, elapsed: float) -> Sighting:
        """A late fix trails by the velocity over its lag. The last reading's noise would hide that lag."""
        fresh = 1 - math.exp(-elapsed / (1.5 * max(elapsed, 0.1))) if elapsed < ALIVE_FOR else 1.0
        self._velocity = self._velocity + (sighting.velocity - self._velocity) * fresh
        return sighting._replace(velocity=self._velocity, velocity_rows=sighting.velocity_rows * fresh)

    def linearise(self, sighting: Sighting, time: float) -> tuple[Array, Array]:
        """Return the residual and its rows of H."""
        mean = self._body.belief.mean
        lag = self._settings.lag if self._lag is None else mean[self._lag]
        residual = sighting.measured - sighting.position + lag * sighting.velocity
        rows = sighting.position_rows - lag * sighting.velocity_rows
        if self._lag is not None and self._body.is_dead_reckoning(time):
            rows[:, self._lag] = -sighting.velocity
        for axis, state in enumerate(self.drift):
            residual[axis] -= mean[state]
            rows[axis, state] = 1.0
        return residual, rows

    def age(self, edit: Edit, elapsed: float, variance: float, shape: Array) -> None:
        """Let the drift wander for `elapsed` seconds, to this variance. Infinity forgets it."""
        old = self.drift_variance
        new = old if 0.8 * old < variance < 1.25 * old else variance  # a report that flickers is not a new error
        # A smaller error keeps only its share of the old one, so nothing of a plain fix is left under RTK.
        kept = math.exp(-elapsed / self._settings.drift_time) * (min(1.0, new / old) if old else 0.0)
        self.drift_variance = new
        for state in self.drift:
            edit.decay(state, kept, 0.0)
        if self.drift:
            block = slice(self.drift[0], self.drift[-1] + 1)
            edit.noise[block, block] += (new - kept**2 * old) * shape

    def open_lag(self, edit: Edit, sighting: Sighting, time: float, interval: float) -> None:
        """Start to doubt the lag, once there is dead reckoning to show it against."""
        if self._lag is not None and not self._lag_open and interval < ALIVE_FOR and self._body.is_dead_reckoning(time):
            self._lag_open = True
            moved = dict(zip(sighting.states, sighting.velocity.tolist(), strict=True))
            # A receiver that reports seldom also takes long.
            edit.widen_together({self._lag: 1.0, **moved}, min(max(interval, 0.1), 1.0) ** 2)
