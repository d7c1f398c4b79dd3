"""What every sensor shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kalman_ros.aiding.base import Aid
from kalman_ros.bodies.base import Body
from kalman_ros.bodies.train import TrainBody
from kalman_ros.config.parse import suggestion
from kalman_ros.config.schema import SENSOR_QUANTITIES, SensorConfig
from kalman_ros.errors import InputError
from kalman_ros.formats.wire.messages import Floats
from kalman_ros.geo.datum import Datum
from kalman_ros.problems import Problems
from kalman_ros.records import Readings, Record
from kalman_ros.sensors.covariance import variances
from kalman_ros.sensors.mounting import AT_BASE, Mounting, StaticFrames, configured_mounting

_FRAME_PATIENCE = 2.0  # seconds that /tf_static may take to arrive
_ABSURD = {"speed": 1e3, "side_speed": 1e3, "vx": 1e3, "vy": 1e3, "vz": 1e4, "yaw_rate": 1e3}


class Invalid(Exception):
    """A message that cannot be used. The argument is the code of its problem."""

    def __init__(self, code: str, **details: Any) -> None:
        super().__init__(code)
        self.code, self.details = code, details


@dataclass
class Surroundings:
    """What sensors share, and what outlives a restart of the filter."""

    problems: Problems
    frames: StaticFrames
    datum: Datum | None = None
    datum_is_automatic: bool = True
    altitude: float = math.nan
    odometry_yaw: float = 0.0


class Sensor(ABC):
    """Checks one topic's messages, and owns the aids that fuse what they measure."""

    message_types: tuple[str, ...]
    is_rate = False
    """Whether its messages may be fused a few milliseconds off their stamps."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, surroundings: Surroundings) -> None:
        self.name, self.settings, self.body, self.surroundings = name, settings, body, surroundings
        self.use = self._chosen_quantities()
        self.aids: list[Aid] = []
        self.mounting = configured_mounting(settings.offset, settings.rotation, AT_BASE)
        self.is_mounting_known = False
        self._mounted: tuple[str, int] | None = None
        self._frame_missing_since = math.inf
        self._known_variances: dict[tuple[int, ...], tuple[Floats, list[float | None], list[str]]] = {}
        self.apply_settings()

    def apply_settings(self) -> None:
        """Take up a change of `stddev`."""
        stddev = self.settings.stddev or [0.0]
        optional = self.use[-1] == "side_speed"
        if len(stddev) not in (1, len(self.use), len(self.use) - optional):
            raise InputError(
                f"sensors.{self.name}.stddev needs one value, or one for each of "
                f"{', '.join(self.use)}, not {len(stddev)}."
            )
        pairs = zip(self.use, stddev * (len(self.use) if len(stddev) == 1 else 1), strict=False)
        self._set_variances = {quantity: max(value**2, 1e-24) for quantity, value in pairs if value}
        self.configured = frozenset(self._set_variances)

    def _offered(self) -> Sequence[str]:
        """Return the quantities that both the message and the model have."""
        on_track = isinstance(self.body, TrainBody)
        return [
            quantity
            for quantity in SENSOR_QUANTITIES[self.settings.type]
            if self.body.index(quantity) is not None or (quantity == "y" and on_track)
        ]

    def _default_use(self, offered: Sequence[str]) -> Sequence[str]:
        return offered

    def _chosen_quantities(self) -> tuple[str, ...]:
        offered, model = self._offered(), self.body.config.model
        for quantity in self.settings.use or ():
            if quantity not in offered:
                raise InputError(
                    f"sensors.{self.name}.use names {quantity!r}, but with the model {model} this sensor gives "
                    f"only {', '.join(offered) or 'nothing'}.{suggestion(quantity, offered)}"
                )
        use = tuple(dict.fromkeys(self.settings.use or self._default_use(offered)))
        if not use:
            raise InputError(
                f"sensors.{self.name}: a sensor of type {self.settings.type} measures nothing that the model "
                f"{model} has. Remove it, or set sensors.{self.name}.use."
            )
        return use

    @property
    def is_global(self) -> bool:
        """Whether it ties the estimate to the map."""
        return "x" in self.use or "y" in self.use

    @abstractmethod
    def add_aids(self) -> None:
        """Make the aids, and with them the calibration states."""

    @abstractmethod
    def read(self, message: Any, record: Record) -> None:
        """Put the message's readings into the record, or raise Invalid."""

    def report(self, code: str, **details: Any) -> None:
        self.surroundings.problems.report(self.name, code, **details)

    def _lever(self) -> tuple[float, float]:
        return float(self.mounting.offset[0]), float(self.mounting.offset[1])

    def _variances(self, matrix: Floats, axes: tuple[int, ...]) -> list[float | None]:
        """Interpret a covariance. Most drivers send the same one every time."""
        known = self._known_variances.get(axes)
        if known is None or known[0] != matrix:
            codes: list[str] = []
            known = self._known_variances[axes] = (matrix, variances(matrix, axes, codes.append), codes)
        if known[2] and not self.configured:
            self.report(known[2][0])
        return known[1]

    def _put(self, readings: Readings, quantity: str, value: float, variance: float | None) -> None:
        """Add a reading if it is wanted and measured, with the configured noise in place of its own."""
        if quantity not in self.use:
            return
        variance = self._set_variances.get(quantity, variance)
        if variance == math.inf:
            if quantity not in ("side_speed", "vz") or self.settings.use:
                self.report("huge_covariance", quantity=quantity)
        elif abs(value) < _ABSURD.get(quantity, 1e12):
            readings[quantity] = (value, variance)
        else:
            raise Invalid("not_finite")

    def _mount(self, frame: str, arrival: float) -> Mounting:
        """Return where this frame sits, from the parameters or else from /tf_static."""
        frames, settings = self.surroundings.frames, self.settings
        if self._mounted != (frame, frames.version):
            self._mounted = (frame, frames.version)
            found = frames.find(frame)
            mounting = found or AT_BASE
            is_set = settings.offset is not None or settings.rotation is not None
            self.mounting = configured_mounting(settings.offset, settings.rotation, mounting) if is_set else mounting
            self.is_mounting_known = settings.rotation is not None or mounting is not AT_BASE
            self._frame_missing_since = math.inf if found or is_set else min(self._frame_missing_since, arrival)
        if arrival - self._frame_missing_since >= _FRAME_PATIENCE:
            self.report("unknown_frame", frame=frame)
        return self.mounting
