"""A measurement, and the one record of what became of it."""

from collections.abc import Callable
from typing import NamedTuple

from kalman_ros.geo.plane import PlanarPose
from kalman_ros.geo.rotation import Vector
from kalman_ros.tuning.sensors import LIMITS

FUSED, REJECTED, INVALID, LATE = VERDICTS = ("fused", "rejected", "invalid", "late")

PlanarMotion = tuple[float, float, float]
"""Forward, to the left and about the vertical: as rates, or as increments."""


class WheelAngles(NamedTuple):
    """What is kept of the joints of a base, to difference them."""

    angles: tuple[float, ...]
    """Of the left wheels and then the right ones."""
    curvature: float
    """Of the path of a car, in 1/m."""


class Readings(dict[str, tuple[float, float | None]]):
    """What one message measures: each quantity's value, and its variance where the message gives one.

    The attributes are what else a sensor needs later, to integrate or to predict the message.
    """

    pose: PlanarPose | None = None
    """The base's pose in the message's own frame, if it is to be differenced."""
    twist: PlanarMotion | None = None
    """The base's twist that came with that pose, before any configured scale."""
    body_velocity: tuple[float, float] | None = None
    """Forward and to the left, if `vx` and `vy` have yet to be rotated into the map."""
    up: Vector | None = None
    """The vertical, in the base's frame."""
    orientation_yaw: float | None = None
    """The yaw of an IMU's orientation, whether or not it is fused."""
    forward_force: float | None = None
    """The specific force along the base's x axis."""
    odometry_yaw: float | None = None
    """The yaw of an odometry's pose, for models that have none of their own."""
    wheels: WheelAngles | None = None
    block_size = 1
    """How many messages these readings are the mean of."""


class Part(NamedTuple):
    """One quantity of a measurement, as the filter compared it."""

    quantity: str
    measured: float
    residual: float
    variance: float
    """Of the residual, which is the innovation: its element of S."""
    noise: float
    """The part of that which is the sensor's white noise: its element of R."""
    gain: float
    """The share of the residual by which the estimate of this quantity moved."""


class Record:
    """What became of one message. Diagnostics, the report, `check` and `tune` all read this."""

    __slots__ = (
        "_parts",
        "arrival",
        "configured",
        "deferred",
        "details",
        "is_already_counted",
        "lag",
        "payload",
        "readings",
        "reason",
        "reported_xy",
        "sensor",
        "time",
        "verdict",
        "xy",
    )  # fmt: skip

    def __init__(self, sensor: str, arrival: float, configured: frozenset[str]) -> None:
        self.sensor = sensor
        self.time = self.arrival = arrival
        self.lag = self.reported_xy = 0.0
        self.readings = Readings()
        self.configured = configured
        """The quantities whose variance the user has configured."""
        self.payload: object = None
        """What else its sensor needs in order to predict it."""
        self.verdict = REJECTED
        self.is_already_counted = False
        """Whether its message has been counted before, as part of a block."""
        self.reason = ""
        """The code of a problem, or empty."""
        self.details: dict[str, object] | None = None
        self._parts: list[Part] | None = None
        self.deferred: tuple[Callable[..., list[Part]], object] | None = None
        """A function and a sample that give the parts of rates, which come too often to compute unless asked for."""
        self.xy = 0.0
        """The covariance of the residuals of x and y, which are then the first two parts."""

    def blank_copy(self) -> "Record":
        """Return the measurement alone, to be fused again."""
        copy = Record(self.sensor, self.arrival, self.configured)
        copy.time, copy.readings, copy.reported_xy = self.time, self.readings, self.reported_xy
        copy.payload = self.payload
        return copy

    @property
    def parts(self) -> list[Part]:
        if self._parts is None:
            self._parts = self.deferred[0](self.deferred[1], self.time) if self.deferred else []
        return self._parts

    @property
    def covariance(self) -> list[float]:
        """The covariance of the residuals, row by row."""
        size = len(self.parts)
        cells = [0.0] * size * size
        cells[:: size + 1] = [part.variance for part in self.parts]
        if self.xy:
            cells[1] = cells[size] = self.xy
        return cells

    def independent_parts(self) -> list[tuple[float, float]]:
        """Return residuals and variances, with y conditioned on x so that the two are uncorrelated."""
        pairs = [(part.residual, part.variance) for part in self.parts]
        if self.xy:
            (x, var_x), (y, var_y) = pairs[:2]
            variance = max(var_y - self.xy**2 / var_x, LIMITS.min_conditional_variance * var_y)
            pairs[1] = (y - self.xy / var_x * x, variance)
        return pairs

    @property
    def test_ratio(self) -> float:
        """The NIS over its dimension, rᵀ S⁻¹ r / m. It averages 1 if the noise is right, and is 0 without parts."""
        pairs = self.independent_parts()
        return sum(residual * residual / variance for residual, variance in pairs) / max(len(pairs), 1)
