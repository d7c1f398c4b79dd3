"""The node's estimator, with no ROS."""

import math
from collections.abc import Mapping
from typing import Any

from kalman_ros.api.parameters import Parameters, load_parameters
from kalman_ros.api.readings import COMMAND, Values, number
from kalman_ros.api.results import Estimate, Outcome, described
from kalman_ros.config.parse import parse_config, suggestion
from kalman_ros.errors import InputError
from kalman_ros.estimator.channel import Channel
from kalman_ros.estimator.estimator import CLOCK_FORWARD
from kalman_ros.formats.wire.encode import encode
from kalman_ros.sensors.aid import NEVER
from kalman_ros.sensors.gnss import DatumMoved
from kalman_ros.sensors.pose import PoseReader
from kalman_ros.sensors.records import FUSED, INVALID, LATE, REJECTED, Record
from kalman_ros.sensors.user_sensor import Parsed, UserSensor

_INSTANT = 1e-6  # s
# The messages are of our own making, so these would tell the user to fix a driver that does not exist.
_OF_DRIVERS = ("no_altitude", "no_covariance", "no_twist", "unknown_frame")
_LATEST = 1e11  # s: beyond this, a time is in milliseconds or less


class Estimator:
    """Takes readings as they come, in any order, and tells where the robot is. Use it from one thread at a time."""

    def __init__(self, parameters: Parameters = None) -> None:
        """Take the path of a parameter file, or its keys as a dict, nested or dotted."""
        # Imported here, so that importing the library does not load YAML.
        from kalman_ros.config.load import load_route, naming_source
        from kalman_ros.remembering import Keeper

        values, source = load_parameters(parameters)
        with naming_source(source):
            config = parse_config(values)
            self._keeper = Keeper(config, load_route(config))
        self._inner, self._latest = self._keeper.estimator, NEVER

    def add(self, sensor: str, time: float, /, **readings: Any) -> Outcome:
        """Take what a sensor read at this time, in seconds. Bad arguments raise InputError, and change nothing.

        All times are on one clock. A value that is omitted or None is not measured, and NaN makes the reading invalid.
        Vectors have three numbers. `joints` and `command` take no `stddev`. For a sensor of your own, `message` may be
        any object with the message's fields.
        """
        inner, time = self._inner, _checked_time(time)
        channel = inner.channels.get(sensor) if isinstance(sensor, str) else None
        if channel is None and sensor != COMMAND:
            names = [*inner.channels, COMMAND]
            raise InputError(f"{sensor!r} is not a sensor.{suggestion(str(sensor), names)} Use {', '.join(names)}.")
        try:
            if channel is None:
                return self._add_command(time, Values(COMMAND, readings))
            if isinstance(channel.sensor, UserSensor):
                return self._take(channel, time, _own_message(channel.sensor, time, readings), channel.sensor.use)
            values = Values(channel.sensor.settings.type, readings)
            message = values.message(time, inner.config.frames.odom)
        except InputError as error:
            raise InputError(f"{sensor}: {error}") from None
        return self._take(channel, time, message, values.measures(channel.sensor.use, not inner.config.textbook))

    def estimate(self, time: float | None = None) -> Estimate | None:
        """Return the estimate at this time, or at the latest reading's. None until there is one.

        It can look back by up to `history` seconds. It changes nothing, except that a time over 10 minutes ahead
        advances the clock, as a reading would.
        """
        inner, time = self._inner, self._latest if time is None else _checked_time(time)
        if self._latest == NEVER:
            return None
        if time < self._latest - inner.config.history:
            raise InputError(
                f"time is {self._latest - time:g} s before the latest reading. Raise `history` above that."
            )
        if time > self._latest + CLOCK_FORWARD:
            self._pass(time)
        inner.advance(max(time, self._latest))
        inner.timeline.rewind(time + _INSTANT)  # what came later, or was asked for later, must not show
        inner.advance(time)
        found = inner.recall(time)
        inner.advance(self._latest)
        return None if found is None else described(found, inner.origin.last_altitude)

    @property
    def warnings(self) -> list[str]:
        """Each kind of problem seen so far, in the words of the node's diagnostics."""
        return [problem.text for problem in self._inner.warnings() if problem.code not in _OF_DRIVERS]

    @property
    def datum(self) -> dict[str, Any] | None:
        """Where the map lies on the Earth, as the parameters `datum` and `datum_yaw`. None while that is unknown."""
        if (datum := self._inner.origin.datum) is None:
            return None
        return {"datum": [datum.latitude, datum.longitude, datum.altitude], "datum_yaw": datum.yaw}

    def save_calibration(self) -> None:
        """Write what has been learned to `calibration_file`. A failure becomes a warning."""
        if self._keeper.path is None:
            raise InputError("calibration_file is not set, so there is nowhere to save to.")
        self._keeper.save()

    def _pass(self, time: float) -> None:
        if time > self._latest:
            self._latest = time
            self._inner.set_clock(time)

    def _is_late(self, source: str, time: float) -> bool:
        self._pass(time)
        if is_late := self._latest - time > self._inner.config.history:
            self._inner.problems.report(source, "late", lag=self._latest - time)
        return is_late

    def _wording(self, source: str, code: str) -> str:
        problem = self._inner.problems.seen.get((source, code))
        return "" if problem is None or code in _OF_DRIVERS else problem.text

    def _take(self, channel: Channel, time: float, message: Any, use: tuple[str, ...]) -> Outcome:
        inner, sensor = self._inner, channel.sensor
        if not sensor.settings.enabled:
            return Outcome(REJECTED)
        if self._is_late(sensor.name, time):
            return Outcome(LATE, self._wording(sensor.name, "late"))
        if isinstance(sensor, PoseReader):
            sensor.has_orientation = True  # a yaw of zero was given on purpose
        usual, sensor.use = sensor.use, use  # so that what was left out is not taken for a reading of zero
        try:
            record = channel.take(message, time)
        except DatumMoved:
            record = Record(sensor.name, time, frozenset())
            record.reason = "new_datum"
            sensor.report(record.reason)
            inner.set_datum(None)
        finally:
            sensor.use = usual
        inner.advance(self._latest)
        return Outcome(record.verdict, self._wording(sensor.name, record.reason), record.test_ratio)

    def _add_command(self, time: float, values: Values) -> Outcome:
        kind, message = values.command()
        if self._is_late(COMMAND, time):
            return Outcome(LATE, self._wording(COMMAND, "late"))
        seen = self._inner.problems.seen
        before = {code: problem.count for (source, code), problem in seen.items() if source == COMMAND}
        self._inner.receive_command(kind, encode(kind, message), time)
        for (source, code), problem in seen.items():
            if source == COMMAND and problem.count > before.get(code, 0):
                return Outcome(INVALID if code == "not_finite" else REJECTED, problem.text)
        return Outcome(FUSED)


def _checked_time(time: object) -> float:
    seconds = number("time", time)
    if not math.fabs(seconds) < _LATEST:
        raise InputError(f"time must be a finite number of seconds, not {seconds:g}.")
    return seconds


def _own_message(sensor: UserSensor, time: float, readings: Mapping[str, Any]) -> Parsed:
    if "message" in readings:
        if len(readings) > 1:
            raise InputError("give a message or its readings, not both.")
        return sensor.parse(readings["message"])._replace(stamp=time)
    reading = sensor.reading(readings)
    if not reading.measured:
        raise InputError(f"there is no reading. Give {' or '.join(sensor.quantities)}.")
    return Parsed(time, "", (reading,))
