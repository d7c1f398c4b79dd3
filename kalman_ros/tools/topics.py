"""Matching the sensors with what a bag or a log holds."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from kalman_ros.config.parse import configures_sensors, named_sensors, parse_config
from kalman_ros.config.schema import Config
from kalman_ros.discovery.candidate import Candidate
from kalman_ros.discovery.chooser import LIVE_TYPES, Choice, Chooser, Role, roles_of
from kalman_ros.discovery.names import COMMAND, is_inside
from kalman_ros.discovery.robots import robot_namespaces
from kalman_ros.estimator.command_reader import COMMAND_TYPES
from kalman_ros.formats.logs.headings import AS_YAW, find_convention
from kalman_ros.formats.logs.readings import FIX, HEADING, Reading
from kalman_ros.formats.source import Source, Topic
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError
from kalman_ros.geo.rotation import is_rotation
from kalman_ros.geo.transforms import quaternion_to_euler

# nmea_navsat_driver puts a compass bearing into its quaternion as if it were a yaw.
_CLOCKWISE = {"sensors.heading.scale": -1.0, "sensors.heading.yaw_offset": -1.570796}
_MESSAGES_TO_COMPARE = 20_000
_MESSAGES_TO_SAMPLE = 200_000
_FIRST_LOOK, _LOOK_INTERVAL = 5.0, 30.0  # s of the recording


@dataclass
class Selection:
    """What was picked from a recording."""

    values: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    """Why topics of a fitting type were left out."""
    namespace: str = ""
    """That of the robot, if the recording shows one."""
    other_robots: set[str] = field(default_factory=set)
    found_live: set[str] = field(default_factory=set)
    """The keys whose topics the live node finds by itself, in that namespace."""


def find_topic(bag: Source, name: str) -> Topic | None:
    """Return the topic of this name. A relative name also fits one namespace, if only one has it."""
    for candidate in ("/" + name.lstrip("/"), name.lstrip("/")):
        if candidate in bag.topics:
            return bag.topics[candidate]
    inside = [topic for topic in bag.topics.values() if topic.name.endswith("/" + name)]
    return inside[0] if len(inside) == 1 and name else None


def pick_topics(bag: Source, values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the values with sensors and commands chosen from the bag, unless they list sensors, and why."""
    selection = select_topics(bag, values)
    return selection.values, selection.notes


def select_topics(bag: Source, values: Mapping[str, Any]) -> Selection:
    if configures_sensors(values):
        return Selection(dict(values))
    config = parse_config(values)
    roles = roles_of(config.model)
    types = {kind for role in roles for kind in role.message_types}
    candidates = [Candidate(topic.name, topic.type) for topic in _of_types(bag, types)]
    given = {role.name: config.sensors[role.name].topic for role in roles if role.key in values}
    given = {name: found.name if (found := find_topic(bag, topic)) else topic for name, topic in given.items()}
    chooser = Chooser(config, roles, "", given, is_alone=True)
    _sample(bag, chooser, candidates)
    robots = robot_namespaces("", bag.topics, candidates, config.frames.base)
    selection = Selection({}, namespace=_robot_to_replay(candidates, robots, given))
    selection.other_robots = robots - {selection.namespace}
    # Beside a single robot's namespace, the other topics are that robot's too.
    is_all_inside = selection.namespace and all(is_inside(each.topic, selection.namespace) for each in candidates)
    if selection.other_robots or is_all_inside:
        chooser = Chooser(config, roles, selection.namespace, given)
        if selection.namespace and selection.other_robots:
            others = ", ".join(sorted(selection.other_robots))
            selection.notes.append(f"Using the robot in {selection.namespace}. Other robots: {others}.")
        _sample(bag, chooser, candidates)
    choices = chooser.choose(candidates, bag.topics, is_final=True)
    used = {each.topic for choice in choices.values() for each in choice.best}
    for role in roles:
        if role.name in given:
            selection.values[f"sensors.{role.name}.type"] = role.type
        elif role in choices:
            _take(bag, role, choices[role], used, selection)
    _convert_heading(bag, values, selection)
    if "command.topic" not in values:
        _pick_command(bag, selection)
    for name in named_sensors(values):
        selection.values.setdefault(f"sensors.{name}.type", config.sensors[name].type)
    selection.values |= values
    selection.notes += selection.refusals
    return selection


def _sample(bag: Source, chooser: Chooser, candidates: list[Candidate]) -> None:
    """Read the recording until the chooser has seen enough."""

    def watched() -> set[Candidate]:
        return {each for choice in chooser.choose(candidates, bag.topics).values() for each in choice.watched}

    if not watched():
        return
    by_topic, next_look = {each.topic: each for each in candidates}, bag.start_ns / 1e9 + _FIRST_LOOK
    for candidate in candidates:
        candidate.samples.clear()
    for topic, time_ns, data in islice(bag.messages(by_topic), _MESSAGES_TO_SAMPLE):
        by_topic[topic].add(time_ns / 1e9, data)
        if time_ns / 1e9 >= next_look:
            if not watched():
                return
            next_look = time_ns / 1e9 + _LOOK_INTERVAL
    for candidate in [each for each in watched() if not each.samples]:  # those that start late
        for _, time_ns, data in islice(bag.messages([candidate.topic]), _MESSAGES_TO_COMPARE):
            candidate.add(time_ns / 1e9, data)


