"""A vehicle that drives the way it faces: differential drive, skid steer or a car."""

import math
from functools import cache

import numpy as np

from kalman_ros.checks import checked_array
from kalman_ros.maths import Array
from kalman_ros.models.base import Model

X, Y, YAW, SPEED, YAW_RATE = range(5)
_JACOBIAN_CELLS = (*((axis, column) for column in (YAW, SPEED, YAW_RATE) for axis in (X, Y)), (YAW, YAW_RATE))
_NOISE_CELLS = ((X, X), (Y, Y), (YAW, YAW), (SPEED, SPEED), (YAW_RATE, YAW_RATE), (X, Y), *_JACOBIAN_CELLS)


class GroundVehicle(Model):
    """Drives along an arc at `speed` and `yaw_rate`. The control is the rate of change of those two.

    Each noise is the standard deviation that builds up, however the way is cut into steps:
    `acceleration_noise` of the speed and `yaw_acceleration_noise` of the yaw rate in one second,
    `yaw_noise` of the heading in one second of motion, `position_noise` over one metre driven.
    """

    state_names: tuple[str, ...] = ("x", "y", "yaw", "speed", "yaw_rate")
    angles = ("yaw",)
    control_names = ("acceleration", "yaw_acceleration")
    vectorised = True

    def __init__(
        self,
        acceleration_noise: float = 1.0,
        yaw_acceleration_noise: float = 0.3,
        position_noise: float = 0.05,
        yaw_noise: float = 0.003,
    ) -> None:
        self.acceleration_noise = float(checked_array("acceleration_noise", acceleration_noise, ()))
        self.yaw_acceleration_noise = float(checked_array("yaw_acceleration_noise", yaw_acceleration_noise, ()))
        self.position_noise = float(checked_array("position_noise", position_noise, ()))
        self.yaw_noise = float(checked_array("yaw_noise", yaw_noise, ()))

    def move(self, state: Array, control: Array, dt: float) -> Array:
        moved = np.array(state, dtype=float)
        half_turn = (moved[YAW_RATE] + control[1] * dt / 2) * dt / 2
        chord = np.sinc(half_turn / math.pi) * dt
        course = moved[YAW] + half_turn
        way = chord * (moved[SPEED] + control[0] * dt / 2)
        moved[X] += way * np.cos(course)
        moved[Y] += way * np.sin(course)
        moved[YAW] += 2 * half_turn
        moved[SPEED] += control[0] * dt
        moved[YAW_RATE] += control[1] * dt
        return moved

    def jacobian(self, state: Array, control: Array, dt: float) -> Array:
        return self._linearise(state, control, dt)[1]

    def noise(self, state: Array, dt: float) -> Array:
        return self._linearise(state, self.idle_control(), dt)[2]

    def _linearise(self, state: Array, control: Array, dt: float) -> tuple[Array, Array, Array]:
        return self._arc(state, control, dt, 0.0, self.acceleration_noise, self.yaw_acceleration_noise)

    def _arc(
        self, state: Array, control: Array, dt: float, side: float, speed_noise: float, turn_noise: float
    ) -> tuple[Array, Array, Array]:
        """Do `move`, its Jacobian and its noise in plain floats, with a sideways speed: this runs on every tick."""
        x, y, yaw, speed, yaw_rate = state[:5].tolist()
        acceleration, yaw_acceleration = control.tolist()
        half_turn = (yaw_rate + yaw_acceleration * dt / 2) * dt / 2
        if abs(half_turn) < 1e-4:
            chord, chord_slope = 1 - half_turn * half_turn / 6, -half_turn / 3
        else:
            chord = math.sin(half_turn) / half_turn
            chord_slope = (math.cos(half_turn) - chord) / half_turn
        ahead_x, ahead_y = math.cos(yaw + half_turn), math.sin(yaw + half_turn)
        mean_speed = speed + acceleration * dt / 2
        vx, vy = mean_speed * ahead_x - side * ahead_y, mean_speed * ahead_y + side * ahead_x
        reach, half_square = chord * dt, dt * dt / 2

        moved = state.copy()
        moved[X], moved[Y], moved[YAW] = x + reach * vx, y + reach * vy, yaw + 2 * half_turn
        if acceleration or yaw_acceleration:
            moved[SPEED], moved[YAW_RATE] = speed + acceleration * dt, yaw_rate + yaw_acceleration * dt
        turn_x, turn_y = (chord_slope * vx - chord * vy), (chord_slope * vy + chord * vx)

        # White noise integrated exactly along a straight line. A heading error e moves the end by e (-vy, vx) t.
        travel = math.hypot(speed, side)
        push, twist = speed_noise**2 * dt, turn_noise**2 * dt
        wobble = self.yaw_noise**2 * dt * min(1.0, 5 * (travel + abs(yaw_rate)))
        slide = self.position_noise**2 * dt * travel
        along, across = push * dt * dt / 3, dt * dt * (twist * dt * dt / 20 + wobble / 3)
        with_yaw, with_rate = dt * (twist * dt * dt / 8 + wobble / 2), twist * dt * dt / 6
        with_speed = push * dt / 2
        # Zero and one, then the values of _JACOBIAN_CELLS and of _NOISE_CELLS.
        values = np.array((
            0.0, 1.0,
            -reach * vy, reach * vx, reach * ahead_x, reach * ahead_y, half_square * turn_x, half_square * turn_y, dt,
            along * ahead_x * ahead_x + across * vy * vy + slide,
            along * ahead_y * ahead_y + across * vx * vx + slide,
            twist * dt * dt / 3 + wobble, push, twist,
            along * ahead_x * ahead_y - across * vx * vy,
            -vy * with_yaw, vx * with_yaw, with_speed * ahead_x, with_speed * ahead_y, -vy * with_rate, vx * with_rate,
            twist * dt / 2,
        ))  # fmt: skip
        jacobian, noise = _layouts(len(state))
        return moved, values[jacobian], values[noise]


@cache
def _layouts(size: int) -> tuple[Array, Array]:
    """Return which of a step's values goes into each cell of the Jacobian, and of the noise."""
    jacobian, noise = np.eye(size, dtype=np.intp), np.zeros((size, size), dtype=np.intp)
    for value, cell in enumerate(_JACOBIAN_CELLS, 2):
        jacobian[cell] = value
    for value, cell in enumerate(_NOISE_CELLS, 2 + len(_JACOBIAN_CELLS)):
        noise[cell] = noise[cell[::-1]] = value
    return jacobian, noise
