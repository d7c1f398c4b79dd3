"""What `calibration_file` gains in a GPS outage that begins 30 s after start-up, on simulated drives.

scripts/with-ros python benchmarks/warm_start.py [--seeds N]
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from kalman_ros import Estimator
from kalman_ros.maths import CHI_SQUARE_95
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, TRUTH, drive
from kalman_ros.tools.simulation.scenario import DATUM, SCENARIOS, START_TIME, Leg
from kalman_ros.tools.tables import text_table

LEARNING, OUTAGE = 400.0, (30.0, 90.0)
# Wheels that read 3% too much, and a consumer receiver: 1 Hz, 0.2 s late, with an error that wanders.
USUAL = {
    "wheel_scale": 1.03, "odometry_rate": 10.0, "command_rate": 0.0, "antenna": (0.0, 0.0, 0.0),
    "gps_rate": 1.0, "gps_noise": 0.7, "gps_drift": 1.5, "gps_lag": 0.2,
}  # fmt: skip
ROBOT = replace(SCENARIOS["ground_vehicle"], imu_rate=10.0, **USUAL)
ROAD = (Leg(3, 0), Leg(25, 12.0), Leg(8, 7.0, 0.2), Leg(30, 15.0), Leg(10, 8.0, -0.1))
CAR = replace(ROBOT, legs=ROAD, max_acceleration=2.0)
TRAIN = replace(SCENARIOS["train"], **USUAL)
CASES = {
    "robot": (ROBOT, {}),
    "robot with no gyro": (replace(ROBOT, imu_rate=0.0), {}),
    "car": (CAR, {}),
    "train": (TRAIN, {}),
    "car, tyres changed by 4%": (CAR, {"wheel_scale": 0.99}),
    "train, wheels changed by 4%": (TRAIN, {"wheel_scale": 0.99}),
}


def run(scenario, seed, file, outage=(0.0, 0.0)):
    """Return the estimator, and each second's squared error and NEES during the outage."""
    estimator, rows = Estimator({"model": scenario.model, "datum": DATUM, "calibration_file": file}), []
    for arrival, topic, _, message in drive(scenario, seed):
        time = arrival - START_TIME
        is_out = outage[0] <= time < outage[1]
        if topic == ODOM:
            estimator.add("wheels", time, speed=message.linear[0], yaw_rate=message.angular[2])
        elif topic == IMU:
            estimator.add("imu", time, yaw_rate=message.angular[2])
        elif topic == GPS and not is_out:
            estimator.add("gps", time, lat=message.latitude, lon=message.longitude, stddev=message.covariance[0] ** 0.5)
        elif topic == TRUTH and is_out and round(10 * time) % 10 == 0:
            estimate = estimator.estimate(time)
            off = np.subtract((estimate.x, estimate.y), message.position[:2])
            rows.append((off @ off, off @ np.linalg.solve(estimate.covariance[:2, :2], off)))
    return estimator, rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds, table, files = range(parser.parse_args().seeds), [], {}
    with TemporaryDirectory() as folder:
        for name, (scenario, changes) in CASES.items():
            later, rows = replace(scenario, duration=OUTAGE[1], **changes), ([], [])
            for seed in seeds:
                if (scenario, seed) not in files:
                    files[scenario, seed] = Path(folder, f"{len(files)}.yaml")
                    run(replace(scenario, duration=LEARNING), 1000 + seed, files[scenario, seed])[0].save_calibration()
                for kept, file in zip(rows, ("", files[scenario, seed]), strict=True):
                    kept += run(later, seed, file, OUTAGE)[1]
            squares, nees = np.transpose(rows, (2, 0, 1))
            rmse, inside = np.sqrt(squares.mean(axis=1)), (nees < CHI_SQUARE_95).mean(axis=1)
            table.append([name, *(f"{each:.2f}" for each in rmse), *(f"{each:.0%}" for each in inside)])
    print(text_table(["in the outage", "cold RMSE (m)", "warm", "cold inside 95%", "warm"], table))


if __name__ == "__main__":
    main()
