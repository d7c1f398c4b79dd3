"""The equation of a user's sensor: its prediction from a state, and the derivatives of that."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.schema import SensorConfig
from kalman_ros.errors import InputError
from kalman_ros.filters.imm import Hypothesis, ImmInnovation, Measurement
from kalman_ros.geo.rotation import from_euler, product, rotation_matrix
from kalman_ros.maths import Array, wrap, wrap_rows
from kalman_ros.models.vehicle import Status
from kalman_ros.sensors import interface
from kalman_ros.sensors.aid import Aid, AidState, relearned
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.interface import Pose
from kalman_ros.sensors.layout import StatePrior
from kalman_ros.sensors.mounting import AT_BASE, Mounting
from kalman_ros.sensors.records import Readings, Record
from kalman_ros.sensors.user_class import calibrations, cause_of
from kalman_ros.tuning.position import AID, USER_AID

OWN = "own"
STEP = 1e-5
"""Of finite differences: small beside a radian, and large beside the rounding of a position 1000 km away."""
_OF_A_POSE = ("x", "y", "z", "along", "roll", "pitch", "yaw")


class UserReading(NamedTuple):
    measured: Readings
    extra: Mapping[str, object]
    """What `predict` takes besides the pose."""
    mounting: Mounting


class Failure(Exception):
    """The user's class raised, or returned nonsense."""

    def __init__(self, method: str, error: Exception) -> None:
        super().__init__(method)
        self.details: dict[str, object] = {"method": method, "cause": cause_of(error)}


