"""Simulated drives through the estimator, without files or ROS."""

from dataclasses import dataclass, replace

import numpy as np

from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.geo.rotation import yaw_of
from kalman_ros.maths import CHI_SQUARE_95, heading_quaternion, rotate, wrap
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, STATIC, TRUTH
from kalman_ros.tools.simulation.faults import faulty_drive, with_faults
from kalman_ros.tools.simulation.scenario import SCENARIOS, START_TIME
from kalman_ros.tools.smoothing import smoothed

WIRING = {
    ODOM: [("wheels", kinds.ODOMETRY)],
    GPS: [("gps", kinds.FIX)],
    IMU: [("imu", kinds.IMU)],
    STATIC: [(None, kinds.TRANSFORMS)],
    "cmd_vel": [(None, kinds.TWIST)],
    "cmd_accel": [(None, kinds.ACCEL_STAMPED)],
}


def rewheeled(change):
    """Spoil an odometry in twist and pose alike. `change` maps time, speed and yaw rate to the last two."""
    last = []

    def spoil(sent):
        if sent.topic != ODOM:
            return sent
        message = sent.message
        speed, turn = change(sent.arrival - START_TIME, message.linear[0], message.angular[2])
        time, pose = last or (message.stamp, ORIGIN)
        dt = message.stamp - time
        pose = pose.then(PlanarPose(*rotate(speed * dt, 0.0, turn * dt / 2), turn * dt))
        last[:] = message.stamp, pose
        place = {"position": (pose.x, pose.y, 0.0), "orientation": heading_quaternion(pose.yaw)}
        return sent._replace(message=message._replace(linear=(speed, 0.0, 0.0), angular=(0.0, 0.0, turn), **place))

    return spoil


def scenario(name="ground_vehicle", **changes):
    """A shipped scenario with slower sensors, which keeps the tests quick."""
    base = SCENARIOS[name]
    quick = {"odometry_rate": 20.0, "imu_rate": min(base.imu_rate, 20.0), "gps_rate": 5.0, "command_rate": 10.0}
    return replace(base, **{**quick, "duration": 80.0, **changes})


@dataclass
class Run:
    """Arrays with one row for each estimate that is on the Earth. Times count from the start."""

    estimator: Estimator
    estimates: list
    records: list
    times: np.ndarray
    offsets: np.ndarray
    covariances: np.ndarray
    yaw_errors: np.ndarray
    yaw_stddevs: np.ndarray

    @property
    def errors(self):
        return np.hypot(*self.offsets.T)

    @property
    def nees(self):
        return np.einsum("ni,nij,nj->n", self.offsets, np.linalg.inv(self.covariances), self.offsets)

    @property
    def problems(self):
        return {problem.code for problem in self.estimator.warnings()}

    def between(self, start=10.0, end=np.inf):
        return (start <= self.times) & (self.times < end)

    def rmse(self, start=10.0, end=np.inf):
        return float(np.sqrt(np.mean(self.errors[self.between(start, end)] ** 2)))

    def worst(self, start=10.0, end=np.inf):
        return float(self.errors[self.between(start, end)].max())

    def coverage(self, start=10.0, end=np.inf):
        return float(np.mean(self.nees[self.between(start, end)] < CHI_SQUARE_95))

    def final(self, name):
        return float(self.estimates[-1].mean[self.estimates[-1].names.index(name)])

    def counts(self, sensor):
        return self.estimator.health[sensor].counts


def run(drive=None, faults=(), seed=0, settings=None, smooth=False, route=None, spoil=None):
    """Replay a simulated drive. `spoil` takes each message and returns it, another, or None."""
    drive = drive or scenario()
    estimator = Estimator(parse_config({"model": drive.model, "rate": 5.0, **(settings or {})}), route)
    records, truth = [], []
    estimator.listeners.append(records.append)
    wiring = {topic: takers for topic, takers in WIRING.items() if takers[0][0] in (None, *estimator.channels)}

    def arrivals():
        for sent in faulty_drive(drive, faults, seed):
            if sent.topic == TRUTH:
                truth.append((sent.arrival, *sent.message.position[:2], yaw_of(sent.message.orientation)))
            elif sent.topic in wiring and (sent := spoil(sent) if spoil else sent):
                yield sent.topic, round(sent.arrival * 1e6) * 1000, sent.encoded()

    estimates = [estimate for _, estimate in (smoothed if smooth else filtered)(estimator, wiring, arrivals())]
    t, x, y, yaw = np.array(truth).T
    placed = [estimate for estimate in estimates if estimate.geographic and estimate.time <= t[-1]]
    true_datum = Datum(*with_faults(drive, faults)[0].datum)
    times = np.array([estimate.time for estimate in placed])
    places = np.array([true_datum.to_map(*estimate.geographic) for estimate in placed]).reshape(-1, 2)
    covariances = np.array([estimate.kinematics.pose_covariance for estimate in placed]).reshape(-1, 6, 6)
    yaws = np.array([estimate.kinematics.yaw for estimate in placed])
    return Run(
        estimator,
        estimates,
        records,
        times - START_TIME,
        places - np.column_stack([np.interp(times, t, x), np.interp(times, t, y)]),
        covariances[:, :2, :2],
        np.abs(wrap(yaws - np.interp(times, t, np.unwrap(yaw)))),
        np.sqrt(covariances[:, 5, 5]),
    )
