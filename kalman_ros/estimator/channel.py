"""One sensor's way into the filter."""

import math
from collections.abc import Callable
from typing import Any

from kalman_ros.estimator.engine import Engine
from kalman_ros.estimator.health import LEAST_OUTAGE, Health
from kalman_ros.estimator.stamps import StampJudge
from kalman_ros.estimator.timeline import Timeline
from kalman_ros.formats.wire.decode import DECODERS, DecodeError
from kalman_ros.records import INVALID, LATE, Record
from kalman_ros.sensors.base import Invalid, Sensor


class Channel:
    """Decodes, checks and times each message, queues it, and closes its record once it has been fused."""

    def __init__(
        self,
        sensor: Sensor,
        rank: int,
        engine: Engine,
        timeline: Timeline,
        health: Health,
        listeners: list[Callable[[Record], None]],
    ) -> None:
        self.sensor, self.health = sensor, health
        self._rank, self._engine, self._timeline, self._listeners = rank, engine, timeline, listeners
        self._history = sensor.body.config.history
        self._slack = sensor.body.slack if sensor.is_rate else 0.0
        self.stamps = StampJudge(self._history, sensor.report)
        self._open: set[Record] = set()

    def receive(self, kind: str, data: bytes, arrival: float) -> None:
        sensor, health = self.sensor, self.health
        record = Record(sensor.name, arrival, sensor.configured)
        self._open.add(record)
        try:
            message = DECODERS[kind](data)
        except DecodeError:
            self._refuse(record, INVALID, "undecodable", {})
            return
        if message.stamp is not None:
            record.lag = arrival - message.stamp
        try:
            sensor.read(message, record)
            if not record.readings:
                raise Invalid("nothing_measured")
        except Invalid as invalid:
            if invalid.code != "repeated_fix":
                self.stamps.time_of(message.stamp, arrival)  # a wrong clock is worth naming all the same
            self._refuse(record, INVALID, invalid.code, invalid.details)
            return
        except (ArithmeticError, ValueError):
            self._refuse(record, INVALID, "not_finite", {})
            return
        time = record.time = self.stamps.time_of(message.stamp, arrival)
        if arrival - time > self._history or time < self._timeline.horizon:
            self._refuse(record, LATE, "late", {"lag": arrival - time})
            return
        if (gap := arrival - health.last_usable) > LEAST_OUTAGE and health.outage_after < gap < math.inf:
            health.longest_outage = max(health.longest_outage, gap)
            sensor.report("outage", gap=health.longest_outage)
        health.last_usable = arrival
        record.time = time = self._timeline.place(time)
        self._timeline.add(time, self._rank, self._fuse, record)

    def _fuse(self, record: Record, first: bool) -> None:
        engine = self._engine
        if not first:
            record = record.blank_copy()  # the verdict that was published stands
        if engine.time is None or record.time - engine.time > self._slack:
            engine.move_to(record.time)
        for aid in self.sensor.aids:
            aid.apply(record)
        if first:
            self._close(record)

    def _refuse(self, record: Record, verdict: str, code: str, details: dict[str, Any]) -> None:
        record.verdict, record.reason, record.details = verdict, code, details
        self._close(record)

    def _close(self, record: Record) -> None:
        self._open.discard(record)
        if record.reason:
            self.sensor.report(record.reason, **(record.details or {}))
        self.health.count(record)
        for listener in self._listeners:
            listener(record)

    def abandon(self) -> None:
        """Close the records that a restart leaves waiting, so that every message is counted."""
        for record in sorted(self._open, key=lambda record: record.arrival):
            record.verdict = LATE
            self._close(record)
