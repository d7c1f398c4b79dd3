"""Matching the sensors with what a bag holds."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from kalman_ros.config.parse import configures_sensors, named_sensors, parse_config, usual_sensors
from kalman_ros.config.schema import DEFAULT_TOPICS
from kalman_ros.estimator.estimator import COMMAND_TYPES
from kalman_ros.formats.bags.reader import Bag, Topic
from kalman_ros.sensors.registry import SENSOR_TYPES

_COMMAND = re.compile(r"cmd|command")
_NO_MEASUREMENT = re.compile(r"cmd|command|goal|initial|set_pose|truth|desired|setpoint")
_DERIVED = re.compile(r"filtered|odometry/(local|global|gps)|raw")
_STAND_INS = {"odometry": "twist", "gps": "pose"}


def find_topic(bag: Bag, name: str) -> Topic | None:
    """Return the topic of this name. A relative name also fits one namespace, if only one has it."""
    for candidate in ("/" + name.lstrip("/"), name.lstrip("/")):
        if candidate in bag.topics:
            return bag.topics[candidate]
    inside = [topic for topic in bag.topics.values() if topic.name.endswith("/" + name)]
    return inside[0] if len(inside) == 1 and name else None


def pick_topics(bag: Bag, values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the values with sensors and commands chosen from the bag, unless they list sensors, and why."""
    if configures_sensors(values):
        return dict(values), []
    model = parse_config(values).model
    picked: dict[str, Any] = {}
    notes: list[str] = []

    def pick(key: str, candidates: list[Topic], usual: str) -> bool:
        if key in values:
            return True
        candidates.sort(key=lambda topic: (bool(_DERIVED.search(topic.name)), topic.name != "/" + usual, -topic.count))
        if candidates:
            picked[key] = candidates[0].name
            others = ", ".join(topic.name for topic in candidates[1:])
            choice = f" Also there: {others}. Choose with --set {key}=TOPIC." if others else ""
            notes.append(f"Using {candidates[0].name} for {key.split('.')[-2]}.{choice}")
        return bool(candidates)

    for name, kind in usual_sensors(model).items():
        stand_in = _STAND_INS.get(kind)
        for name_tried, kind_tried in [(name, kind), *([(stand_in, stand_in)] if stand_in else [])]:
            measured = [topic for topic in _of_types(bag, SENSOR_TYPES[kind_tried].message_types) if _measures(topic)]
            if pick(f"sensors.{name_tried}.topic", measured, DEFAULT_TOPICS[kind_tried]):
                picked[f"sensors.{name_tried}.type"] = kind_tried
                break
    pick("command.topic", [topic for topic in _of_types(bag, COMMAND_TYPES) if _COMMAND.search(topic.name)], "cmd_vel")
    for name in named_sensors(values):
        picked.setdefault(f"sensors.{name}.type", parse_config(values).sensors[name].type)
    return {**picked, **values}, notes


def _of_types(bag: Bag, types: Sequence[str]) -> list[Topic]:
    return [topic for topic in bag.topics.values() if topic.type in types and re.fullmatch(r"[\w/]+", topic.name)]


def _measures(topic: Topic) -> bool:
    return not _NO_MEASUREMENT.search(topic.name)
