"""The estimator that the node and `replay` both wrap."""

import math
from collections.abc import Callable, Sequence

from kalman_ros.config.schema import Config
from kalman_ros.errors import InputError
from kalman_ros.estimator.build import build_context
from kalman_ros.estimator.channel import Channel
from kalman_ros.estimator.command_reader import CommandReader
from kalman_ros.estimator.core import Core
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.failures import report_failure
from kalman_ros.estimator.georeference.georeferencer import TRANSFORM_SENSOR, Georeferencer, obstacle
from kalman_ros.estimator.health import Health, wheel_sensors
from kalman_ros.estimator.output.predictor import OutputPredictor
from kalman_ros.estimator.state import State
from kalman_ros.estimator.timeline import Timeline
from kalman_ros.estimator.vehicles import apply_process_noise
from kalman_ros.estimator.warm_start import (
    Learned,
    contradicted,
    learned,
    unobserved,
    unsupported,
    warm,
    without_factors,
)
from kalman_ros.formats.wire.decode import DECODERS, DecodeError, decode_transforms
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.route import Route
from kalman_ros.maths import square_root
from kalman_ros.problems import Problem, Problems
from kalman_ros.sensors.aid import NEVER
from kalman_ros.sensors.context import MapOrigin
from kalman_ros.sensors.gnss import DatumMoved
from kalman_ros.sensors.mounting import StaticFrames
from kalman_ros.sensors.records import Record
from kalman_ros.tuning.estimator import CLOCK, TIMELINE
from kalman_ros.tuning.sensors import SAMPLING

CLOCK_BACK, CLOCK_FORWARD = CLOCK.max_step_back, CLOCK.max_step_forward


