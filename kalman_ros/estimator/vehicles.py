"""From parameters to a model that the estimator can run."""

import importlib
import math

import numpy as np

from kalman_ros.config.schema import MAX_STATES, Config, LinearConfig
from kalman_ros.errors import InputError
from kalman_ros.geo.track import Track
from kalman_ros.models.base import Model
from kalman_ros.models.car import PointCar
from kalman_ros.models.constant import Constant
from kalman_ros.models.inertial import InertialVehicle
from kalman_ros.models.linear import Linear
from kalman_ros.models.point_mass import Car2D, FallingBody
from kalman_ros.models.train import RailVehicle
from kalman_ros.models.validation import check_step, checked_state_names
from kalman_ros.models.vehicle import VehicleModel
from kalman_ros.models.wheeled import WheeledVehicle
from kalman_ros.sensors.user_class import ClassName


def make_vehicle_model(config: Config, track: Track | None) -> VehicleModel:
    if config.model == "ground_vehicle":
        return WheeledVehicle()
    if config.model == "inertial":
        return InertialVehicle()
    if config.model == "train":
        return RailVehicle(track, config.datum is not None)
    if config.model == "car_2d":
        return PointCar(Car2D())
    if config.model == "constant":
        vehicle = VehicleModel(Constant())
        vehicle.step_limits = (vehicle.step_limits[0], math.inf)  # nothing happens in a silence
        return vehicle
    if config.model == "falling_body":
        return VehicleModel(FallingBody())
    return VehicleModel(_linear_model(config.linear) if config.model == "linear" else _users_model(config))


def apply_process_noise(config: Config, model: Model) -> None:
    """Give the model the noise that the parameters set. `process_noise.NAME` is its attribute NAME_noise."""
    for name, value in vars(config.process_noise).items():
        if value is not None:
            if not hasattr(model, f"{name}_noise"):
                raise InputError(f"process_noise.{name} does not apply to the model {config.model}. Remove it.")
            setattr(model, f"{name}_noise", value)


def _linear_model(settings: LinearConfig) -> Model:
    names = settings.states
    if not names or len(set(names)) != len(names) or len(names) > MAX_STATES:
        raise InputError(f"linear.states must name from 1 to {MAX_STATES} different states.")
    if odd := [name for name in names if not name.isidentifier()]:
        raise InputError(f"linear.states has {odd[0]!r}, but a name may contain only letters, digits and underscores.")
    size = len(names)
    square = {}
    for key, values in (("dynamics", settings.dynamics), ("noise", settings.noise)):
        if values is not None and len(values) != size * size:
            raise InputError(f"linear.{key} needs {size} by {size} = {size * size} values, not {len(values)}.")
        square[key] = np.reshape(values or [0.0] * size * size, (size, size))
    control = settings.control
    if control and (len(control) % size or len(control) > 6 * size):
        raise InputError(f"linear.control needs {size} rows of 1 to 6 values, not {len(control)} values.")
    try:
        return Linear(names, square["dynamics"], square["noise"], np.reshape(control, (size, -1)) if control else None)
    except InputError as error:
        raise InputError(f"linear.{error}.") from None


def _users_model(config: Config) -> Model:
    module, _, name = config.model.partition(":")
    try:
        given = config.model
        kind = given.kind if isinstance(given, ClassName) else getattr(importlib.import_module(module), name)
        if not (isinstance(kind, type) and issubclass(kind, Model)):
            raise InputError("it is not a subclass of kalman_ros.Model")
        model: Model = kind()
        size = len(checked_state_names(model))
        mean = config.initial.mean or []
        check_step(model, np.array(mean if len(mean) == size else [0.0] * size), model.idle_control(), 1 / config.rate)
    except Exception as error:  # a user's code can raise anything
        hint = " Put its folder on PYTHONPATH." if isinstance(error, ModuleNotFoundError) else ""
        raise InputError(f"model {config.model} cannot be used: {error}.{hint}") from error
    return model
