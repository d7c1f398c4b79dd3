"""What every motion model provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.maths import Array, numerical_jacobian


class Model(ABC):
    """How a state moves: x' = move(x, u, dt) + w, where w has the covariance noise(x, dt).

    A subclass names its states and writes `move` and `noise`. Everything else is optional.
    """

    state_names: Sequence[str]
    angles: Sequence[str] = ()
    """The states that wrap at ±π."""
    control_names: Sequence[str] = ()
    linear: bool = False
    """Whether `move` is linear in the state, so that the plain Kalman filter can run it."""
    vectorised: bool = False
    """Whether `move` also takes many states at once, as the columns of an (n, k) array."""

    @abstractmethod
    def move(self, state: Array, control: Array, dt: float) -> Array:
        """Return the state, shape (n,), after `dt` seconds. Leave `state` unchanged."""

    @abstractmethod
    def noise(self, state: Array, dt: float) -> Array:
        """Return the covariance, shape (n, n), of what `move` misses over `dt` seconds."""

    def jacobian(self, state: Array, control: Array, dt: float) -> Array:
        """Return the derivative of `move` by the state, shape (n, n). Numerical unless overridden."""
        return numerical_jacobian(lambda at: self.move(at, control, dt), state, angle_rows(self))

    def idle_control(self) -> Array:
        """Return the control that applies when none is given."""
        return np.zeros(len(self.control_names))

    def _linearise(self, state: Array, control: Array, dt: float) -> tuple[Array, Array, Array]:
        """Return the moved state, the Jacobian and the noise. Overridden where they share work."""
        moved = np.array(self.move(state, control, dt), dtype=float)
        jacobian, noise = np.asarray(self.jacobian(state, control, dt)), np.asarray(self.noise(state, dt))
        require_finite(self, moved.dot(moved) + np.vdot(jacobian, jacobian) + np.vdot(noise, noise))
        return moved, jacobian, noise


def require_finite(model: Model, total: float) -> None:
    """Raise InputError unless `total`, a sum over what the model returned, is finite."""
    if not math.isfinite(total):
        raise InputError(f"{type(model).__name__}: move, jacobian or noise gave a value that is not finite")


def angle_rows(model: Model) -> list[int]:
    """Return the indices of the states that wrap."""
    return [list(model.state_names).index(name) for name in model.angles]


def move_columns(model: Model, states: Array, control: Array, dt: float) -> Array:
    """Move each column of `states`, in one call where the model allows it."""
    if model.vectorised:
        moved = np.asarray(model.move(states, control, dt), dtype=float)
    else:
        moved = np.array([model.move(state, control, dt) for state in states.T], dtype=float).T
    require_finite(model, np.vdot(moved, moved))
    return moved
