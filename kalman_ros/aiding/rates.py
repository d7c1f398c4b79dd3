"""Speeds and yaw rates, with their scales, biases and slip."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR, SampledAid
from kalman_ros.aiding.turn_watch import TurnWatch
from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.bodies.edit import Edit
from kalman_ros.config.schema import SensorConfig
from kalman_ros.records import FUSED, Part, Record


class Spread(NamedTuple):
    """The standard deviations of a calibration."""

    at_start: float
    wander: float
    """In one second."""
    jump: float
    """Allowed for when the fixes keep parting from the dead reckoning. Wander would take many minutes to follow."""


SPEED_SCALE = Spread(0.03, 3e-4, 0.02)  # tyre wear, pressure and load
WHEEL_TURN_SCALE = Spread(0.05, 5e-4, 0.15)  # the effective track width depends on the ground
GYRO_TURN_SCALE = Spread(0.01, 1e-5, 0.0)
WHEEL_TURN_BIAS = Spread(0.01, 1e-4, 0.02)  # unequal wheels
GYRO_BIAS = Spread(0.01, 1.5e-4, 0.02)  # a cheap gyro's moves as it warms up, and as the motors start
_RELEARNING_TIME = 30.0  # the least time between two jumps
SLIP_TIME = 5.0
_SUDDEN = 2.0  # m/s or rad/s: a larger change between two readings is a glitch, unless it stays
_BLOCK = 0.018  # seconds: quicker readings are averaged, which loses nothing and saves most of the work
_BLOCK_BESIDE_GYRO = 0.098
_TURNING = 0.02  # rad/s beyond its noise at which a gyro overrules wheels that stand still
_CLEAR_TURN = 0.15
_CALM = 0.3  # m/s or rad/s: a reading farther off than this does not wait for its block
_DISAGREEMENT_TIME = 0.5  # how long one wheel's slip in a turn lasts


class RateAid(SampledAid):
    """reading = rate + Σ factor · (calibration - its neutral value).

    The factors follow the readings, but are held for a moment. Whenever they change, the rate is
    changed to match. Otherwise the filter would learn a scale from mere acceleration, since a
    smaller scale makes any motion look calmer.
    """

    def __init__(
        self, name: str, settings: SensorConfig, body: Body, quantity: str, stddev: float, floor: float
    ) -> None:
        super().__init__(name, settings, body, stddev, floor)
        state = body.index(quantity)
        assert state is not None
        self.quantity, self.state = quantity, state
        self._terms: dict[int, tuple[float, Spread]] = {}  # with each state's neutral value
        self._relearning_until = NEVER
        self._factors: dict[int, float] = {}
        self._row, self._constant = np.zeros(0), 0.0
        self._refreshed, self._refreshed_value, self._strikes = NEVER, 0.0, 0
        self._fused_at, self._block_sum, self._block_count = NEVER, 0.0, 0
        self._calibration = self._spread = self._gain = 0.0  # as of the last update

    def _add_term(self, suffix: str, neutral: float, mean: float, spread: Spread) -> int:
        name = f"{self.name}_{suffix}"
        shared = name in self.body.names[len(self.body.own_names) :]  # both axes of a speed have one scale
        state = self.body.names.index(name) if shared else self.body.add_state(name, mean, spread.at_start)
        self._terms[state] = (neutral, spread)
        return state

    @abstractmethod
    def _factors_for(self, value: float) -> dict[int, float]:
        """Return the factor of each calibration state at this rate."""

    def _age(self, edit: Edit, elapsed: float) -> None:
        for state, (_, spread) in self._terms.items():
            edit.noise[state, state] += spread.wander**2 * elapsed

    def _relearn(self, edit: Edit, factors: dict[int, float], leads: bool) -> None:
        """Allow that each calibration has jumped, and with it the rate that this sensor leads."""
        for state, factor in factors.items():
            lacking = self._terms[state][1].jump ** 2 - self.body.belief.covariance.item(state, state)
            edit.widen_together({state: 1.0, self.state: -factor * leads}, max(lacking, 0.0))

    def _refresh(self, time: float, value: float, leads: bool) -> None:
        """Renew the factors when they are stale. A sensor that `leads` is the best source of its rate."""
        elapsed, is_doubted = time - self._refreshed, self.body.calibration_doubted_at > self._relearning_until
        if is_doubted:
            self._relearning_until = time + _RELEARNING_TIME
        elif elapsed < 0.2 or (elapsed < 0.9 and abs(value - self._refreshed_value) < 0.05 + 0.05 * abs(value)):
            return
        factors = self._factors_for(value)
        if factors:
            with self.body.edit() as edit:
                for state, factor in factors.items() if leads else ():
                    edit.add(self.state, state, self._factors.get(state, 0.0) - factor, self._terms[state][0])
                self._age(edit, elapsed if elapsed < math.inf else 0.0)
                if is_doubted:
                    self._relearn(edit, factors, leads)
        row = np.zeros(len(self.body.names))
        row[self.state] = 1.0
        for state, factor in factors.items():
            row[state] = factor
        self._constant = -sum(factor * self._terms[state][0] for state, factor in factors.items())
        self._row, self._factors, self._refreshed, self._refreshed_value = row, factors, time, value

    def _quick_residual(self, value: float) -> float:
        return value - self.body.belief.mean.item(self.state) - self._calibration

    def _defer(self, record: Record, value: float, noise: float, block: float) -> bool:
        """Add the reading to the average that will be fused next, if it is not yet time. Return whether so."""
        if record.time - self._fused_at >= block or abs(residual := self._quick_residual(value)) > _CALM:
            return False
        self._block_sum += residual
        self._block_count += 1
        record.parts.append(Part(self.quantity, value, residual, self._spread + noise, noise, self._gain))
        record.verdict = FUSED
        return True

    def _fuse(self, record: Record, value: float, noise: float) -> float:
        """Fuse the reading, unless it is a glitch. Return the residual where it was a surprise, else zero."""
        belief, row = self.body.belief, self._row
        cross = belief.covariance.dot(row)
        spread, expected = float(row.dot(cross)), float(row.dot(belief.mean)) + self._constant
        residual, variance = value - expected, spread + noise
        self._calibration, self._spread = expected - belief.mean.item(self.state), spread
        surprise = residual if residual * residual > self.settings.gate**2 * variance else 0.0
        if surprise and self.features.outlier_rejection:
            if self._strikes < 2 and abs(residual) > _SUDDEN:
                self._strikes += 1
                record.parts.append(Part(self.quantity, value, residual, variance, noise, 0.0))
                record.reason = "outlier"
                return 0.0
            with self.body.edit() as edit:  # the motion changed harder than the model allows
                edit.widen(self.state, residual * residual)
            cross = belief.covariance.dot(row)
            spread = float(row.dot(cross))
        count = self._block_count + 1
        belief.nudge((self._block_sum + residual) / count, row, noise / count, cross, spread)
        self._fused_at, self._block_sum, self._block_count, self._strikes = record.time, 0.0, 0, 0
        self._gain = spread / (spread * count + noise)
        record.parts.append(Part(self.quantity, value, residual, variance, noise, self._gain))
        record.verdict = FUSED
        return surprise

    def _hold(self, record: Record, value: float, noise: float) -> None:
        """Note a reading that standstill has already accounted for."""
        record.parts.append(Part(self.quantity, value, value, noise, noise, 0.0))
        record.verdict = FUSED


class SpeedAid(RateAid):
    """A speed from wheels, which may have the wrong scale and may slip."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, quantity: str) -> None:
        super().__init__(name, settings, body, quantity, stddev=0.1, floor=0.02)
        self._scale = self._slip = None
        if self.features.wheel_scale:
            self._scale = self._add_term("scale", 1.0, 1.0, SPEED_SCALE)
            self._slip = self._add_term(
                "slip" if quantity == "speed" else f"slip_{quantity.removesuffix('_speed')}", 0.0, 0.0, Spread(0, 0, 0)
            )

    def _factors_for(self, value: float) -> dict[int, float]:
        return {} if self._scale is None or self._slip is None else {self._scale: -value, self._slip: 1.0}

    def _age(self, edit: Edit, elapsed: float) -> None:
        super()._age(edit, elapsed)
        if self._slip is not None:
            kept = math.exp(-elapsed / SLIP_TIME)
            edit.decay(self._slip, kept, 0.0)
            edit.add(self.state, self._slip, 1 - kept)
            edit.widen_together({self._slip: 1.0, self.state: -1.0}, self.body.doubt / SLIP_TIME * (1 - kept**2))

    def apply(self, record: Record) -> None:
        reading = record.readings.get(self.quantity)
        if reading is None:
            return
        body, time = self.body, record.time
        noise = self._noise(time, reading[0], reading[1], self.quantity in record.configured)
        body.speed_until = time + ALIVE_FOR
        value = body.oriented_speed(time, reading[0])
        if value is None:
            record.verdict = FUSED  # it goes towards telling the direction
        elif body.still:
            self._hold(record, value, noise)
        elif not self._defer(record, value, noise, _BLOCK):
            self._refresh(time, value, leads=True)
            jump = self._fuse(record, value, noise)
            if jump and self._slip is not None and time < body.fix_until:
                # Wheels that spin up or lock change speed faster than a vehicle can. Let the fixes decide.
                with body.edit() as edit:
                    edit.widen_together({self._slip: 1.0, self.state: -1.0}, jump * jump)


