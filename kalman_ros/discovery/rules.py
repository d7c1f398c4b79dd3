"""For each type of sensor: what rules a topic out, and what makes one topic better than another."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kalman_ros.config.schema import Config
from kalman_ros.discovery import evidence, names
from kalman_ros.discovery.candidate import Axes, Candidate
from kalman_ros.formats.wire import messages as kinds


@dataclass
class Robot:
    """What a candidate is judged against."""

    config: Config
    namespace: str
    receivers: Sequence[Candidate]
    """Every topic of fixes."""
    is_final: bool
    """Whether no more messages will come."""
    receiver: Candidate | None = None
    imu: Candidate | None = None

    def name_of(self, candidate: Candidate) -> str:
        """Return the topic without the namespace, which may hold any word."""
        is_inside = names.is_inside(candidate.topic, self.namespace)
        return candidate.topic.removeprefix(self.namespace) if is_inside else candidate.topic


class Verdict(NamedTuple):
    objection: str = ""
    is_open: bool = False
    """Whether later messages may change it."""


class Rules:
    """The rules that hold for every sensor. A type that has none of its own needs no subclass."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.name_of = robot, robot.name_of

    def concerns(self, candidate: Candidate) -> bool:
        """Say whether the topic is worth a look, before any message is read."""
        return not names.NO_MEASUREMENT.search(self.name_of(candidate))

    def objection_to_origin(self, candidate: Candidate) -> str:
        nodes = " ".join(map(names.leaf_of, candidate.publishers))
        if names.GROUND_TRUTH.search(self.name_of(candidate)) or names.GROUND_TRUTH.search(nodes):
            return "it is a simulator's ground truth"
        return "it is the output of a filter" if self._is_filtered(candidate, nodes) else ""

    def _is_filtered(self, candidate: Candidate, nodes: str) -> bool:
        is_named = names.FILTER_OUTPUT.search(self.name_of(candidate)) or names.FILTER_NODE.search(nodes)
        return bool(is_named) or candidate.is_fused

    def judge(self, candidate: Candidate) -> Verdict:
        """Test a candidate, which has at least one sample, against its data."""
        return Verdict()

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        """Return what speaks for a candidate, with the weightiest first."""
        return ()

    def _is_named(self, pattern: re.Pattern[str], candidate: Candidate) -> bool:
        return bool(pattern.search(self.name_of(candidate)))


class PoseRules(Rules):
    def judge(self, candidate: Candidate) -> Verdict:
        words = f"{self.name_of(candidate)} {candidate.frame}"
        if evidence.is_earth_centred(candidate) or names.EARTH_CENTRED.search(words):
            return Verdict("its coordinates are Earth-centred")
        if names.NORTH_EAST_DOWN.search(words):
            return Verdict("its axes are north, east and down")
        if candidate.type != kinds.ODOMETRY and names.RECEIVER.search(words) and evidence.may_be_degrees(candidate):
            return Verdict("its position is a latitude and a longitude", is_open=True)
        return Verdict()


class OdometryRules(PoseRules):
    def judge(self, candidate: Candidate) -> Verdict:
        if (verdict := super().judge(candidate)).objection:
            return verdict
        if not evidence.has_numbers(candidate):
            return Verdict("it holds no numbers", is_open=True)
        if candidate.frame == "world":
            return Verdict("it is in the frame 'world', as a simulator's ground truth is")
        if evidence.is_position_only(candidate):
            return Verdict("it holds only a position", is_open=True)
        candidate.axes = candidate.axes or evidence.odometry_axes(candidate)
        if not self._is_in_world(candidate):
            return Verdict()  # the filter follows such a pose even where the twist contradicts it
        if candidate.axes == Axes.WORLD:
            return Verdict(f"its twist is in {Axes.WORLD.value}")
        if candidate.axes is None and not (self.robot.is_final or self._is_named(names.ODOMETRY, candidate)):
            return Verdict("the axes of its twist are unknown until the robot moves", is_open=True)
        return Verdict(is_open=candidate.axes is None)

    def _is_in_world(self, candidate: Candidate) -> bool:
        return candidate.frame == names.leaf_of(self.robot.config.frames.map) or bool(
            names.WORLD_FRAME.search(candidate.frame)
        )

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        return (
            candidate.axes != Axes.WORLD,
            not self._is_in_world(candidate),
            not self._is_named(names.CAMERA_OR_LIDAR, candidate),
            not self._is_named(names.RECEIVER, candidate),
            self._is_named(names.WHEELS, candidate),
            not self._is_named(names.WORLD_AXES, candidate),
            not self._is_named(names.RAW, candidate),
        )


class GpsRules(Rules):
    def concerns(self, candidate: Candidate) -> bool:
        return super().concerns(candidate) and not self._is_named(names.FIXED_PLACE, candidate)

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        # mavros has the receiver's `raw/fix` beside the autopilot's estimate, `global`.
        return (
            not self._is_named(names.BASE_STATION, candidate),
            evidence.has_fix(candidate),
            self._is_named(names.FIX, candidate),
        )


