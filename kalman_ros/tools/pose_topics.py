"""Poses that a bag holds: a ground truth, another filter's estimate, or the wheels' own path."""

import math
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.formats.source import Source, Topic
from kalman_ros.formats.truth import Truth
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.rotation import is_rotation, yaw_of
from kalman_ros.geo.transforms import quaternion_to_euler
from kalman_ros.maths import Array
from kalman_ros.problems import similar_topic_hint
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.topics import find_topic
from kalman_ros.tools.trajectory import Trajectory, as_positions, integrate_twists

POSE_TYPES = (kinds.ODOMETRY, kinds.POSE_WITH_COVARIANCE, kinds.POSE, kinds.FIX)
_TWIST_TYPES = (kinds.ODOMETRY, kinds.TWIST_WITH_COVARIANCE, kinds.TWIST_STAMPED, kinds.TWIST)
_LONGEST_LAG = 5.0  # s. Stamps that are further from the arrival times are on another clock.
_LEAST_SOUND_STAMPS = 0.9
_LARGEST = 1e15  # so that no square overflows
_NO_FIX = -1


@dataclass(frozen=True)
class RecordedPoses:
    """The messages of one topic that hold a position."""

    topic: Topic
    frame: str
    times: Array
    points: Array
    """Rows of x, y and z, or of latitude, longitude and altitude."""
    quaternions: Array | None
    variances: Array
    """Rows of xx, xy, yy and the variance of the yaw."""
    invalid_times: Array
    """When the position was NaN or infinite."""

    @property
    def geographic(self) -> bool:
        return self.topic.type == kinds.FIX

    def trajectory(self, datum: Datum | None = None) -> Trajectory:
        """Fixes need the `datum`, and are left out where they are not on its side of the Earth."""
        points = datum.all_to_map(self.points[:, :2]) if datum and self.geographic else self.points[:, :2]
        kept = np.isfinite(points[:, 0])
        yaws = None if self.quaternions is None else np.array([yaw_of(each) for each in self.quaternions.tolist()])
        has_covariance = np.median(self.variances[:, [0, 2]].min(axis=1)) > 0
        covariances = self.variances[:, :3] if has_covariance else None
        positions = as_positions(np.where(kept[:, None], points, 0.0))
        return Trajectory(self.times, positions, yaws, covariances, self.variances[:, 3]).rows(kept)

    def as_truth(self) -> Truth:
        rolls = pitches = yaws = None
        if self.quaternions is not None:
            rolls, pitches, yaws = np.array([quaternion_to_euler(each) for each in self.quaternions.tolist()]).T
        heights = self.points[:, 2] if np.isfinite(self.points[:, 2]).any() else None
        return Truth(self.times, self.points[:, :2], self.geographic, yaws, rolls, pitches, heights)


def named_topic(bag: Source, name: Path | str) -> Topic | None:
    """Return the topic of poses that an option names, or None if the option names a file."""
    text = str(name)
    try:
        if text not in bag.topics and Path(name).exists():
            return None
    except OSError:
        return None  # the reader of files says why
    topic = find_topic(bag, text)
    if topic is None:
        if not text.startswith("/") or Path(name).suffix:
            return None
        hint = similar_topic_hint(text, POSE_TYPES, {each.name: [each.type] for each in bag.topics.values()})
        raise InputError(f"{text}: there is no such file, and no such topic in {bag.path}.{hint}")
    if topic.type not in POSE_TYPES:
        raise InputError(f"{bag.path}: {topic.name} has the type {topic.type}, not {' or '.join(POSE_TYPES)}.")
    return topic


@contextmanager
def withheld(bag: Source, topic: Topic | None) -> Iterator[None]:
    """Hide a topic while the sensors are chosen, so that the filter never sees the ground truth."""
    every = bag.topics
    bag.topics = {name: each for name, each in every.items() if each != topic}
    try:
        yield
    finally:
        bag.topics = every


def recording_without(bag: Source, truth: Path | None, values: dict[str, Any], source: str | None) -> Recording:
    """Return a recording that does not fuse `truth`, where that is a topic."""
    topic = named_topic(bag, truth) if truth else None
    with withheld(bag, topic):
        recording = Recording(bag, values, source)
    for name, sensor in recording.config.sensors.items() if topic else ():
        if find_topic(bag, sensor.topic) == topic:
            raise InputError(
                f"{truth} is both the ground truth and sensors.{name}.topic, so the errors would be meaningless. "
                "Remove that sensor, or choose another ground truth."
            )
    return recording


