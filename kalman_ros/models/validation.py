"""Try a model once, so that a mistake in it is named at the start and not deep inside a filter."""

from kalman_ros.checks import checked_array, checked_covariance
from kalman_ros.errors import InputError
from kalman_ros.maths import Array
from kalman_ros.models.base import Model


def checked_state_names(model: Model) -> tuple[str, ...]:
    """Return the model's state names, or raise InputError."""
    if not isinstance(model, Model):
        raise InputError(f"model must be an instance of a kalman_ros.Model subclass, not {model!r}")
    owner = type(model).__name__
    names = getattr(model, "state_names", ())
    if isinstance(names, str) or not names or len(set(names)) != len(names):
        raise InputError(f"{owner}.state_names must be a list of distinct names, not {names!r}")
    for angle in model.angles:
        if angle not in names:
            raise InputError(f"{owner}.angles names {angle!r}, which is not in its state_names")
    return tuple(names)


def check_step(model: Model, state: Array, control: Array, dt: float) -> None:
    """Raise InputError unless one step of the model gives finite values of the right shapes."""
    owner, size = type(model).__name__, len(state)
    checked_array(f"the result of {owner}.move", model.move(state.copy(), control, dt), (size,))
    checked_array(f"the result of {owner}.jacobian", model.jacobian(state.copy(), control, dt), (size, size))
    noise = checked_array(f"the result of {owner}.noise", model.noise(state.copy(), dt), (size, size))
    checked_covariance(f"the result of {owner}.noise", noise, size)
