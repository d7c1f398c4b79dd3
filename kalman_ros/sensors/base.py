"""What every sensor shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from kalman_ros.config.parse import suggestion
from kalman_ros.config.schema import SensorConfig
from kalman_ros.errors import InputError
from kalman_ros.formats.wire.messages import Floats
from kalman_ros.geo.rotation import Vector
from kalman_ros.models.vehicle import Status
from kalman_ros.sensors.aid import Aid
from kalman_ros.sensors.averaging import ImuAverager
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.covariance import variances
from kalman_ros.sensors.increments import COMPASS, NoiseModel, RateSource, Sample, SampleBuffer, integrate_sample
from kalman_ros.sensors.layout import StatePrior
from kalman_ros.sensors.mounting import AT_BASE, Mounting, configured_mounting
from kalman_ros.sensors.records import Part, Readings, Record
from kalman_ros.tuning.sensors import COVARIANCE, LIMITS, MOUNTING, RATE_NOISE

Message = TypeVar("Message")
_MAX_RATES = 6  # three gyros and three accelerometers
_RATE_LIMITS = {
    **dict.fromkeys(("speed", "side_speed", "vx", "vy", "yaw_rate"), LIMITS.max_rate),
    "vz": LIMITS.max_vertical_speed,
}


class Invalid(Exception):
    """A message that cannot be used. The argument is the code of its problem."""

    def __init__(self, code: str, **details: object) -> None:
        super().__init__(code)
        self.code, self.details = code, details


class SensorModel(ABC, Generic[Message]):
    """Checks one topic's messages, and says what they measure.

    Rates go into a sample buffer, whose increments drive the prediction. All else goes to aids, which update it.
    """

    message_types: tuple[str, ...]
    quantities: tuple[str, ...] = ()
    """All that its messages can hold."""
    averager: ImuAverager | None = None
    min_interval = 0.0
    """Seconds between the messages that are read. Those in between add nothing, and count as fused."""
    is_sparse = False
    """Whether long silences are normal for it."""

    def __init__(self, name: str, settings: SensorConfig, context: Context) -> None:
        self.name, self.settings, self.context = name, settings, context
        self.vehicle, self.features = context.vehicle, context.features
        self.use = self._chosen_quantities()
        self.aids: list[Aid] = []
        self.sources: list[RateSource] = []
        self.buffer: SampleBuffer | None = None
        self.mounting = configured_mounting(settings.offset, settings.rotation, AT_BASE)
        self.is_mounting_known = False
        self._mounted_frame: tuple[str, int] | None = None
        self._frame_missing_since = math.inf
        self._fixed_variances: dict[str, float | None] = {}
        self._known_variances: dict[tuple[tuple[int, ...], str], tuple[Floats, list[float | None], list[str]]] = {}
        self.apply_settings()

    def apply_settings(self) -> None:
        """Apply the parameters that can change while the filter runs."""
        self._set_variances = self._configured_variances()
        self.configured = frozenset(self._set_variances)
        for source in self.sources:
            noise_model = source.noise_model
            noise_model.is_set = source.quantity in self.configured
            noise_model.is_adaptive = self.features.adaptive_noise
            is_gated = self.features.outlier_rejection and source.kind != COMPASS
            noise_model.gate = self.settings.gate**2 if is_gated else math.inf
            parameter = "yaw_acceleration_noise" if source.quantity.endswith("_rate") else "acceleration_noise"
            random_walk = getattr(self.vehicle.model, parameter, RATE_NOISE.default_random_walk)
            noise_model.random_walk = random_walk**2 + RATE_NOISE.min_random_walk

    def _configured_variances(self) -> dict[str, float]:
        """Return the variance of each quantity that has a `stddev`. A list may leave out a final side speed."""
        stddevs, count = self.settings.stddev or [0.0], len(self.use)
        if len(stddevs) == 1:
            stddevs = stddevs * count
        elif len(stddevs) != count and not (len(stddevs) == count - 1 and self.use[-1] == "side_speed"):
            raise InputError(
                f"sensors.{self.name}.stddev needs one value, or one for each of "
                f"{', '.join(self.use)}, not {len(stddevs)}."
            )
        pairs = zip(self.use, stddevs, strict=False)
        return {quantity: max(stddev**2, LIMITS.min_set_variance) for quantity, stddev in pairs if stddev}

    def _offered(self) -> Sequence[str]:
        """Return the quantities that both the message and the model have."""
        return [quantity for quantity in self.quantities if self.vehicle.can_predict(quantity)]

    def _default_use(self, offered: Sequence[str]) -> Sequence[str]:
        return offered

    def _chosen_quantities(self) -> tuple[str, ...]:
        offered, model = self._offered(), self.context.config.model
        for quantity in self.settings.use or ():
            if quantity not in offered:
                raise InputError(
                    f"sensors.{self.name}.use names {quantity!r}, but with the model {model} this sensor gives "
                    f"only {', '.join(offered) or 'nothing'}.{suggestion(quantity, offered)}"
                )
        use = tuple(dict.fromkeys(self.settings.use or self._default_use(offered)))
        if not use:
            raise InputError(
                f"sensors.{self.name}: a sensor of type {self.settings.type} measures no state that the model "
                f"{model} has. Remove it, or set sensors.{self.name}.use."
            )
        return use

    @property
    def is_global(self) -> bool:
        """Whether it ties the estimate to the map."""
        return "x" in self.use or "y" in self.use

    @abstractmethod
    def read(self, message: Message, record: Record) -> None:
        """Put the message's readings into the record, or raise Invalid."""

    def integrate(self, last: Sample, time: float, readings: Readings) -> Sample:
        """Return the rates after one more message. A late message makes the later ones pass through here again."""
        rates = list(last.rates)
        for source in self.sources:
            if (reading := readings.get(source.quantity)) is not None and source.buffer is self.buffer:
                rates[source.slot] = integrate_sample(
                    rates[source.slot], time, reading[0], reading[1], None, source.noise_model
                )
        return Sample(tuple(rates))

    def buffers_of(self, readings: Readings) -> tuple[SampleBuffer, ...]:
        """Return the buffers that a message with these readings goes into."""
        is_rate = readings.pose is not None or any(source.quantity in readings for source in self.sources)
        return (self.buffer,) if is_rate and self.buffer is not None else ()

    def parts(self, sample: Sample, time: float) -> list[Part]:
        """Return how each rate of a message compared with the one before."""
        rates = [(source, sample.rates[source.slot]) for source in self.sources if source.buffer is self.buffer]
        return [
            Part(
                source.quantity,
                rate.value,
                rate.innovation,
                rate.variance,
                rate.noise,
                rate.smooth_variance / rate.noise,
            )
            for source, rate in rates
            if rate is not None and rate.time == time
        ]

    @property
    def buffers(self) -> tuple[SampleBuffer, ...]:
        return () if self.buffer is None else (self.buffer,)

    def forward_velocity(self, time: float) -> float | None:
        """Return the integral of the forward acceleration, if it measures that."""
        return None

    def update_status(self, status: Status, time: float) -> Status:
        """Add to the status what only this sensor knows."""
        return status

    def report(self, code: str, **details: object) -> None:
        self.context.problems.report(self.name, code, **details)

    def _add_state(self, suffix: str, prior: StatePrior) -> int:
        return self.context.layout.add(f"{self.name}_{suffix}", prior)

    def _add_source(
        self,
        quantity: str,
        kind: str,
        noise_model: NoiseModel,
        scale: int | None = None,
        bias: int | None = None,
        slip: int | None = None,
    ) -> None:
        if self.buffer is None:
            self.buffer = SampleBuffer(_MAX_RATES, self.integrate)
        slot = len([source for source in self.sources if source.buffer is self.buffer])
        self.sources.append(RateSource(self.name, quantity, kind, self.buffer, slot, noise_model, scale, bias, slip))

    def _lever(self) -> Vector:
        return tuple(self.mounting.offset.tolist())

    def _variances(self, matrix: Floats, axes: tuple[int, ...], kind: str = "") -> list[float | None]:
        """Interpret a covariance. Most drivers send the same one every time."""
        known = self._known_variances.get((axes, kind))
        if known is None or (known[0] is not matrix and known[0] != matrix):
            codes: list[str] = []
            known = self._known_variances[axes, kind] = (matrix, variances(matrix, axes, codes.append), codes)
        _, result, codes = known
        if codes and not self.configured:
            self.report(codes[0])
        return result

    def _put(self, readings: Readings, quantity: str, value: float, variance: float | None) -> None:
        """Add a reading if it is wanted and measured, with the configured noise in place of its own."""
        if quantity not in self.use:
            return
        if quantity in self._set_variances and not (variance == math.inf and self.settings.is_from_log):
            variance = self._set_variances[quantity]
        elif variance is not None and variance >= COVARIANCE.lost and quantity in _RATE_LIMITS:
            variance = math.inf
        elif quantity in _RATE_LIMITS and self._is_placeholder(quantity, value, variance):
            self.report("placeholder_covariance", quantity=quantity, variance=variance)
            variance = None
        if variance == math.inf:
            if quantity not in ("side_speed", "vz") or self.settings.use:
                self.report("huge_covariance", quantity=quantity)
        elif abs(value) < _RATE_LIMITS.get(quantity, LIMITS.max_value):
            readings[quantity] = (value, variance)
        else:
            raise Invalid("not_finite")

    def _is_placeholder(self, quantity: str, value: float, variance: float | None) -> bool:
        """Say whether a rate's variance is too large to be meant, and has never changed. Its noise is then learned.

        A driver that computes its variance is believed. So is one that sends zeros, as while it is not yet tracking.
        """
        if variance is None or variance < COVARIANCE.placeholder:
            self._fixed_variances[quantity] = None
            return False
        if self._fixed_variances.get(quantity) != variance:
            self._fixed_variances[quantity] = None if quantity in self._fixed_variances else variance
            return False
        return value != 0 and self.features.adaptive_noise and self.buffer is not None

    def _mount(self, frame: str, arrival: float) -> Mounting:
        """Return where this frame sits, from the parameters or else from /tf_static."""
        frames, settings = self.context.static_frames, self.settings
        if self._mounted_frame != (frame, frames.version):
            self._mounted_frame = (frame, frames.version)
            found = frames.find(frame)
            mounting = found or AT_BASE
            is_set = settings.offset is not None or settings.rotation is not None
            self.mounting = configured_mounting(settings.offset, settings.rotation, mounting) if is_set else mounting
            self.is_mounting_known = settings.rotation is not None or mounting is not AT_BASE
            self._frame_missing_since = math.inf if found or is_set else min(self._frame_missing_since, arrival)
        if arrival - self._frame_missing_since >= MOUNTING.frame_timeout:
            self.report("unknown_frame", frame=frame)
        return self.mounting
