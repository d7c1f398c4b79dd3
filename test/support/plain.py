"""Simulated drives as plain numbers, through the public estimator."""

import math
from dataclasses import dataclass

import numpy as np

from kalman_ros.geo.rotation import yaw_of
from kalman_ros.maths import CHI_SQUARE_95, wrap
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, TRUTH
from kalman_ros.tools.simulation.faults import faulty_drive
from kalman_ros.tools.simulation.landmarks import BALISE, RANGES
from kalman_ros.tools.simulation.scenario import START_TIME


def readings(drive, faults=(), seed=0):
    """Yield each reading's sensor, time from the start and keywords. The truth is among them."""
    for _, topic, _, message in faulty_drive(drive, faults, seed):
        if topic == ODOM:
            found = "wheels", {"speed": message.linear[0], "yaw_rate": message.angular[2]}
        elif topic == IMU:
            found = "imu", {"angular_velocity": message.angular, "acceleration": message.acceleration}
        elif topic == GPS:
            found = "gps", {"lat": message.latitude, "lon": message.longitude, "stddev": message.covariance[0] ** 0.5}
        elif topic == RANGES:
            found = "uwb", {"range": message.distance, "beacon": message.beacon}
        elif topic == BALISE:
            found = "reader", {"position": drive.balises[int(message.balise[1:])]}
        elif topic == TRUTH:
            found = TRUTH, {"x": message.position[0], "y": message.position[1], "yaw": yaw_of(message.orientation)}
        else:
            continue
        yield found[0], message.stamp - START_TIME, found[1]


@dataclass
class Errors:
    times: np.ndarray
    distances: np.ndarray
    yaws: np.ndarray
    nees: np.ndarray
    last: object

    def worst(self, start, end=math.inf):
        return self.distances[(start <= self.times) & (self.times < end)].max()

    def coverage(self, start=0.0):
        return np.mean(self.nees[self.times >= start] < CHI_SQUARE_95)


def follow(estimator, items):
    """Add the readings, and compare the estimate with the truth twice a second."""
    rows, estimate = [], None
    for sensor, time, values in items:
        if sensor != TRUTH:
            estimator.add(sensor, time, **values)
        elif round(10 * time) % 5 == 0 and (estimate := estimator.estimate(time)):
            off = np.array([estimate.x - values["x"], estimate.y - values["y"]])
            nees = off @ np.linalg.solve(estimate.covariance[:2, :2], off)
            rows.append((time, np.hypot(*off), abs(wrap(estimate.yaw - values["yaw"])), nees))
    return Errors(*np.array(rows).T, estimate)
