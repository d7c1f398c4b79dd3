"""The lasting part of a receiver's error, as states: its drift and its lag."""

import math

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR
from kalman_ros.bodies.base import Body
from kalman_ros.bodies.edit import Edit
from kalman_ros.bodies.kinematics import Sighting
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import Array

_STEADY_ACCELERATION, _STEADY_TURN = 0.2, 0.04  # m/s² and rad/s that noise alone may show
_MOST_LAG_DISTANCE = 5.0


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
        self._lag_open = False
        self._velocity = self._change = self._acceleration = np.zeros(len(axes))

    def with_recent_velocity(self, sighting: Sighting, elapsed: float) -> Sighting:
        """A late fix trails by the velocity over its lag. The last reading's noise would hide that lag."""
        fresh = 1 - math.exp(-elapsed / (1.5 * max(elapsed, 0.1))) if elapsed < ALIVE_FOR else 1.0
        self._change = (sighting.velocity - self._velocity) * fresh
        self._velocity = self._velocity + self._change
        self._acceleration = self._acceleration * max(1 - elapsed, 0.0) + self._change / max(elapsed, 1.0)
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

    def age_lag(self, edit: Edit, sighting: Sighting, time: float, interval: float) -> None:
        """Start to doubt the lag once there is dead reckoning, and let only real manoeuvres teach it.

        At a steady velocity a lag cannot be told from a shift along the way. Noise in the velocity
        would seem to tell them apart, so the shift is made to follow that noise.
        """
        if self._lag is None:
            return
        speed = math.hypot(*sighting.velocity.tolist())
        if self._lag_open:
            push = (
                complex(*self._acceleration.tolist())
                * complex(*sighting.velocity.tolist()).conjugate()
                / max(speed, 0.1)
            )
            manoeuvre = math.hypot(
                push.real / _STEADY_ACCELERATION, push.imag / (_STEADY_ACCELERATION + _STEADY_TURN * speed)
            )
            unreal = min(max(2 - manoeuvre, 0.0), 1.0) if interval < ALIVE_FOR else 1.0
            for state, change in zip(sighting.states, self._change.tolist(), strict=True):
                edit.jacobian[state, self._lag] += unreal * change
        elif interval < ALIVE_FOR and self._body.is_dead_reckoning(time):
            self._lag_open = True
            # A receiver that reports seldom also takes long.
            stddev = max(min(interval, 1.0, _MOST_LAG_DISTANCE / max(speed, 1.0)), 0.1)
            moved = dict(zip(sighting.states, sighting.velocity.tolist(), strict=True))
            edit.widen_together({self._lag: 1.0, **moved}, stddev**2)
