"""Telling when the wheels stand still."""

import math
from collections.abc import Sequence

from kalman_ros.aiding.base import ALIVE_FOR, BEYOND_BIAS, Aid
from kalman_ros.aiding.rates import RateAid
from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.config.schema import SensorConfig
from kalman_ros.models.ground_vehicle import YAW_RATE
from kalman_ros.records import Record

_SETTLING_TIME = 0.3
_AVERAGING_TIME = 0.5
_CLEARLY_MOVING = 0.25
_CREEP = 0.004  # m/s or rad/s
_SLOW_TURN_TIME = 3.0
_CARRIED_DOUBT = 1.0  # m²/s


class StandstillAid(Aid):
    """Still means that every rate reads zero within its noise, both now and on average."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, rates: Sequence[RateAid]) -> None:
        super().__init__(name, settings, body)
        self._rates = rates
        self._averages = (0.0,) * len(rates)
        self._last_time, self._quiet_since = NEVER, math.inf
        self._slow_turn_since = math.inf

    def apply(self, record: Record) -> None:
        body, time = self.body, record.time
        interval, self._last_time = time - self._last_time, time
        reading = record.readings.get("speed")
        if reading is None or "yaw_rate" not in record.readings:
            return
        if abs(reading[0]) > _CLEARLY_MOVING and not body.still:
            self._quiet_since = self._slow_turn_since = math.inf
            return
        if not self._is_quiet(record, interval):
            self._quiet_since = math.inf
        elif self._quiet_since == math.inf:
            self._quiet_since = time
        turn = abs(body.belief.mean.item(YAW_RATE))
        if self._has_new_bias(time, turn):
            body.calibration_doubted_at, body.turning_until = time, NEVER
            body.set_still(True)
        # The gyro or the fixes may know that it is being turned or carried.
        moved = turn > BEYOND_BIAS or time < body.turning_until or body.doubt > _CARRIED_DOUBT
        still = time - self._quiet_since >= _SETTLING_TIME and not moved
        if still:
            body.still_until = time + min(0.2 + 2 * interval, ALIVE_FOR)
        if still != body.still:
            body.set_still(still)

    def _has_new_bias(self, time: float, turn: float) -> bool:
        """Say whether the gyro has shown a slow turn on resting wheels for too long to be one."""
        is_turning = turn > 2 * _CREEP or time < self.body.turning_until + _SETTLING_TIME
        is_odd = is_turning and turn <= BEYOND_BIAS and self._quiet_since <= time < self.body.gyro_until
        self._slow_turn_since = min(self._slow_turn_since, time) if is_odd else math.inf
        if time - self._slow_turn_since <= _SLOW_TURN_TIME:
            return False
        self._slow_turn_since = math.inf
        return True

    def _is_quiet(self, record: Record, interval: float) -> bool:
        weight = min(interval / _AVERAGING_TIME, 1.0)
        quiet, averages = True, []
        for aid, average in zip(self._rates, self._averages, strict=True):
            value = record.readings.get(aid.quantity, (0.0, None))[0]
            average = average + weight * (value - average) if value else 0.0
            # Sparse readings are rough because of the motion between them, which says nothing of their noise.
            stddev = min(math.sqrt(aid.roughness), 0.06) if interval < 0.15 else 0.0
            quiet &= abs(value) <= _CREEP + 4 * stddev and abs(average) <= _CREEP + 2.5 * stddev * weight**0.5
            averages.append(average)
        self._averages = tuple(averages)
        return quiet