class Estimator:
    """Is handed messages with their arrival times, and asked for the estimate at a time."""

    def __init__(
        self,
        config: Config,
        route: Route | None = None,
        start_from: Learned | None = None,
        remembered_datum: Datum | None = None,
    ) -> None:
        self.config, self._route, self._start_from = config, route, start_from
        self.static_frames = StaticFrames(config.frames.base)
        self.decoders: dict[str, Callable[[bytes], object]] = {}
        """For users' sensors, by name: what turns CDR into a message with all its fields."""
        self.health = {name: Health() for name in config.sensors}
        self._transform_health = Health()
        self.problems = Problems({**self.health, TRANSFORM_SENSOR: self._transform_health}, wheel_sensors(config))
        self.listeners: list[Callable[[Record], None]] = []
        """Each is given every record, once."""
        self.fix_listeners: list[Callable[[Record], None]] = []
        """The same for positions alone, which spares making a record of every quick reading."""
        self.channels: dict[str, Channel] = {}
        self.restarts = 0
        self._contradicted: set[str] = set()
        """The stored factors that this run has spoken against. They stay here when the robot stops."""
        self._now = NEVER
        datum = route.own_datum() if route else None
        if config.datum:
            latitude, longitude, altitude = [*config.datum, 0.0][:3]
            datum = Datum(latitude, longitude, altitude)
        self.origin = MapOrigin(None, is_automatic=datum is None, given_yaw=config.datum_yaw or 0.0)
        self.origin.datum = self._with_given_yaw(datum)
        self.georeferencer: Georeferencer | None = None
        self._remembered_datum = remembered_datum
        self._build()
        if config.georeference:
            if reason := obstacle(self.context):
                raise InputError(f"georeference cannot be used, since {reason}. Remove it.")
            self._start_georeferencer()
            self._build()

    def _build(self) -> None:
        config, origin, georeferencer = self.config, self.origin, self.georeferencer
        if georeferencer is not None:
            config = georeferencer.with_own_sensor(config)
        context = self.context = build_context(
            config, self._route.track(origin.datum) if self._route else None, self.problems, self.static_frames, origin
        )
        self.vehicle, self.names = context.vehicle, context.names
        for sensor in context.sensors:
            sensor.apply_settings()
        self.core = Core(context)
        self.timeline = Timeline(self.core, config.features.rewind)
        if self._start_from:
            self.timeline.state = warm(context, self.timeline.state, self._start_from)
        # Among messages with one stamp, headings and velocities go before the positions that they help to explain.
        ranked = sorted(context.sensors, key=lambda sensor: sensor.is_global)
        self.channels = {
            sensor.name: Channel(
                sensor,
                1 + ranked.index(sensor),
                self.core,
                self.timeline,
                self.health[sensor.name],
                self.listeners,
                self.fix_listeners,
            )
            for sensor in context.sensors
            if sensor.name in self.config.sensors
        }
        if georeferencer is not None:
            channels = dict(self.channels)
            if georeferencer.uses_transforms:  # that sensor is no parameter, so nothing else lists it
                sensor, health = context.sensors[-1], self._transform_health
                channels[TRANSFORM_SENSOR] = Channel(sensor, len(ranked), self.core, self.timeline, health, [], [])
            georeferencer.attach(context, channels, self._heading)
        self._commands = CommandReader(self.config, self.vehicle, self.problems)
        self._cleaned_at = NEVER
        self.output = OutputPredictor(context)

    @property
    def is_aligned(self) -> bool:
        """Whether the position has been tied to the map."""
        return self.timeline.state.is_aligned

    @property
    def is_placed(self) -> bool:
        """Whether any of the pose is in the map, if only a height."""
        state, height = self.timeline.state, self.vehicle.index("z")
        return state.is_aligned or (not self.vehicle.position_states and height in state.initialised)

    def restart(self) -> None:
        """Forget the estimate and the calibration. The datum, the static frames and the counts stay."""
        for channel in self.channels.values():
            channel.abandon()
        self.restarts += 1
        self._build()

    def apply_settings(self) -> None:
        """Take up a change of the parameters that may change while running."""
        apply_process_noise(self.config, self.vehicle.model)
        self.output = OutputPredictor(self.context)
        for channel in self.channels.values():
            channel.apply_settings()

    def set_datum(self, datum: Datum | None) -> None:
        """Move the map's origin, or leave it to the next fix. Every position changes, so the filter restarts."""
        datum = self._with_given_yaw(datum)
        if self._route is not None:
            self._route.track(datum)  # refuses a datum that the track cannot be laid out by
        self.origin.datum, self.origin.is_automatic = datum, datum is None
        if self.georeferencer is not None:
            self._remembered_datum = None
            self._start_georeferencer()
        self.restart()

    def _with_given_yaw(self, datum: Datum | None) -> Datum | None:
        return datum and Datum(datum.latitude, datum.longitude, datum.altitude, self.origin.given_yaw)

    def follow_localiser(self, has_gps: bool = False) -> None:
        """Another node owns `map → odom`. By default, start georeferencing once there proves to be a GPS."""
        if self.georeferencer is not None or self.config.georeference is not None:
            return
        receivers = (name for name, sensor in self.config.sensors.items() if sensor.type == "gps")
        has_gps = has_gps or any(self.health[name].last_usable > NEVER for name in receivers)
        if (has_gps or self._remembered_datum is not None) and not obstacle(self.context):
            self._start_georeferencer()
            self.restart()

    def _start_georeferencer(self) -> None:
        self.georeferencer = Georeferencer(self.context, self._remembered_datum, self._set_recent_pose)

    def _heading(self) -> float:
        return 0.0 if self.vehicle.yaw is None else self.vehicle.heading(self.timeline.state.bank[0].mean)[0]

    def _set_recent_pose(
        self, time: float, x: float, y: float, yaw: float, covariance: tuple[float, float, float, float]
    ) -> None:
        if time >= self.timeline.horizon:
            self.set_pose(time, x, y, yaw, covariance)

    # Input

    def set_clock(self, now: float) -> None:
        """Tell the time, before handing over what has arrived by then."""
        step = now - self._now
        if step < -CLOCK_BACK:
            self.problems.seen.clear()
            self.problems.report("filter", "clock_back", jump=-step)
            if self.origin.is_automatic:
                self.origin.datum = None
            if self.georeferencer is not None:
                self._start_georeferencer()
            self.restart()
        elif step < 0:
            return
        elif step > CLOCK_FORWARD and self.timeline.state.time > NEVER:
            self.problems.report("filter", "clock_forward", jump=step)
            self._skip(now)
        self._now = now
        self.problems.set_clock(now)

    def _skip(self, now: float) -> None:
        """Jump over time that did not pass, or in which nothing was measured."""
        self.advance(math.inf)
        self.timeline.forget_before(math.inf)
        self.timeline.horizon = now - self.config.history - CLOCK.arrival_margin
        self.timeline.state = self.core.skip(self.timeline.state, now)

    def receive(self, sensor: str, kind: str, data: bytes, arrival: float) -> None:
        """Take the CDR bytes of a message of the ROS type `kind`."""
        try:
            self.channels[sensor].receive(self.decoders.get(sensor) or DECODERS[kind], data, arrival)
        except DatumMoved:
            self.health[sensor].count(Record(sensor, arrival, frozenset()))
            self.problems.report(sensor, "new_datum")
            self.set_datum(None)

    def receive_command(self, kind: str, data: bytes, arrival: float) -> None:
        if command := self._commands.read(kind, data, arrival, self.timeline.horizon):
            self._add_command(*command)

    def _add_command(self, time: float, control: Sequence[float] | None, targets: dict[str, float]) -> None:
        timeline = self.timeline
        time = timeline.effective_time(time)
        if not self.context.commands.is_recent(time):
            timeline.add(time, 0, lambda state: state)  # a step starts where the commands do
        self.context.commands.add(time, control, targets)
        timeline.rewind(time)

    def receive_static_transforms(self, data: bytes) -> None:
        try:
            for transform in decode_transforms(data):
                self.static_frames.add(transform)
        except DecodeError:
            self.problems.report("tf_static", "undecodable")

    def receive_transforms(self, data: bytes, arrival: float) -> None:
        """Take a message of /tf, which may hold the localiser's pose."""
        if self.georeferencer is None:
            return
        try:
            for transform in decode_transforms(data):
                self.georeferencer.take_transform(transform, arrival)
        except DecodeError:
            self.problems.report("tf", "undecodable")

    def set_pose(
        self, time: float, x: float, y: float, yaw: float, covariance: tuple[float, float, float, float]
    ) -> None:
        """Put the robot here. `covariance` is xx, xy, yy and that of the yaw."""
        self.timeline.add(
            time, len(self.context.sensors) + 1, lambda state: self.core.set_pose(state, x, y, yaw, covariance)
        )

    # Output

    def advance(self, until: float, may_defer_fixes: bool = False) -> None:
        """Fuse everything that happened by `until`. Infinity stands for the last message."""
        timeline = self.timeline
        try:
            timeline.run_until(until if until < math.inf else max(timeline.last_event, self._now), may_defer_fixes)
        except Exception as error:  # a user's model can raise anything, and the robot still needs a node
            self.give_up(error)
            return
        horizon = timeline.horizon = self._horizon(until)
        if not 0 <= horizon - self._cleaned_at < TIMELINE.cleanup_interval:
            self._cleaned_at = horizon
            awaited = [channel.awaited_since(self._now - CLOCK.arrival_margin) for channel in self.channels.values()]
            if self._start_from:
                self._contradicted |= contradicted(self.context, timeline.state, self._start_from)
            # A slow reading changes the increments since the one before it.
            timeline.forget_before(min([horizon, *awaited]) - SAMPLING.max_interpolated_gap)
            oldest = timeline.state_at(NEVER).time - SAMPLING.max_gap - TIMELINE.buffer_margin
            self.context.commands.forget_before(oldest)
            self.context.odometry_yaw.forget_before(oldest)
            for buffer in (buffer for sensor in self.context.sensors for buffer in sensor.buffers):
                buffer.forget_before(oldest)

    def _horizon(self, until: float) -> float:
        """Return the time before which no message can change the estimate any more."""
        return min(until, self._now - self.config.history - CLOCK.arrival_margin)

    def estimate(self, now: float, may_defer_fixes: bool = False) -> Estimate | None:
        """Return the estimate at `now`, from what has arrived so far: None until there is one.

        With `may_defer_fixes`, it may leave out the last quarter of a second of a quick stream of coarse fixes.
        """
        self.set_clock(now)
        self.advance(now, may_defer_fixes)
        return self._estimate(self.timeline.output_state, now)

    def recall(self, time: float) -> Estimate | None:
        """Return the estimate for a time in the recent past, if it is still known."""
        return None if time < self.timeline.horizon else self._estimate(self.timeline.state_at(time), time)

    def latest(self) -> Estimate | None:
        """Return the estimate of the last step, without moving the clock."""
        return self.recall(max(self.timeline.state.time, self.timeline.horizon))

    def waits_for_motion(self, name: str) -> bool:
        """Say whether this is a localiser whose last pose is still where the robot is."""
        last = self.latest() if self.config.sensors[name].type == "pose" else None
        return last is not None and self.health[name].is_near_last_position((last.kinematics.x, last.kinematics.y))

    def _estimate(self, state: State, time: float) -> Estimate | None:
        if state.time == NEVER:
            return None
        try:
            return self.output.estimate(state, time)
        except Exception as error:
            self.give_up(error)
            return None

    def learned(self) -> Learned:
        """Return the calibration that another estimator of the same robot can start from."""
        values, stored = learned(self.context, self.timeline.state), self._start_from or {}
        unchanged = [name for name in self._contradicted if values.get(name) == stored[name]]
        return without_factors(self.context, values, unchanged)

    def unreliable(self) -> set[str]:
        """Return the names of the calibration values whose sensor is excluded or in dispute."""
        return unsupported(self.context, self.timeline.state, self.names)

    def unobserved(self) -> set[str]:
        """Return the names of the calibration states that no data has shown."""
        return unobserved(self.context, self.timeline.state)

    def particles(self, most: int) -> list[tuple[float, float]]:
        """Return the positions of some of the likeliest hypothesis's particles, if the filter has any."""
        best, size = self.timeline.state.bank[0], self.vehicle.size
        if best.particles is None:
            return []
        offsets = square_root(best.covariance[:size, :size]).dot(
            best.particles[:, :: math.ceil(best.particles.shape[1] / most)]
        )
        states = [self.vehicle.plus(best.mean[:size], offset) for offset in offsets.T]
        return [
            self.vehicle.position_xy(state) if self.vehicle.position_states else (state.item(0), 0.0)
            for state in states
        ]

    def give_up(self, error: Exception) -> None:
        """Say what went wrong, and start again."""
        report_failure(self.problems, error, self.timeline.state.bank)
        self.restart()

    def warnings(self, until: float = math.inf) -> list[Problem]:
        """Return the problems seen so far. A silence after `until`, where a recording ends, is none."""
        problems, now = self.problems, min(self._now, until)
        checkers = [channel.stamps for channel in self.channels.values()]
        if any(checker.on_other_clock for checker in checkers) and not any(
            checker.on_this_clock for checker in checkers
        ):
            problems.report("filter", "all_other_clock")
        for name, channel in self.channels.items():
            health = channel.health
            if not channel.sensor.settings.enabled:
                continue
            gap = now - health.last_arrival
            if channel.sensor.sources and health.outage_after < gap < math.inf and not self.waits_for_motion(name):
                problems.report_during((health.last_arrival, now), name, "outage", gap=max(gap, health.longest_outage))
        return list(problems.seen.values())