def _robot_to_replay(candidates: list[Candidate], robots: set[str], given: Mapping[str, str]) -> str:
    """Return the namespace of a topic that was given, or else of the robot with an odometry and the most sensors."""

    def owner(topic: str) -> str:
        return next((robot for robot in sorted(robots) if is_inside(topic, robot)), "")

    def merits(robot: str) -> tuple[bool, bool, bool, int]:
        types = {each.type for each in candidates if owner(each.topic) == robot}
        is_given = bool(robot) and any(owner(topic) == robot for topic in given.values())
        return is_given, kinds.ODOMETRY in types, not robot and kinds.ODOMETRY in types, len(types)

    return max(["", *sorted(robots)], key=merits)


def _take(bag: Source, role: Role, choice: Choice, used: set[str], selection: Selection) -> None:
    """Where nothing decides, take the busiest topic: unlike the node, a replay is easily run again with another."""
    selection.refusals += [
        f"Not using {topic} for {role.name}: {reason}." for topic, reason in choice.refused.items() if topic not in used
    ]
    if choice.best:
        best = sorted(choice.best, key=lambda each: -bag.topics[each.topic].count)
        _note(role.key, [each.topic for each in (*best, *choice.others)], selection)
        selection.values[f"sensors.{role.name}.type"] = role.type
        if len(best) == 1 and role.type in LIVE_TYPES:
            selection.found_live.add(role.key)


def _note(key: str, topics: list[str], selection: Selection) -> None:
    selection.values[key] = topics[0]
    choice = f" Other candidates: {', '.join(topics[1:])}. Choose with --set {key}=TOPIC." if topics[1:] else ""
    selection.notes.append(f"Using {topics[0]} for {key.split('.')[-2]}.{choice}")


def _pick_command(bag: Source, selection: Selection) -> None:
    usual = f"{selection.namespace}/{Config().command.topic}"
    topics = [
        topic
        for topic in _of_types(bag, set(COMMAND_TYPES))
        if (COMMAND.search(topic.name) or topic.type == kinds.ACKERMANN)
        and not any(is_inside(topic.name, robot) for robot in selection.other_robots)
    ]
    topics.sort(key=lambda topic: ("raw" in topic.name, topic.name != usual, -topic.count))
    if topics:
        _note("command.topic", [topic.name for topic in topics], selection)


def _convert_heading(bag: Source, values: Mapping[str, Any], selection: Selection) -> None:
    heading, fix = (selection.values.get(f"sensors.{name}.topic") for name in ("heading", "gps"))
    if heading and fix and not values.keys() & _CLOCKWISE.keys() and _counts_clockwise(bag, heading, fix):
        selection.values |= _CLOCKWISE
        settings = " and ".join(f"{key}: {value}" for key, value in _CLOCKWISE.items())
        selection.notes.append(
            f"The GPS positions show that {heading} counts clockwise from north. The live node needs {settings}."
        )


def _of_types(bag: Source, types: set[str]) -> list[Topic]:
    return [topic for topic in bag.topics.values() if topic.type in types and re.fullmatch(r"[\w/]+", topic.name)]


def _counts_clockwise(bag: Source, heading: str, fix: str) -> bool:
    def readings() -> Iterator[Reading]:
        for topic, time_ns, data in islice(bag.messages([heading, fix]), _MESSAGES_TO_COMPARE):
            with suppress(*DecodeError):
                message = DECODERS[bag.topics[topic].type](data)
                if topic == heading and is_rotation(message.orientation):
                    _, _, yaw = quaternion_to_euler(message.orientation)
                    yield Reading(time_ns, HEADING, (yaw,))
                elif topic == fix and math.isfinite(message.latitude + message.longitude):
                    yield Reading(time_ns, FIX, (message.latitude, message.longitude, 0.0, message.status))

    return find_convention("yaw_rad", readings(), bag.path) != AS_YAW


def first_messages(bag: Source, topic: Topic, count: int) -> Iterator[Any]:
    """Yield those of a topic's first messages that can be decoded."""
    for _, _, data in islice(bag.messages([topic.name]), count):
        with suppress(*DecodeError):
            yield DECODERS[topic.type](data)


def namespace_of(topic: str, name: str) -> str:
    """Return the namespace in which a node hears `topic` under a relative name, or nothing if it needs none."""
    return topic.removesuffix(f"/{name}") if topic.endswith(f"/{name}") else ""
