"""One sensor's way into the filter."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from kalman_ros.estimator.core import Core
from kalman_ros.estimator.health import Health, position_of
from kalman_ros.estimator.stamps import StampChecker
from kalman_ros.estimator.state import State
from kalman_ros.estimator.timeline import Timeline
from kalman_ros.formats.wire.decode import DecodeError, imu_motion
from kalman_ros.formats.wire.messages import Imu, Message
from kalman_ros.sensors.aid import NEVER
from kalman_ros.sensors.averaging import ImuAverager
from kalman_ros.sensors.base import Invalid, SensorModel
from kalman_ros.sensors.records import FUSED, INVALID, LATE, REJECTED, Record
from kalman_ros.tuning.estimator import CLOCK, HEALTH
from kalman_ros.tuning.sensors import SAMPLING


class Channel:
    """Checks and times each message, hands it to the sample buffers and the timeline, and closes its record."""

    def __init__(
        self,
        sensor: SensorModel,
        rank: int,
        core: Core,
        timeline: Timeline,
        health: Health,
        listeners: list[Callable[[Record], None]],
        fix_listeners: list[Callable[[Record], None]],
    ) -> None:
        self.sensor, self.health = sensor, health
        self._rank, self._core, self._timeline, self._listeners = rank, core, timeline, listeners
        self._fix_listeners, self._history = fix_listeners, sensor.context.config.history
        self.stamps = StampChecker(self._history, sensor.report)
        self._aids = [(each.index, frozenset(each.quantities)) for each in sensor.aids]
        self._sources = [core.context.sources.index(each) for each in sensor.sources if each.buffer is sensor.buffer]
        self._open: set[Record] = set()
        config = sensor.context.config  # a long history of particles would take too much memory
        self._max_stall = CLOCK.max_stall if config.features.rewind and config.filter != "particle" else 0.0
        self._odometer_when_heard: tuple[float, ...] | None = None
        self.screen: Callable[[Message, Record, list[int]], list[int]] | None = None
        """Georeferencing sees each usable message here, and returns those of its aids that are to be fused."""
        self._last_stamp, self._was_disabled = math.inf, False

    def apply_settings(self) -> None:
        self.sensor.apply_settings()
        if not self.sensor.settings.enabled:
            self._was_disabled = True
            self.health.forget_silence()

    def receive(self, decode: Callable[[bytes], Any], data: bytes, arrival: float) -> None:
        if not self.sensor.settings.enabled:
            return
        try:
            # Unless its record is wanted, a message of a fast IMU is decoded only if it ends a block.
            averager = None if self._listeners else self.sensor.averager
            if averager is not None and averager.add(data, arrival, *imu_motion(data)):
                self.health.count_unseen()
                return
            message = decode(data)
        except DecodeError:
            self._refuse(Record(self.sensor.name, arrival, self.sensor.configured), INVALID, "undecodable", {})
            return
        if averager is None:
            self.take(message, arrival)
        else:
            self._read_block(averager, message, self._record_of(message, arrival))

    def take(self, message: Message, arrival: float) -> Record:
        """Take a decoded message, and return its record. The verdict of an aid follows when it is fused."""
        record, averager = self._record_of(message, arrival), self.sensor.averager
        if averager is not None and isinstance(message, Imu):
            if not averager.add(message, arrival, message.stamp, message.angular + message.acceleration):
                return self._read_block(averager, message, record)
            record.time = message.stamp
        elif not self._is_too_soon(message.stamp):
            return self._read(message, record)
        record.verdict = FUSED
        self._close(record)
        return record

    def _record_of(self, message: Message, arrival: float) -> Record:
        record = Record(self.sensor.name, arrival, self.sensor.configured)
        if message.stamp is not None:
            record.lag = arrival - message.stamp
        return record

    def _is_too_soon(self, stamp: float | None) -> bool:
        """Say whether another message has been read in the same period of the sensor's `min_interval`."""
        period = self.sensor.min_interval
        if not period or stamp is None:
            return False
        last, self._last_stamp = self._last_stamp, stamp
        return last < stamp and last // period == stamp // period

    def _read_block(self, averager: ImuAverager, message: Imu, record: Record) -> Record:
        """Read the block that this message ends. If the message is not part of it, read the two in turn.

        A block from before a long silence is dropped. The sum bridges its few readings along with the silence.
        """
        block = averager.close(message)
        if block is not None and not block.is_interrupted:
            message, record.readings.block_size = block.message, block.size
        elif block is not None and block.message.stamp >= self._timeline.horizon and not self._was_disabled:
            earlier = self._record_of(block.message, block.arrival)
            earlier.is_already_counted, earlier.readings.block_size = True, block.size
            self._read(block.message, earlier)
        return self._read(message, record)

    def _read(self, message: Message, record: Record) -> Record:
        sensor, timeline, stamp = self.sensor, self._timeline, message.stamp
        arrival, readings = record.arrival, record.readings
        try:
            sensor.read(message, record)
            buffers = sensor.buffers_of(readings)
            aids = [index for index, names in self._aids if not names.isdisjoint(readings)] if self._aids else []
            if not (buffers or aids):
                raise Invalid("nothing_measured")
        except Invalid as invalid:
            if invalid.code not in ("repeated_fix", "other_joints"):
                self.stamps.time_of(stamp, arrival)  # a wrong clock is worth naming all the same
            return self._refuse(record, INVALID, invalid.code, invalid.details)
        except (ArithmeticError, ValueError):
            return self._refuse(record, INVALID, "not_finite", {})
        is_backlog = stamp is not None and self.stamps.is_backlog(stamp, arrival)
        if stamp is not None and is_backlog and buffers and stamp > self.awaited_since(arrival):
            time = record.time = stamp
        else:
            time = record.time = self.stamps.time_of(stamp, arrival, bool(buffers))
            if arrival - time > self._history or time < timeline.horizon:
                return self._refuse(record, LATE, "late", {"lag": arrival - time})
        self._note_usable(record)
        time = record.time = timeline.effective_time(time)
        if self.screen is not None and aids:
            aids = self.screen(message, record, aids)
        if readings.odometry_yaw is not None:
            self._add_odometry_yaw(time, readings.odometry_yaw)
        if is_resumed := self._was_disabled:  # the gap before this message is no fault
            self._was_disabled = False
            for buffer in sensor.buffers:
                buffer.start_again()
        for buffer in buffers:
            times = buffer.times
            if time - times[-1] > SAMPLING.max_gap or (time < times[-1] and len(times) > 1 and time < times[1]):
                timeline.add(time, 0, _unchanged)  # a step starts where its increments do
            sample, changed_from = buffer.add(time, readings)
            timeline.rewind(changed_from)
            if buffer is sensor.buffer:
                states, rate = timeline.state.integrity.sources, sample.rates[0]
                is_spike = rate is not None and rate.spikes > 0
                is_excluded = states[self._sources[0]].is_excluded and all(
                    states[index].is_excluded or not sample.rates[slot] for slot, index in enumerate(self._sources)
                )
                record.verdict = REJECTED if is_spike or is_excluded else FUSED
                record.reason, record.deferred = (
                    "" if is_resumed else sample.reason or ("outlier" if is_spike else ""),
                    (sensor.parts, sample),
                )
                if sensor.averager and isinstance(message, Imu) and time == stamp and record.verdict == FUSED:
                    sensor.averager.open(message, arrival)
            elif not aids and len(buffers) == 1:
                record.verdict = FUSED
        if aids:
            self._open.add(record)
            timeline.add(
                time,
                self._rank,
                partial(self._fuse, aids, record),
                min(self._core.context.aids[index].slack_for(record) for index in aids),
            )
        else:
            self._close(record)
        return record

    def awaited_since(self, now: float) -> float:
        """Return the time of the newest rate, if later ones may yet come out of a stall. Otherwise infinity.

        Rates are summed, so one that is lost leaves a lasting error. The filter keeps its history back to this time.
        """
        newest = NEVER if self.sensor.buffer is None else self.sensor.buffer.times[-1]
        return newest if now - newest < self._max_stall else math.inf

    def _note_usable(self, record: Record) -> None:
        """Report the outage that a usable message ends, if there was one."""
        sensor, health = self.sensor, self.health
        span, gap = (health.last_usable, record.arrival), record.arrival - health.last_usable
        health.last_usable = record.arrival
        if health.first_gap:
            (start, end), health.first_gap = health.first_gap, None
            if end - start > HEALTH.outage_intervals * gap:
                self._report_outage((start, end))
        if sensor.settings.type == "pose":
            self._odometer_when_heard = self._odometer()
        if gap > HEALTH.min_outage and health.outage_after < gap < math.inf and not sensor.is_sparse:
            if sensor.settings.type == "pose" and health.is_near_last_position(position_of(record)):
                return
            if health.interval:
                self._report_outage(span)
            else:
                health.first_gap = span

    def _report_outage(self, span: tuple[float, float]) -> None:
        sensor, health = self.sensor, self.health
        health.longest_outage = max(health.longest_outage, span[1] - span[0])
        sensor.context.problems.report_during(span, sensor.name, "outage", gap=health.longest_outage)

    def _odometer(self) -> tuple[float, ...] | None:
        """Return the distance and the turn so far, if they are kept."""
        return self._timeline.state.odometer

    @property
    def may_be_silent(self) -> bool:
        """Whether a silence that still lasts is normal: a localiser waits until the robot has moved."""
        then, now = self._odometer_when_heard, self._odometer()
        if then is None or now is None or not self.sensor.is_global:
            return self.sensor.is_sparse
        return self._timeline.state.status.has_speed and math.dist(then, now) < SAMPLING.max_unreported_motion

    def _add_odometry_yaw(self, time: float, yaw: float) -> None:
        """Every velocity and lever arm after this time was turned by an older heading."""
        context = self._core.context
        context.odometry_yaw.add(time, yaw)
        buffers = [buffer for sensor in context.sensors for buffer in sensor.buffers]
        self._timeline.rewind(min([time, *(buffer.reintegrate_from(time) for buffer in buffers)]))

    def _fuse(self, aids: list[int], record: Record, state: State) -> State:
        if record not in self._open:  # after a rewind, the verdict that was published stands
            return self._core.observe(state, aids, record.blank_copy())
        state = self._core.observe(state, aids, record)
        self._open.discard(record)
        self._close(record)
        for listener in self._fix_listeners if "x" in record.readings else ():
            listener(record)
        return state

    def _refuse(self, record: Record, verdict: str, code: str, details: dict[str, object]) -> Record:
        record.verdict, record.reason, record.details = verdict, code, details
        self._close(record)
        return record

    def _close(self, record: Record) -> None:
        if record.reason:
            self.sensor.context.problems.report_message(
                record.arrival, record.sensor, record.reason, record.details or {}
            )
        if record.is_already_counted:
            return
        self.health.count(record)
        for listener in self._listeners:
            listener(record)

    def abandon(self) -> None:
        """Close the records that a restart leaves waiting, so that every message is counted."""
        for record in sorted(self._open, key=lambda record: record.arrival):
            record.verdict = LATE
            self._close(record)
        self._open.clear()


def _unchanged(state: State) -> State:
    return state
