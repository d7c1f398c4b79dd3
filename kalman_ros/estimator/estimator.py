"""The estimator that the node and `replay` both wrap."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kalman_ros.bodies.base import NEVER
from kalman_ros.bodies.factory import apply_process_noise, make_body
from kalman_ros.config.schema import Config
from kalman_ros.estimator.channel import Channel
from kalman_ros.estimator.engine import LONGEST_STEP, Engine
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.health import Health
from kalman_ros.estimator.stamps import StampJudge
from kalman_ros.estimator.timeline import Timeline
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError, decode_transforms
from kalman_ros.formats.wire.messages import Motion, Scalar
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.route import Route
from kalman_ros.problems import Problem, Problems
from kalman_ros.records import Record
from kalman_ros.sensors.base import Surroundings
from kalman_ros.sensors.gps import DatumMoved
from kalman_ros.sensors.mounting import StaticFrames
from kalman_ros.sensors.registry import SENSOR_TYPES

COMMAND_TYPES = (kinds.TWIST, kinds.TWIST_STAMPED, kinds.ACCEL, kinds.ACCEL_STAMPED, kinds.FLOAT)
CLOCK_BACK = 0.5
"""A clock that goes back by less than this is being corrected, and is simply waited for."""
CLOCK_LEAP = 600.0
_HORIZON_MARGIN = 0.25  # a message may have arrived a little before the tick that takes it
_UNPLACED_VARIANCE = 1e6


class Estimator:
    """Is handed messages with their arrival times, and asked for the estimate at a time."""

    def __init__(self, config: Config, route: Route | None = None) -> None:
        self.config, self._route = config, route
        self.problems = Problems()
        self.surroundings = Surroundings(self.problems, StaticFrames(config.frames.base))
        self.health = {name: Health() for name in config.sensors}
        self.listeners: list[Callable[[Record], None]] = []
        """Each is given every record, once."""
        self.channels: dict[str, Channel] = {}
        self.restarts = 0
        self._now = NEVER
        datum = Datum(*config.datum) if config.datum else route.own_datum() if route else None
        self.surroundings.datum, self.surroundings.datum_is_automatic = datum, datum is None
        self._build()

    def _build(self) -> None:
        config, surroundings = self.config, self.surroundings
        body = self.body = make_body(config, self._route.track(surroundings.datum) if self._route else None)
        sensors = [SENSOR_TYPES[item.type](name, item, body, surroundings) for name, item in config.sensors.items()]
        body.has_global_sensor = any(sensor.is_global for sensor in sensors)
        for sensor in sensors:
            sensor.add_aids()
        body.start()
        apply_process_noise(body)
        self.engine = Engine(body)
        # A cloud of particles is too large to keep at every message.
        self.timeline = Timeline(self.engine, 0.25 if config.filter == "particle" else 0.015, config.features.rewind)
        # Among messages with one stamp, a gyro goes before the wheels that are checked against it, and fixes last.
        ranked = sorted(sensors, key=lambda sensor: (sensor.is_global, sensor.settings.type != "imu"))
        self.channels = {
            sensor.name: Channel(
                sensor, ranked.index(sensor), self.engine, self.timeline, self.health[sensor.name], self.listeners
            )
            for sensor in sensors
        }
        self._command_stamps = StampJudge(config.history, partial(self.problems.report, "command"))

    def restart(self) -> None:
        """Forget the estimate and the calibration. The datum, the static frames and the counts stay."""
        for channel in self.channels.values():
            channel.abandon()
        self.restarts += 1
        self._build()

    def apply_settings(self) -> None:
        """Take up a change of the parameters that may change while running."""
        apply_process_noise(self.body)
        for channel in self.channels.values():
            channel.sensor.apply_settings()

    def set_datum(self, datum: Datum | None) -> None:
        """Move the map's origin, or leave it to the next fix. Every position changes, so the filter restarts."""
        if self._route is not None:
            self._route.track(datum)  # refuses a datum that the track cannot be laid out by
        self.surroundings.datum, self.surroundings.datum_is_automatic = datum, datum is None
        self.restart()

    # Input

    def set_clock(self, now: float) -> None:
        """Tell the time, before handing over what has arrived by then."""
        step = now - self._now
        if step < -CLOCK_BACK:
            self.problems.seen.clear()
            self.problems.report("filter", "clock_back", jump=-step)
            if self.surroundings.datum_is_automatic:
                self.surroundings.datum = None
            self.restart()
        elif step < 0:
            return
        elif step > CLOCK_LEAP and self.engine.time is not None:
            self.problems.report("filter", "clock_forward", jump=step)
            self._skip(now)
        self._now = self.problems.now = now

    def _skip(self, now: float) -> None:
        """Leap over time that did not pass, or that nothing was watching."""
        self.advance(self._now)
        with self.body.edit() as edit:
            for state in self.body.position_states():
                edit.widen(state, _UNPLACED_VARIANCE)
        self.timeline.forget_before(math.inf)
        self.timeline.horizon, self.engine.time = now - self.config.history - _HORIZON_MARGIN, now

    def receive(self, sensor: str, kind: str, data: bytes, arrival: float) -> None:
        """Take the CDR bytes of a message of the ROS type `kind`."""
        try:
            self.channels[sensor].receive(kind, data, arrival)
        except DatumMoved:
            self.problems.report(sensor, "new_datum")
            self.set_datum(None)

    def receive_command(self, kind: str, data: bytes, arrival: float) -> None:
        try:
            message = DECODERS[kind](data)
        except DecodeError:
            self.problems.report("command", "undecodable")
            return
        values = (message.value,) if isinstance(message, Scalar) else message.linear + message.angular
        if not math.hypot(*values) < 1e6:
            self.problems.report("command", "not_finite")
            return
        time = self._command_stamps.time_of(message.stamp or None, arrival)  # many teleop nodes leave it zero
        if time < max(self.timeline.horizon, arrival - self.config.history):
            self.problems.report("command", "late", lag=arrival - time)
        else:
            self.timeline.add(time, len(self.channels), self._command, (time, message, self.surroundings.odometry_yaw))

    def _command(self, command: tuple[float, Motion | Scalar, float], first: bool) -> None:
        time, message, self.body.odometry_yaw = command
        if not self.engine.command(time, message) and first:
            self.problems.report("command", "command_ignored")

    def receive_static_transforms(self, data: bytes) -> None:
        try:
            for transform in decode_transforms(data):
                self.surroundings.frames.add(transform)
        except DecodeError:
            self.problems.report("tf_static", "undecodable")

    def set_pose(
        self, time: float, x: float, y: float, yaw: float, covariance: tuple[float, float, float, float]
    ) -> None:
        """Put the robot here. `covariance` is xx, xy, yy and that of the yaw."""

        def run(_: Any, __: bool) -> None:
            self.engine.move_to(time)
            self.body.set_pose(x, y, yaw, covariance)

        self.timeline.add(time, len(self.channels) + 1, run, None)

    # Output

    def advance(self, until: float) -> None:
        """Fuse everything that happened by `until`."""
        try:
            self.timeline.run_until(until)
            horizon = min(until, self._now - self.config.history - _HORIZON_MARGIN)
            self.timeline.forget_before(horizon)
            engine = self.engine
            # In a silence, keep up in the same steps that one long prediction would take.
            while engine.time is not None and engine.time + LONGEST_STEP < horizon:
                engine.move_to(engine.time + LONGEST_STEP)
        except Exception as error:  # a user's model can raise anything, and the robot still needs a node
            self.give_up(error)

    def estimate(self, now: float) -> Estimate | None:
        """Return the estimate at `now`, from what has arrived so far: None until there is one."""
        self.set_clock(now)
        self.advance(now)
        if self.engine.time is None:
            return None
        try:
            mean, covariance = self.engine.peek(now)
            if not math.isfinite(mean.dot(mean) + np.vdot(covariance, covariance)):
                raise FloatingPointError("it is not finite")
        except Exception as error:
            self.give_up(error)
            return None
        return self.describe(now, mean, covariance, self.moment(now))

    def recall(self, time: float) -> Estimate | None:
        """Return the filter's own state from about this time in the recent past, if it still has one."""
        if time < self.timeline.horizon:
            return None
        engine, present = self.engine, self.engine.snapshot()
        engine.restore(self.timeline.checkpoint_near(time) or present)
        belief, then = self.body.belief, engine.time
        past = None if then is None else self.describe(then, belief.mean, belief.covariance, self.moment(then))
        engine.restore(present)
        return past

    def give_up(self, error: Exception) -> None:
        """Say what went wrong, and start again."""
        self.problems.report("filter", "diverged", cause=f"{type(error).__name__}: {error}")
        self.restart()

    def moment(self, now: float) -> tuple[Any, ...]:
        """Return what `describe` needs to know about the present, besides the state."""
        body, surroundings = self.body, self.surroundings
        placed = body.anchored or surroundings.datum_is_automatic or not body.has_global_sensor
        status = body.status(now) if placed else "waiting"
        return body, status, body.outlook(), surroundings.datum if body.anchored else None

    @staticmethod
    def describe(time: float, mean: Any, covariance: Any, moment: tuple[Any, ...]) -> Estimate:
        body, status, outlook, datum = moment
        mean, covariance = body.public(mean, covariance, outlook)
        if status == "waiting":  # the map is fixed, and nothing has yet said where in it the robot is
            covariance = covariance.copy()
            covariance[body.position_states(), body.position_states()] += _UNPLACED_VARIANCE
        return Estimate(time, status, mean, covariance, body, outlook, datum)

    def warnings(self) -> list[Problem]:
        """Return the problems seen so far."""
        problems = self.problems
        judges = [channel.stamps for channel in self.channels.values()]
        if any(judge.on_other_clock for judge in judges) and not any(judge.on_this_clock for judge in judges):
            problems.report("filter", "all_other_clock")
        return list(problems.seen.values())
