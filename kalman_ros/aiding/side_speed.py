"""The sideways speed of an omnidirectional base."""

from kalman_ros.aiding.rates import SpeedAid
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.records import Record

_STRAFING_SPEED = 0.03


class SideSpeedAid(SpeedAid):
    """Costs nothing until the base has reported moving sideways, as most never do."""

    def __init__(self, name: str, settings: SensorConfig, body: VehicleBody) -> None:
        super().__init__(name, settings, body, "side_speed")
        self._mode = body.mode
        self._sideways_readings = 0

    def apply(self, record: Record) -> None:
        if not self._mode.strafing:
            speed = record.readings.get("side_speed", (0.0, None))[0]
            self._sideways_readings = self._sideways_readings + 1 if abs(speed) > _STRAFING_SPEED else 0
            if self._sideways_readings < 3:
                return
            self._mode.strafing = True
            with self.body.edit() as edit:
                edit.widen(self.state, 1.0)
        super().apply(record)
