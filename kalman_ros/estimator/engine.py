"""The belief at one moment, and how it moves on to the next."""

import math
from typing import Any

from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.filters.gaussian import Gaussian
from kalman_ros.formats.wire.messages import Motion, Scalar
from kalman_ros.maths import Array

LONGEST_STEP = 1.0
"""A longer prediction is cut into steps, so that a non-linear model is linearised afresh."""


class Engine:
    """Predicts under the command in force, and can be rewound."""

    def __init__(self, body: Body) -> None:
        self.body, self._settings = body, body.config.command
        self.time: float | None = None
        """None until the first measurement or command."""
        self._idle = self._control = body.belief.model.idle_control()
        self._commanded: tuple[int, ...] = ()
        self._command_time, self._command_until = NEVER, math.inf
        body.remember(self)

    def snapshot(self) -> Any:
        return self.body.belief.snapshot(), [item.__dict__.copy() for item in self.body.remembered]

    def restore(self, snapshot: Any) -> None:
        self.body.belief.restore(snapshot[0])
        for item, attributes in zip(self.body.remembered, snapshot[1], strict=True):
            item.__dict__.update(attributes)

    def move_to(self, time: float) -> None:
        """Predict up to `time`, unless the belief is already there."""
        now, body = self.time, self.body
        if now is None:
            self.time = time
            return
        while now < time:
            end = min(time, now + LONGEST_STEP, self._command_until)
            if body.still and body.still_until < end:
                end = body.still_until
            if end > now:
                body.belief.predict(end - now, self._control)
                now = end
            if now >= self._command_until:
                self._expire_command(now)
            if body.still and now >= body.still_until:
                body.set_still(False)  # the wheels have gone silent
        self.time = now

    def peek(self, time: float) -> tuple[Array, Array]:
        """Return the mean and covariance predicted to `time`, and stay where it is."""
        belief = self.body.belief
        if self.time is None or time <= self.time:
            return belief.mean, belief.covariance
        plain = time < self._command_until and (not self.body.still or time < self.body.still_until)
        # This is what the extended filter would do, and over a short step any other is as good as that.
        if plain and time - self.time < (LONGEST_STEP if type(belief) is Gaussian else 0.1):
            mean, jacobian, noise = belief.model._linearise(belief.mean, self._control, time - self.time)
            return mean, jacobian.dot(belief.covariance).dot(jacobian.T) + noise
        snapshot = self.snapshot()
        self.move_to(time)
        result = belief.mean, belief.covariance
        self.restore(snapshot)
        return result

    def command(self, time: float, message: Motion | Scalar) -> bool:
        """Follow a command. Return whether the model has any use for its kind."""
        body = self.body
        control, targets = body.command(message)
        if control is None and not targets:
            return False
        # A measured velocity beats a wish, so a blocked robot is not driven through the wall.
        wanted = {state: value for state, value in targets.items() if not body.is_measured(state, time)}
        if control is not None or wanted or self._commanded:
            self.move_to(time)
            elapsed = min(time - self._command_time, self._settings.timeout)
            self._control = self._idle if control is None else control
            self._approach(wanted, math.exp(-max(elapsed, 0.0) / self._settings.response_time))
            self._commanded = tuple(wanted)
            self._command_time, self._command_until = time, time + self._settings.timeout
        return True

    def _approach(self, targets: dict[int, float], kept: float) -> None:
        """Move velocities towards their commands, which the base follows only roughly."""
        if targets:
            with self.body.edit() as edit:
                for state, value in targets.items():
                    edit.decay(state, kept, (1 - kept**2) * (0.1 + 0.2 * abs(value)) ** 2, towards=value)

    def _expire_command(self, time: float) -> None:
        """A base stops when its commands do, but this one may have been taken over, so allow for both."""
        stopped = [state for state in self._commanded if not self.body.is_measured(state, time)]
        if stopped:
            with self.body.edit() as edit:
                for state in stopped:
                    edit.decay(state, 0.0, edit.mean[state] ** 2 + 0.01)
        self._control, self._commanded, self._command_until = self._idle, (), math.inf
