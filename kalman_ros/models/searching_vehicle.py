"""The ground vehicle as the estimator runs it: able to start without a heading, to strafe and to park."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kalman_ros.maths import Array
from kalman_ros.models.ground_vehicle import SPEED, GroundVehicle, X, Y

SIDE_SPEED, ALIGN_COS, ALIGN_SIN = 5, 6, 7


@dataclass
class Mode:
    """Which way the vehicle is being modelled now."""

    searching: bool = False
    coasting: bool = False
    still: bool = False
    strafing: bool = False


class SearchingVehicle(GroundVehicle):
    """A ground vehicle with three more states, and room for the sensors' own after them.

    Searching: `yaw` is only the turn since the search began, and the way driven is multiplied by
    the unknown complex number (align_cos, align_sin). Position is linear in that number, so it is
    found from any starting heading, where a filter started on a guessed angle can fail.

    Coasting: nothing measures the motion, so that same pair is simply the velocity in the map.
    """

    def __init__(self, calibration_names: Sequence[str]) -> None:
        super().__init__()
        own = ("side_speed", "align_cos", "align_sin")
        self.state_names = (*GroundVehicle.state_names, *own, *calibration_names)
        self.mode = Mode()

    def move(self, state: Array, control: Array, dt: float) -> Array:
        moved = super().move(state, control, dt)
        if self.mode.coasting:
            moved[X], moved[Y] = state[X] + dt * state[ALIGN_COS], state[Y] + dt * state[ALIGN_SIN]
        return moved

    def _velocity(self, state: Any, speed: Any) -> tuple[Any, Any]:
        side = state[SIDE_SPEED] if self.mode.strafing else 0.0
        if not self.mode.searching:
            return speed, side
        real, imaginary = state[ALIGN_COS], state[ALIGN_SIN]
        return speed * real - side * imaginary, speed * imaginary + side * real

    def _linearise(self, state: Array, control: Array, dt: float) -> tuple[Array, Array, Array]:
        mode = self.mode
        agility = 1e-8 if mode.still else 1.0
        if not (mode.searching or mode.strafing or mode.coasting):
            return self._arc(state, control, dt, 0.0, 1.0, 0.0, agility)[:3]
        side = float(state[SIDE_SPEED]) if mode.strafing else 0.0
        real, imaginary = state[ALIGN_COS : ALIGN_SIN + 1].tolist() if mode.searching else (1.0, 0.0)
        if mode.coasting:
            real = imaginary = 0.0
        moved, jacobian, noise, unit_x, unit_y = self._arc(state, control, dt, side, real, imaginary, agility)
        push = agility * self.acceleration_noise**2 * dt
        if mode.coasting:
            for position, velocity in ((X, ALIGN_COS), (Y, ALIGN_SIN)):
                moved[position] += dt * state[velocity]
                jacobian[position, velocity] = dt
                noise[position, position] += push * dt * dt / 3
                noise[position, velocity] = noise[velocity, position] = push * dt / 2
                noise[velocity, velocity] = push
            return moved, jacobian, noise
        if mode.searching:
            speed = state[SPEED] + control[0] * dt / 2
            way_x, way_y = speed * unit_x - side * unit_y, speed * unit_y + side * unit_x
            jacobian[X, ALIGN_COS] = jacobian[Y, ALIGN_SIN] = way_x
            jacobian[X, ALIGN_SIN], jacobian[Y, ALIGN_COS] = -way_y, way_y
        if mode.strafing:
            left = np.zeros(len(state))
            left[X], left[Y] = -jacobian[Y, SPEED], jacobian[X, SPEED]
            jacobian[:, SIDE_SPEED] += left
            noise += push / 12 * np.outer(left, left)
            left *= 0.5
            left[SIDE_SPEED] = 1.0
            noise += push * np.outer(left, left)
        return moved, jacobian, noise
