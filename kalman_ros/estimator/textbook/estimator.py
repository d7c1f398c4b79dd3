"""The textbook filter, behind the interface that the node, `replay` and `kalman_ros.Estimator` use."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.estimator.build import context_of
from kalman_ros.estimator.command_reader import CommandReader
from kalman_ros.estimator.estimate import Estimate, EstimateInfo
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.failures import report_failure
from kalman_ros.estimator.textbook.channel import TextbookChannel
from kalman_ros.estimator.textbook.core import TextbookCore, TextbookState
from kalman_ros.estimator.textbook.parts import PLAIN_SENSOR_TYPES, plain_config, plain_vehicle
from kalman_ros.estimator.textbook.timeline import TextbookTimeline
from kalman_ros.estimator.warm_start import Learned
from kalman_ros.filters.particle import Cloud
from kalman_ros.maths import Array
from kalman_ros.problems import Problem
from kalman_ros.sensors.aid import NEVER
from kalman_ros.tuning.sensors import SAMPLING
from kalman_ros.tuning.textbook import TEXTBOOK


class TextbookEstimator(Estimator):
    """Shares the clock, the datum and the decoding of messages with the full estimator, and none of its filtering."""

    core: TextbookCore  # type: ignore[assignment]
    timeline: TextbookTimeline  # type: ignore[assignment]

    def _build(self) -> None:
        config = plain_config(self.config)
        vehicle = plain_vehicle(config, self._route.track(self.origin.datum) if self._route else None)
        self.context = context_of(config, vehicle, PLAIN_SENSOR_TYPES, self.problems, self.static_frames, self.origin)
        self.vehicle, self.names = vehicle, vehicle.names
        for sensor in self.context.sensors:
            if vehicle.track is not None and sensor.settings.type != "scalar" and len({"x", "y"} & {*sensor.use}) == 1:
                raise InputError(f"sensors.{sensor.name}.use needs both x and y, to find the position along the track.")
        particles = config.particles.count if config.filter == "particle" else 1
        self.core = TextbookCore(config, vehicle)
        self.timeline = TextbookTimeline(self.core, math.ceil(particles / TEXTBOOK.particles_per_checkpoint))
        self.channels = {
            sensor.name: TextbookChannel(
                sensor, rank, self.core, self.timeline, self.health[sensor.name], self.listeners, self.fix_listeners
            )
            for rank, sensor in enumerate(self.context.sensors, start=1)
        }
        self._commands = CommandReader(self.config, self.vehicle, self.problems)

    # Input

    def _add_command(self, time: float, control: Sequence[float] | None, targets: dict[str, float]) -> None:
        if control is None:
            self.problems.report("command", "velocity_command")
        else:
            self.timeline.add(time, 0, partial(self.core.command, control=np.array(control, dtype=float)))

    def set_pose(
        self, time: float, x: float, y: float, yaw: float, covariance: tuple[float, float, float, float]
    ) -> None:
        def placed(state: TextbookState) -> TextbookState:
            return self.core.set_pose(state, x, y, yaw, covariance)._replace(fix_time=time, datum=self.origin.datum)

        self.timeline.add(time, len(self.channels) + 1, placed)

    def _skip(self, now: float) -> None:
        """A long silence is predicted over like any other."""

    # Output

    def advance(self, until: float, may_defer_fixes: bool = False) -> None:
        timeline = self.timeline
        try:
            timeline.run_until(until)
        except Exception as error:  # a user's model can raise anything, and the robot still needs a node
            self.give_up(error)
            return
        timeline.horizon = max(timeline.horizon, self._horizon(until))
        timeline.forget_before(timeline.horizon)

    def estimate(self, now: float, may_defer_fixes: bool = False) -> Estimate | None:
        self.set_clock(now)
        self.advance(now)
        return self._predicted(now)

    def recall(self, time: float) -> Estimate | None:
        return None if time < self.timeline.horizon else self._predicted(time)

    def _predicted(self, time: float) -> Estimate | None:
        """Predict a copy of the filter to this time, so that the rate of the output changes no result."""
        try:
            if (state := self.timeline.state_at(time)).time == NEVER:
                return None
            state = self.core.predict(state, time)
        except Exception as error:
            self.give_up(error)
            return None
        return self.as_estimate(state, state.belief.mean, state.belief.covariance)

    def as_estimate(self, state: TextbookState, mean: Array, covariance: Array) -> Estimate:
        """Return this mean and covariance, with the time and the status of `state`."""
        is_aligned = self._is_aligned(state)
        if state.time - state.fix_time < SAMPLING.max_gap:
            status = "tracking"
        elif is_aligned or self.origin.is_automatic or not any(sensor.is_global for sensor in self.context.sensors):
            status = "dead reckoning"
        else:
            status = "waiting"
        datum = state.datum if self.origin.is_automatic else self.origin.datum
        info = EstimateInfo(self.vehicle, self.names, status, 1.0, datum if is_aligned else None)
        return Estimate(state.time, mean, covariance, info)

    def _is_aligned(self, state: TextbookState) -> bool:
        return self.config.initial.mean is not None or (bool(self.vehicle.position_states) and state.fix_time > NEVER)

    @property
    def is_aligned(self) -> bool:
        return self._is_aligned(self.timeline.state)

    @property
    def is_placed(self) -> bool:
        return self.is_aligned or self.timeline.state.fix_time > NEVER

    def learned(self) -> Learned:
        return {}

    def unreliable(self) -> set[str]:
        return set()

    def unobserved(self) -> set[str]:
        return set()

    def particles(self, most: int) -> list[tuple[float, float]]:
        belief, vehicle = self.timeline.state.belief, self.vehicle
        if not isinstance(belief, Cloud):
            return []
        states = belief.particles.T[:: math.ceil(len(belief.weights) / most)]
        return [vehicle.position_xy(state) if vehicle.position_states else (state.item(0), 0.0) for state in states]

    def give_up(self, error: Exception) -> None:
        report_failure(self.problems, error, ())
        self.restart()

    def warnings(self, until: float = math.inf) -> list[Problem]:
        """Leave out the note that a missing noise is learned. Here it is not, and `no_stddev` says so."""
        return [problem for problem in super().warnings(until) if problem.code != "no_covariance"]
