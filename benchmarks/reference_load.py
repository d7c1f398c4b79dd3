"""The load that the cost figures are measured under."""

from dataclasses import replace

from kalman_ros.tools.simulation.scenario import SCENARIOS, Scenario


def reference_load(duration: float, times: float = 1.0) -> Scenario:
    """IMU at 200 Hz with a compass, odometry at 50 Hz, commands at 20 Hz and GPS at 10 Hz."""
    rates = {"imu_rate": 200, "odometry_rate": 50, "command_rate": 20, "gps_rate": 10}
    scaled = {name: rate * times for name, rate in rates.items()}
    return replace(SCENARIOS["ground_vehicle"], duration=duration, compass_offset=0.3, **scaled)