def read_ground_truth(recording: Recording, name: Path) -> Truth:
    """Read a file, or a topic of the recording."""
    topic = named_topic(recording.bag, name)
    return recording.read_truth(name) if topic is None else read_some_poses(recording.bag, topic).as_truth()


def _decoded(bag: Source, topic: Topic) -> Iterator[tuple[float, Any]]:
    decode = DECODERS[topic.type]
    for _, arrival_ns, data in bag.messages([topic.name]):
        try:
            yield arrival_ns / 1e9, decode(data)
        except DecodeError:
            continue


def _in_time_order(rows: Array) -> Array:
    """Take rows that start with an arrival time and a stamp. Return them with one time, which strictly ascends."""
    is_sound = np.abs(rows[:, 0] - rows[:, 1]) < _LONGEST_LAG
    has_stamps = is_sound.sum() >= _LEAST_SOUND_STAMPS * len(rows) and 2 * len(np.unique(rows[:, 1])) > len(rows)
    times = np.where(is_sound, rows[:, 1], rows[:, 0]) if has_stamps else rows[:, 0]
    times, first = np.unique(times, return_index=True)
    return np.column_stack([times, rows[first, 2:]])


def read_poses(bag: Source, topic: Topic) -> RecordedPoses:
    cells, invalid, frame = array("d"), array("d"), ""
    for arrival, message in _decoded(bag, topic):
        frame = message.frame
        if topic.type == kinds.FIX:
            if message.status == _NO_FIX or message.latitude == message.longitude == 0:
                continue
            point, quaternion = (message.latitude, message.longitude, message.altitude), (0.0,) * 4
            variances = (message.covariance[0], message.covariance[1], message.covariance[4], 0.0)
        else:
            point, quaternion = message.position, message.orientation
            covariance = message.pose_covariance if topic.type == kinds.ODOMETRY else message.covariance
            variances = (covariance[0], covariance[1], covariance[7], covariance[35])
        if math.hypot(*point[:2]) < _LARGEST:
            cells.extend((arrival, message.stamp, *point, *quaternion, *variances))
        else:
            invalid.append(arrival)
    rows = _in_time_order(np.reshape(cells, (-1, 13)))
    quaternions = rows[:, 4:8]
    # A publisher that has no orientation leaves it at zero, or at the identity.
    has_orientation = all(map(is_rotation, quaternions.tolist())) and bool(quaternions[:, :3].any())
    variances_by_row = np.nan_to_num(rows[:, 8:]).clip(-_LARGEST, _LARGEST)
    return RecordedPoses(
        topic,
        frame,
        rows[:, 0],
        rows[:, 1:4],
        quaternions if has_orientation else None,
        variances_by_row,
        np.array(invalid),
    )


def read_some_poses(bag: Source, topic: Topic) -> RecordedPoses:
    """Raise InputError if the topic has none."""
    poses = read_poses(bag, topic)
    if not len(poses.times):
        raise InputError(f"{bag.path}: none of the {topic.count:,} messages on {topic.name} holds a usable position.")
    return poses


def wheels_path(recording: Recording) -> Trajectory | None:
    """Return the path by the first odometry alone, uncalibrated: its own pose, or else the integral of its twist."""
    bag, sensors = recording.bag, recording.config.sensors
    names = [recording.topics[name] for name, sensor in sensors.items() if sensor.type in ("odometry", "twist")]
    topic = next((bag.topics[name] for name in names if name in recording.wiring), None)
    if topic is None or topic.type not in _TWIST_TYPES:
        return None
    if topic.type == kinds.ODOMETRY:
        poses = read_poses(bag, topic)
        if len(poses.times) and np.ptp(poses.points[:, :2], axis=0).any():
            return Trajectory(poses.times, as_positions(poses.points), poses.trajectory().yaws)
    cells = array("d")
    for arrival, message in _decoded(bag, topic):
        twist = (*message.linear[:2], message.angular[2])
        if math.hypot(*twist) < _LARGEST:
            cells.extend((arrival, message.stamp or arrival, *twist))
    rows = _in_time_order(np.reshape(cells, (-1, 5)))
    # A speed alone gives no path.
    return integrate_twists(rows[:, 0], as_positions(rows[:, 1:3]), rows[:, 3]) if rows[:, 3].any() else None
