"""The estimated calibration, expressed as parameters."""

import math

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.warm_start import factor_name
from kalman_ros.maths import wrap

_SIGMAS = 2.0  # standard deviations from the initial value
_SCALED_BY = {"speed": "scale", "vx": "scale", "yaw_rate": "yaw_rate_scale"}


def as_parameters(estimator: Estimator, last: Estimate, is_slow: bool) -> dict[str, float]:
    """Return the parameters that differ significantly from the given ones, with any corrected unit or sign."""
    learned, result = dict(estimator.learned()), dict[str, float]()
    unsupported = estimator.unobserved() | estimator.unreliable()
    # A gyro's bias changes with each power-up, but most of it stays, and the parameter only says where to start.
    for state, name in enumerate(last.names):
        if name.endswith("_yaw_rate_bias") and name not in unsupported:
            learned.setdefault(name, (last.mean.item(state), math.sqrt(max(last.covariance[state, state], 1e-12))))
    factors = {
        f"{source.sensor}_{_SCALED_BY[source.quantity]}": learned[factor_name(source)][0]
        for source in estimator.context.sources
        if source.quantity in _SCALED_BY and source.scale is not None and factor_name(source) in learned
    }
    for name, sensor in estimator.config.sensors.items():

        def significant(state: str, start: float, name: str = name) -> float:
            value, stddev = learned.get(f"{name}_{state}", (start, 0.0))
            # Slow samples of a turn miss most of it, and what is learned from them is not the sensor's calibration.
            return value if abs(value - start) > _SIGMAS * stddev and not (is_slow and "yaw_rate" in state) else start

        found = {key: significant(key, getattr(sensor, key)) for key in ("lag", "yaw_rate_bias")}
        for key in ("scale", "yaw_rate_scale"):
            found[key] = getattr(sensor, key) * factors.get(f"{name}_{key}", 1.0) * significant(key, 1.0)
        if mounting := significant("mounting_yaw", 0.0):
            found["yaw_offset"] = wrap((sensor.yaw_offset or 0.0) + mounting)
        changed = {} if sensor.is_own else {key: value for key, value in found.items() if value != getattr(sensor, key)}
        result |= {f"sensors.{name}.{key}": float(f"{value:.5g}") for key, value in changed.items()}
    return result
