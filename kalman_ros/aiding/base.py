"""What every aid shares."""

from abc import ABC, abstractmethod

from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.config.schema import SensorConfig
from kalman_ros.records import Record

ALIVE_FOR = 3.0
"""Seconds of silence after which a quantity no longer counts as measured."""
BEYOND_BIAS = 0.06
"""A yaw rate, in rad/s, that is too large to be a gyro's bias."""


class Aid(ABC):
    """Fuses one quantity of one sensor.

    Its attributes are rewound with the belief, so they are replaced, never changed in place.
    """

    def __init__(self, name: str, settings: SensorConfig, body: Body) -> None:
        self.name, self.settings, self.body = name, settings, body
        self.features = body.config.features
        body.remember(self)

    @abstractmethod
    def apply(self, record: Record) -> None:
        """Use this quantity, if the measurement has it, and write into the record what happened."""


class SampledAid(Aid):
    """An aid for one number, which learns its white noise from how rough the readings are.

    The second difference of white noise has six times its variance, while that of smooth motion
    is next to nothing. So this needs no second sensor, and a filter in trouble cannot fool it.
    """

    def __init__(self, name: str, settings: SensorConfig, body: Body, stddev: float, floor: float) -> None:
        super().__init__(name, settings, body)
        self.roughness = self._default = stddev**2
        self.interval = 0.0
        self._floor = floor**2
        self._samples, self._last_time, self._last_value, self._last_step = 0, NEVER, 0.0, 0.0

    def _noise(self, time: float, value: float, reported: float | None, is_set: bool) -> float:
        """Return the variance of this reading. `is_set` says that `reported` is the user's own word."""
        interval, step = time - self._last_time, value - self._last_value
        samples = self._samples = self._samples + 1
        if samples > 2 and interval < ALIVE_FOR:
            roughness = self.roughness
            sample = min((step - self._last_step) ** 2 / 6, 12 * roughness + self._floor)  # a real step is not noise
            self.roughness = roughness + (sample - roughness) * (0.01 if samples > 100 else 1 / (samples - 1))
        elif samples == 1 and reported is not None:
            self.roughness = reported
        self._last_time, self._last_value, self._last_step = time, value, step
        self.interval = interval if interval < ALIVE_FOR else ALIVE_FOR
        if not self.features.adaptive_noise:
            return self._default if reported is None else reported
        if reported is None:
            return self.roughness + self._floor
        return reported if is_set or reported > self.roughness else self.roughness
