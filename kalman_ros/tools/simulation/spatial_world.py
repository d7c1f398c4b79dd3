"""The true motion in three dimensions: of a multicopter, or of a car on hills."""

import cmath
import math
from collections import deque
from itertools import cycle

from kalman_ros.geo.rotation import Vector, to_rotation_vector
from kalman_ros.geo.space import SPATIAL_ORIGIN, SpatialPose
from kalman_ros.geo.transforms import compose, conjugate, euler_to_quaternion, yaw_to_quaternion
from kalman_ros.models.point_mass import STANDARD_GRAVITY
from kalman_ros.tools.simulation.scenario import Leg, SpatialScenario
from kalman_ros.tools.simulation.world import within

_LAGS = (0.9, 0.5, 0.3)  # s, one after the other, so that the tilt that goes with an acceleration is smooth too
_DRAG = 0.15  # 1/s
_WAVES = (cmath.rect(math.tau / 170, 0.3), cmath.rect(math.tau / 110, 1.9))  # of the hills, in rad/m
_STOPPED = 3e-3
_CARRIED = SpatialPose((60.0, 40.0, 0.0), yaw_to_quaternion(2.0))


class SpatialWorld:
    """Runs one step ahead, so that every rate is a central difference of the very poses that are the truth."""

    def __init__(self, scenario: SpatialScenario, dt: float) -> None:
        self._scenario, self._dt, self._carried = scenario, dt, SPATIAL_ORIGIN
        self._legs = cycle(scenario.legs)
        self.leg = next(self._legs)
        self.time, self._leg_ends = 0.0, self.leg.duration
        self._stages = [list(self.leg[1:]) for _ in _LAGS]
        self._ground, self._height, self._course, self._flip = 0j, 0.0, scenario.heading, 0.0
        self._poses = deque((self._next_pose() for _ in range(3)), maxlen=3)
        self._follow()

    def step(self) -> None:
        if self.time < self._scenario.carried_at <= self.time + self._dt:
            self._carried = _CARRIED
        self.time += self._dt
        if self.time >= self._leg_ends:
            self.leg = next(self._legs)
            self._leg_ends += self.leg.duration
        self._poses.append(self._next_pose())
        self._follow()

    def _follow(self) -> None:
        before, now, after = self._poses
        self.pose = self._carried.then(now)
        # transforms3d takes the angle from an arc cosine, which loses the small turn of one step.
        turn = to_rotation_vector(compose(conjugate(before.orientation), after.orientation))
        self.angular_rate = tuple(angle / (2 * self._dt) for angle in turn)
        self.body_velocity = _in_body(now, self._velocity((0.0, 0.0, 0.0)))

    def _velocity(self, lever: Vector) -> Vector:
        before, after = self._poses[0].point(lever), self._poses[2].point(lever)
        return tuple((new - old) / (2 * self._dt) for old, new in zip(before, after, strict=True))

    def ground_velocity(self, lever: Vector) -> Vector:
        """Return the velocity of a point of the body, in the map."""
        return self._carried._replace(position=SPATIAL_ORIGIN.position).point(self._velocity(lever))

    def specific_force(self, lever: Vector) -> Vector:
        """Return what an accelerometer feels at a point of the body, along the body's axes."""
        x, y, z = (
            (old - 2 * now + new) / self._dt**2
            for old, now, new in zip(*(pose.point(lever) for pose in self._poses), strict=True)
        )
        return _in_body(self._poses[1], (x, y, z + STANDARD_GRAVITY))

    def _next_pose(self) -> SpatialPose:
        dt, old = self._dt, Leg(0.0, *self._stages[-1])
        asked = wanted = [0.0 if within(self._scenario.blocked, self.time) else rate for rate in self.leg[1:]]
        for stage, lag in zip(self._stages, _LAGS, strict=True):
            stage[:] = wanted = [rate + (goal - rate) * dt / lag for rate, goal in zip(stage, wanted, strict=True)]
        if not any(asked) and max(map(abs, wanted)) < _STOPPED:  # static friction
            self._stages = [list(asked) for _ in _LAGS]
        new = Leg(0.0, *self._stages[-1])
        self._course += new.yaw_rate * dt
        velocity, facing = complex(new.speed, new.side_speed), cmath.exp(1j * self._course)
        self._ground += velocity * facing * dt
        if self._scenario.flies:
            self._height, self._flip = self._height + new.climb * dt, self._flip + new.pitch_rate * dt
            push = (velocity - complex(old.speed, old.side_speed)) / dt + (1j * new.yaw_rate + _DRAG) * velocity
            lean = push / STANDARD_GRAVITY
        else:
            phases = [(self._ground * wave.conjugate()).real for wave in _WAVES]
            self._height = self._scenario.hills * sum(map(math.sin, phases))
            slopes = (wave * math.cos(phase) for wave, phase in zip(_WAVES, phases, strict=True))
            lean = -self._scenario.hills * sum(slopes) / facing
        # The z axis leans this way: along the thrust, or square to the ground.
        roll, pitch = math.atan2(-lean.imag, math.hypot(1.0, lean.real)), math.atan(lean.real)
        tilt = euler_to_quaternion(roll, pitch, self._course)
        position = (self._ground.real, self._ground.imag, self._height)
        return SpatialPose(position, compose(tilt, euler_to_quaternion(0.0, self._flip, 0.0)))


def _in_body(pose: SpatialPose, vector: Vector) -> Vector:
    return SpatialPose(SPATIAL_ORIGIN.position, conjugate(pose.orientation)).point(vector)
