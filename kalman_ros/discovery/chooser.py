"""The choice of a topic for each sensor. It reads nothing itself, but says which topics it wants to see more of."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kalman_ros.config.parse import usual_sensors
from kalman_ros.config.schema import DEFAULT_TOPICS, Config
from kalman_ros.discovery import names
from kalman_ros.discovery.candidate import Candidate
from kalman_ros.discovery.robots import robot_namespaces
from kalman_ros.discovery.rules import RULES, Robot, Rules, TwistRules
from kalman_ros.sensors.registry import SENSOR_TYPES

VELOCITY = "gps_velocity"
"""The name and the type of a receiver's velocity."""
LIVE_TYPES = ("odometry", "gps", "imu", VELOCITY)
"""The sensors that the node looks for. A pose, a heading or a number that it came upon could mean anything."""
_STAND_INS = {"odometry": "twist", "gps": "pose"}
_RECEIVER_SENSORS = {
    "ground_vehicle": (VELOCITY, "heading"),
    "inertial": (VELOCITY, "heading"),
    "car_2d": (VELOCITY,),
}


class Role(NamedTuple):
    """A sensor that a model can use."""

    name: str
    type: str
    stands_in_for: str = ""
    """The sensor without which it is wanted."""

    @property
    def message_types(self) -> tuple[str, ...]:
        return SENSOR_TYPES[self.type].message_types

    @property
    def key(self) -> str:
        return f"sensors.{self.name}.topic"


@dataclass
class Choice:
    best: list[Candidate] = field(default_factory=list)
    """One topic, or several that nothing decides between, or none."""
    others: list[Candidate] = field(default_factory=list)
    """Those that would do too."""
    refused: dict[str, str] = field(default_factory=dict)
    """The reason for each topic that would not."""
    watched: set[Candidate] = field(default_factory=set)
    """Those whose next messages may change the choice."""


def roles_of(model: str) -> list[Role]:
    roles = []
    for name, kind in usual_sensors(model).items():
        roles.append(Role(name, kind))
        if stand_in := _STAND_INS.get(kind):
            roles.append(Role(stand_in, stand_in, name))
    return [*roles, *(Role(kind, kind) for kind in _RECEIVER_SENSORS.get(model, ()))]


def pinning_yaml(topics: Mapping[str, str]) -> str:
    """Return a parameter file, on one line, that gives these sensors their topics."""
    sensors = ", ".join(f"{name}: {{topic: {topic}}}" for name, topic in topics.items())
    return "/**: {ros__parameters: {sensors: {" + sensors + "}}}"


@dataclass
class Chooser:
    config: Config
    roles: Sequence[Role]
    namespace: str
    """That of the robot, with "" for the root."""
    given: dict[str, str]
    """The full topic of each sensor that needs no choice."""
    is_alone: bool = False
    """Whether there is known to be no other robot."""

    def choose(
        self, candidates: Collection[Candidate], topics: Collection[str], is_final: bool = False
    ) -> dict[Role, Choice]:
        """`topics` are all that exist, of any type. `is_final` says that no more messages will come."""
        base = self.config.frames.base
        other_robots = set() if self.is_alone else robot_namespaces(self.namespace, topics, candidates, base)
        receivers = [each for each in candidates if each.type in SENSOR_TYPES["gps"].message_types]
        robot, choices = Robot(self.config, self.namespace, receivers, is_final), dict[Role, Choice]()
        found, taken = set(self.given), set(self.given.values())
        for role in sorted(self.roles, key=lambda role: bool(role.stands_in_for)):
            fitting = [each for each in candidates if each.type in role.message_types]
            if role.name in self.given:
                best = [each for each in fitting if each.topic == self.given[role.name]]
            elif role.stands_in_for in found:
                continue
            else:
                free = [each for each in fitting if each.topic not in taken]
                choices[role] = self._choose(role, free, robot, other_robots)
                best = choices[role].best
            found.update(role.name for _ in best)
            taken.update(each.topic for each in best)
            if best and role.type == "gps":
                robot.receiver = best[0]
            elif best and role.type == "imu":
                robot.imu = best[0]
        return {role: choices[role] for role in self.roles if role in choices}

    def _choose(self, role: Role, candidates: list[Candidate], robot: Robot, other_robots: set[str]) -> Choice:
        rules, choice = RULES.get(role.type, Rules)(robot), Choice()

        def is_usual(candidate: Candidate) -> bool:
            return "/" + candidate.topic.lstrip("/") == f"{self.namespace}/{DEFAULT_TOPICS[role.type]}"

        # A sensor's default topic is the user's own choice. Drivers also use `twist` and `pose` for other things.
        default = next((each for each in candidates if is_usual(each) and not role.stands_in_for), None)
        usable = []
        for candidate in candidates:
            if candidate is default or not (self._is_in_reach(candidate, role, robot) and rules.concerns(candidate)):
                continue
            owner = next((each for each in sorted(other_robots) if names.is_inside(candidate.topic, each)), None)
            objection = f"it belongs to the robot in the namespace {owner}" if owner else ""
            objection = objection or rules.objection_to_origin(candidate)
            if not objection and default is None:
                objection, is_open = (
                    rules.judge(candidate) if candidate.samples else ("no message has arrived on it", True)
                )
                choice.watched.update([candidate] if is_open else [])
            if objection:
                choice.refused[candidate.topic] = objection
            else:
                usable.append(candidate)
        if default is not None:
            return Choice([default], usable)
        if choice.watched and isinstance(rules, TwistRules) and robot.receiver is not None:
            choice.watched.add(robot.receiver)
        merits = {each: (is_usual(each), *rules.merits(each)) for each in usable}
        choice.best = _without_twins([each for each in usable if merits[each] == max(merits.values())], role)
        choice.others = [each for each in usable if each not in choice.best]
        return choice

    def _is_in_reach(self, candidate: Candidate, role: Role, robot: Robot) -> bool:
        """A receiver that was named outside the namespace has its velocity there too."""
        if names.is_inside(candidate.topic, self.namespace):
            return True
        receiver = robot.receiver
        return role.type == VELOCITY and receiver is not None and not names.is_inside(receiver.topic, self.namespace)


def _without_twins(candidates: list[Candidate], role: Role) -> list[Candidate]:
    """A driver may send one reading in two types. The sensor lists the better type first."""
    if len({(names.folder_of(each.topic), each.publishers) for each in candidates}) != 1:
        return candidates
    first = min((each.type for each in candidates), key=role.message_types.index)
    return [each for each in candidates if each.type == first]