class ImuRules(Rules):
    def concerns(self, candidate: Candidate) -> bool:
        return super().concerns(candidate) and "heading" not in names.leaf_of(candidate.topic)

    def _is_filtered(self, candidate: Candidate, nodes: str) -> bool:
        return False  # an attitude filter passes the rates on

    def judge(self, candidate: Candidate) -> Verdict:
        if not evidence.has_gyro(candidate):
            if self._is_named(names.ACCELEROMETER, candidate):
                return Verdict("it has no gyro")
            if not evidence.has_orientation(candidate):
                return Verdict(
                    "it has not reported an angular velocity", is_open=True
                )  # some gyros read exactly zero at rest
        if self.robot.config.model == "inertial" and not evidence.has_accelerometer(candidate):
            return Verdict("it has no accelerometer, which the model inertial needs")
        return Verdict()

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        return (
            evidence.has_gyro(candidate),
            not self._is_named(names.CAMERA_OR_LIDAR, candidate),
            evidence.has_accelerometer(candidate),
            not self._is_named(names.RAW, candidate),
            not self._is_named(names.FILTER_OUTPUT, candidate),
        )


class HeadingRules(Rules):
    def concerns(self, candidate: Candidate) -> bool:
        is_named = "heading" in names.leaf_of(candidate.topic)  # ublox_gps has `navheading`
        is_a_receivers = candidate.type == kinds.QUATERNION and self._is_named(names.RECEIVER, candidate)
        return super().concerns(candidate) and (is_named or is_a_receivers)


class TwistRules(Rules):
    """A body's twist and a velocity over the ground come in the same messages, and frames do not tell them apart."""

    def _shown_axes(self, candidate: Candidate) -> Axes | None:
        receiver = self.robot.receiver
        if candidate.axes in (None, Axes.WORLD) and receiver is not None:
            candidate.axes = evidence.axes_by_course(candidate, receiver) or candidate.axes
        if candidate.axes is None and evidence.turns_with_heading(candidate, self.robot.imu):
            candidate.axes = Axes.WORLD
        return candidate.axes

    def _is_named_like_a_receivers(self, candidate: Candidate) -> bool:
        # ublox_gps has `fix_velocity`. nmea_navsat_driver has `vel` beside `fix`, by default in the frame `gps`.
        fix = f"{names.folder_of(candidate.topic)}/fix"
        is_beside_fix = candidate.topic.endswith("/vel") and any(each.topic == fix for each in self.robot.receivers)
        return is_beside_fix or bool(names.RECEIVER.search(f"{self.name_of(candidate)} {candidate.frame}"))

    def judge(self, candidate: Candidate) -> Verdict:
        if (axes := self._shown_axes(candidate)) is not None:
            return Verdict("" if axes == Axes.BODY else f"it is in {axes.value}")
        is_in_world = names.WORLD_FRAME.search(candidate.frame) or self._is_named(names.WORLD_AXES, candidate)
        if self._is_named_like_a_receivers(candidate) or (is_in_world and not self._is_body_named(candidate)):
            return Verdict(f"its name or its frame says that it is in {Axes.WORLD.value}", is_open=True)
        return Verdict(is_open=True)

    def _is_body_named(self, candidate: Candidate) -> bool:
        return self._is_named(names.BODY_AXES, candidate)

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        return (not self._is_named(names.CAMERA_OR_LIDAR, candidate), self._is_body_named(candidate))


class GroundVelocityRules(TwistRules):
    def concerns(self, candidate: Candidate) -> bool:
        return super().concerns(candidate) and not self._is_body_named(candidate) and self._belongs(candidate)

    def _belongs(self, candidate: Candidate) -> bool:
        """Another robot's velocity, or a second receiver's, must not be taken for this one's."""
        ours, receivers, folder = self.robot.receiver, self.robot.receivers, names.folder_of(candidate.topic)
        is_beside = ours is not None and folder == names.folder_of(ours.topic)
        if not candidate.publishers:
            return is_beside or not any(folder == names.folder_of(each.topic) for each in receivers)
        # A launch file often remaps the fix alone, which leaves the velocity elsewhere.
        theirs = [each for each in receivers if each.publishers & candidate.publishers]
        return theirs == [ours] or (is_beside and (not theirs or ours in theirs))

    def judge(self, candidate: Candidate) -> Verdict:
        axes = self._shown_axes(candidate)
        if axes not in (None, Axes.WORLD):
            return Verdict("" if axes == Axes.EAST_NORTH else f"it is in {axes.value}")
        words = f"{self.name_of(candidate)} {candidate.frame}"
        if self._is_named_like_a_receivers(candidate) and not names.NORTH_EAST_DOWN.search(words):
            return Verdict(is_open=True)
        return Verdict("the GPS positions have not confirmed that its axes are east and north", is_open=True)

    def merits(self, candidate: Candidate) -> tuple[bool, ...]:
        # Septentrio has the receiver's `twist_gnss` beside its own filter's `twist_ins`.
        return (self._is_named_like_a_receivers(candidate), self._is_named(names.RECEIVER, candidate))


RULES: dict[str, Callable[[Robot], Rules]] = {
    "odometry": OdometryRules,
    "gps": GpsRules,
    "imu": ImuRules,
    "pose": PoseRules,
    "twist": TwistRules,
    "gps_velocity": GroundVelocityRules,
    "heading": HeadingRules,
}
