"""Any model, with the sensors' calibration states after its own."""

from collections.abc import Sequence

import numpy as np

from kalman_ros.maths import Array
from kalman_ros.models.base import Model, move_columns


class Padded(Model):
    """The added states stand still here: each sensor ages its own when it reads them."""

    vectorised = True

    def __init__(self, model: Model, calibration_names: Sequence[str]) -> None:
        self._inner, self._size = model, len(model.state_names)
        self.state_names = (*model.state_names, *calibration_names)
        self.angles, self.control_names, self.linear = model.angles, model.control_names, model.linear
        self._identity = np.eye(len(self.state_names))

    def idle_control(self) -> Array:
        return self._inner.idle_control()

    def move(self, state: Array, control: Array, dt: float) -> Array:
        moved = np.array(state, dtype=float)
        own = moved[: self._size]
        own[:] = move_columns(self._inner, own.reshape(self._size, -1), control, dt).reshape(own.shape)
        return moved

    def noise(self, state: Array, dt: float) -> Array:
        noise = np.zeros_like(self._identity)
        noise[: self._size, : self._size] = self._inner.noise(state[: self._size].copy(), dt)
        return noise

    def _linearise(self, state: Array, control: Array, dt: float) -> tuple[Array, Array, Array]:
        size = self._size
        moved, jacobian, noise = state.copy(), self._identity.copy(), np.zeros_like(self._identity)
        moved[:size], jacobian[:size, :size], noise[:size, :size] = self._inner._linearise(moved[:size], control, dt)
        return moved, jacobian, noise