class TurnAid(RateAid):
    """A yaw rate, from a gyro or from the wheels."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, is_gyro: bool) -> None:
        super().__init__(name, settings, body, "yaw_rate", stddev=0.02, floor=0.003)
        self._is_gyro = is_gyro
        self._scale = self._bias = None
        if self.features.wheel_scale:
            self._scale = self._add_term("yaw_rate_scale", 1.0, 1.0, GYRO_TURN_SCALE if is_gyro else WHEEL_TURN_SCALE)
        if self.features.yaw_rate_bias:
            spread = GYRO_BIAS if is_gyro else WHEEL_TURN_BIAS
            self._bias = self._add_term("yaw_rate_bias", 0.0, settings.yaw_rate_bias, spread)
        self._speed = body.index("speed")
        self._disagreement = 0.0
        self._watch = None if is_gyro else body.remember(TurnWatch())

    def _factors_for(self, value: float) -> dict[int, float]:
        # On a straight road the readings are all noise, which a smaller scale would seem to cure.
        is_turn = abs(value) > min(3 * math.sqrt(self.roughness), _CLEAR_TURN)
        factors = {} if self._scale is None else {self._scale: -value * is_turn}
        if self._bias is not None:
            # Unequal wheels only show while they roll, and the other way round in reverse.
            rolling = not self._is_gyro and self._speed is not None
            factors[self._bias] = math.tanh(2 * self.body.belief.mean[self._speed]) if rolling else 1.0
        return factors

    def apply(self, record: Record) -> None:
        reading = record.readings.get("yaw_rate")
        if reading is None:
            return
        body, time, value = self.body, record.time, reading[0]
        noise = self._noise(time, value, reading[1], "yaw_rate" in record.configured)
        body.turn_until = time + ALIVE_FOR
        if self._is_gyro:
            body.gyro_until = time + 0.05 + 2 * self.interval
            if (
                body.still
                and self._row.size
                and self._quick_residual(value) ** 2 > 25 * (self._spread + noise) + _TURNING**2
            ):
                body.turning_until = time + 0.5
                body.set_still(False)
        elif body.still:
            self._hold(record, value, noise)
            return
        elif time < body.gyro_until:
            self._apply_beside_gyro(record, value, max(noise, self._noise_beside_gyro(value)))
            return
        if not self._defer(record, value, noise, _BLOCK):
            self._refresh(time, value, leads=not body.still)
            self._fuse(record, value, noise)

    def _apply_beside_gyro(self, record: Record, value: float, noise: float) -> None:
        if self._defer(record, value, noise, _BLOCK_BESIDE_GYRO):
            return
        rate = self.body.belief.mean.item(self.state)
        self._refresh(record.time, rate, leads=False)
        self._fuse(record, value, noise)
        if self._watch is not None and self._watch.is_mismatched(record.time, value, rate):
            record.reason, record.details = "turn_mismatch", {"ratio": value / rate}

    def _noise_beside_gyro(self, value: float) -> float:
        """Wheels slide in turns and a gyro does not, so their disagreement is the wheels' error."""
        square = self._quick_residual(value) ** 2
        self._disagreement += (square - self._disagreement) * min(self.interval / 2, 0.2)
        # Readings within one slide repeat one error, so together they count as one.
        return max(self._disagreement, square / 4) * max(1.0, _DISAGREEMENT_TIME / max(self.interval, 1e-3))