class UserAid(Aid):
    """reading = predict(the sensor's pose) + white noise. `AidState.noise_variance` multiplies the given variance."""

    role = OWN

    def __init__(
        self, name: str, settings: SensorConfig, context: Context, use: tuple[str, ...], users: interface.Sensor
    ) -> None:
        super().__init__(name, settings, context, use)
        self._users, self.is_sparse = users, bool(users.is_sparse)
        self.angles = users.angles
        self.sees_position: bool | None = None
        self.calibrations = {
            key: context.layout.add(
                f"{name}_{key}", StatePrior(each.mean, each.stddev, each.wander, persistent=each.lasting)
            )
            for key, each in calibrations(users).items()
        }
        # A robot with a position is initialised again from many readings, never from one.
        self.reset_timeout = math.inf if self.vehicle.position_states else 0.0
        self._changes = np.zeros((0, 0))
        self._latest: tuple[object, object, Measurement] | None = None

    def residual(self, reading: UserReading, mean: Array, status: Status, direction: float) -> Array:
        """Return the reading less its prediction."""
        return self._residual(reading, self._pose(reading, mean, status, direction), mean)

    def variances(self, reading: UserReading, aid_state: AidState) -> Array:
        return np.array([(variance or 1.0) * aid_state.noise_variance for _, variance in reading.measured.values()])

    def measure(self, hypothesis: Hypothesis, record: Record, aid_state: AidState, status: Status) -> Measurement:
        reading, mean, direction = record.payload, hypothesis.mean, hypothesis.label.direction
        assert isinstance(reading, UserReading)
        if self._latest is not None and self._latest[0] is hypothesis and self._latest[1] is record:
            return self._latest[2]
        residual, jacobian = self._linearised(reading, mean, status, direction)
        noise = np.diag(self.variances(reading, aid_state))
        self.sees_position = bool(self.sees_position or jacobian[:, self.vehicle.position_states].any())
        self.sees_heading = self.sees_heading or self.is_bearing(jacobian)
        if self.sees_position:
            noise += self.curvature(reading, hypothesis, status, residual)
        if self.calibrations and not self.is_sparse:
            noise += self._underweighting(hypothesis, jacobian, noise)
        measured = [value for value, _ in reading.measured.values()]
        measurement = Measurement(residual, jacobian, noise, names=tuple(reading.measured), measured=measured)
        self._latest = (hypothesis, record, measurement)
        return measurement

    def is_bearing(self, jacobian: Array) -> bool:
        """A lever arm makes any reading depend on the heading, but only a bearing does so more than on the position."""
        yaw, states = self.vehicle.yaw, self.vehicle.position_states
        return yaw is not None and any(
            abs(row[yaw]) > USER_AID.max_lever_arm * math.hypot(*row[states]) for row in jacobian
        )

    def is_linear_over(self, hypothesis: Hypothesis, reading: UserReading, variances: Array, status: Status) -> bool:
        """Say whether H is about the same all over a hypothesis. Otherwise each update learns what is not there."""
        states, mean, direction = self.vehicle.position_states, hypothesis.mean, hypothesis.label.direction
        if len(states) < 2 or sum(map(hypothesis.variance, states)) < USER_AID.linear_variance:
            return True
        sizes, axes = np.linalg.eigh(hypothesis.covariance[np.ix_(states, states)])
        stddev, moved = math.sqrt(sizes[-1]), mean.copy()
        moved[states] += stddev * axes[:, -1]
        here, there = (self._linearised(reading, each, status, direction)[1][:, states] for each in (mean, moved))
        change = np.linalg.norm(there - here, axis=1)
        is_steady = change <= USER_AID.max_slope_change * np.linalg.norm(here, axis=1)
        return bool((is_steady | (np.square(change * stddev) < variances)).all())

    def on_reading(self, aid_state: AidState, record: Record) -> AidState:
        """`reported_variance` is the least that the factor may be: noise that is given is never lowered."""
        is_claimed = all(variance for _, variance in record.readings.values())
        return super().on_reading(aid_state, record)._replace(reported_variance=float(is_claimed))

    def can_gate(self, aid_state: AidState, record: Record) -> bool:
        return bool(aid_state.reported_variance) or self.is_sparse or aid_state.samples > AID.samples_before_gating

    def on_innovation(self, aid_state: AidState, measurement: Measurement, innovation: ImmInnovation) -> AidState:
        if not self.features.adaptive_noise or any(self.settings.stddev or ()):
            return aid_state._replace(noise_variance=1.0)
        lowest, highest = USER_AID.noise_factor_limits
        return relearned(aid_state, measurement, innovation, max(aid_state.reported_variance, lowest), highest)

    def _pose(self, reading: UserReading, mean: Array, status: Status, direction: float) -> Pose:
        vehicle, mounting = self.vehicle, reading.mounting
        position, orientation = vehicle.pose(mean, status, direction)
        along = mean.item(vehicle.position_states[0]) if vehicle.track is not None else None
        if mounting is not AT_BASE:
            position = tuple((rotation_matrix(orientation).dot(mounting.offset) + position).tolist())
            along = along if along is None else along + direction * mounting.offset.item(0)
            (_, _, _), _, (down, left, up) = mounting.rotation.tolist()
            if up != 1.0 or mounting.yaw:
                tilt = math.atan2(left, up), math.atan2(-down, math.hypot(left, up))
                orientation = product(orientation, from_euler(*tilt, mounting.yaw))

        def state() -> dict[str, float]:
            public = vehicle.public(mean, np.zeros((len(mean),) * 2), status)[0]
            return dict(zip(vehicle.own_names, public.tolist(), strict=False))

        return Pose(tuple(position), orientation, along, state)

    def _called(self, method: Callable[..., Any], reading: UserReading, pose: Pose, mean: Array) -> Any:
        vars(self._users).update((key, mean.item(state)) for key, state in self.calibrations.items())
        return method(pose, **reading.extra)

    def _chosen(self, reading: UserReading, given: Any) -> Array:
        """Return the values that go with this reading, from one for each of the class's quantities."""
        names = self._users.quantities
        values = [given] if isinstance(given, float) else np.ravel(np.asarray(given)).tolist()
        if len(values) != len(names) or not all(
            isinstance(v, int | float) and abs(v) < USER_AID.max_value for v in values
        ):
            raise InputError(f"it returned {given!r:.60}, not a finite number for {' and '.join(names)}")
        return np.array([values[names.index(name)] for name in reading.measured], dtype=float)

    def _wrapped(self, reading: UserReading, values: Array) -> Array:
        angles = self._users.angles
        return wrap_rows(values, [row for row, name in enumerate(reading.measured) if name in angles] if angles else [])

    def _residual(self, reading: UserReading, pose: Pose, mean: Array) -> Array:
        try:
            expected = self._chosen(reading, self._called(self._users.predict, reading, pose, mean))
        except Exception as error:  # a user's code can raise anything
            raise Failure("predict", error) from error
        return self._wrapped(reading, [value for value, _ in reading.measured.values()] - expected)

    def _derivatives(self, reading: UserReading, pose: Pose, mean: Array) -> dict[str, Array] | None:
        if self._users.jacobian is None:
            return None
        try:
            given = self._called(self._users.jacobian, reading, pose, mean)
            known = (*_OF_A_POSE, *self.calibrations, *self.vehicle.own_names)
            if not isinstance(given, Mapping) or not all(name in known for name in given):
                raise InputError(
                    f"it returned {given!r:.60}, not a dict with keys from {', '.join(dict.fromkeys(known))}"
                )
            return {name: self._chosen(reading, slope) for name, slope in given.items()}
        except Exception as error:
            raise Failure("jacobian", error) from error

    def _linearised(self, reading: UserReading, mean: Array, status: Status, direction: float) -> tuple[Array, Array]:
        """Return the residual and H. The pose's own derivatives are always numerical, so any model will do."""
        vehicle, pose = self.vehicle, self._pose(reading, mean, status, direction)
        residual, slopes = self._residual(reading, pose, mean), self._derivatives(reading, pose, mean)
        jacobian, sees_state = np.zeros((len(residual), len(mean))), "state" in vars(pose)
        if len(self._changes) != len(mean):
            self._changes = np.eye(len(mean)) * STEP
        for state in range(vehicle.size if sees_state or vehicle.reversible else len(vehicle.own_names)):
            moved = vehicle.plus(mean, self._changes[state])
            other = self._pose(reading, moved, status, direction)
            is_same = (other.position, other.orientation, other.along) == (pose.position, pose.orientation, pose.along)
            if is_same and not sees_state:
                continue
            if slopes is None:
                jacobian[:, state] = self._wrapped(reading, residual - self._residual(reading, other, moved)) / STEP
                continue
            for name, slope in slopes.items():
                if name in _OF_A_POSE and (change := getattr(other, name) - getattr(pose, name)):
                    jacobian[:, state] += slope * (wrap(change) if name in _OF_A_POSE[4:] else change) / STEP
        for name, slope in (slopes or {}).items():
            if name not in _OF_A_POSE and name not in self.calibrations:
                jacobian[:, vehicle.own_names.index(name)] += slope
        for name, state in self.calibrations.items():
            if slopes is not None and name in slopes:
                jacobian[:, state] = slopes[name]
            else:
                moved = mean + self._changes[state]
                jacobian[:, state] = self._wrapped(reading, residual - self._residual(reading, pose, moved)) / STEP
        jacobian[np.abs(jacobian) < USER_AID.min_derivative] = 0.0  # rounding is no dependence
        return residual, jacobian

    def _underweighting(self, hypothesis: Hypothesis, jacobian: Array, noise: Array) -> Array:
        """Return the noise that makes a calibration take several readings to learn.

        No gate can catch an outlier while the calibration is unknown. Taken in full, it would lock good readings out.
        """
        states, covariance = list(self.calibrations.values()), hypothesis.covariance
        own = jacobian[:, states]
        of_calibration = (own.dot(covariance[np.ix_(states, states)]) * own).sum(axis=1)
        predicted = (jacobian.dot(covariance) * jacobian).sum(axis=1)
        return np.diag(
            USER_AID.underweighting * np.maximum(np.minimum(of_calibration, predicted) - noise.diagonal(), 0.0)
        )

    def curvature(self, reading: UserReading, hypothesis: Hypothesis, status: Status, residual: Array) -> Array:
        """Return what a straight line misses over the position's covariance, as a second-order filter does."""
        states = [state for axis in "xyz" if (state := self.vehicle.index(axis)) is not None]
        result = np.zeros((len(residual),) * 2)
        if len(states) < 2 or sum(map(hypothesis.variance, states)) < USER_AID.linear_variance:
            return result
        variances, axes = np.linalg.eigh(hypothesis.covariance[np.ix_(states, states)])
        change = np.zeros(len(hypothesis.mean))
        for variance, axis in zip(variances, axes.T, strict=True):
            change[states] = axis * math.sqrt(max(variance, 0.0))
            ends = (hypothesis.mean + change, hypothesis.mean - change)
            sides = [self.residual(reading, end, status, hypothesis.label.direction) for end in ends]
            bend = self._wrapped(reading, sides[0] + sides[1] - 2 * residual)
            result += np.outer(bend, bend) / 2
        return result
