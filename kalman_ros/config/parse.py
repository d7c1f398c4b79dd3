"""Dotted names and loose values to a checked Config, and back."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from types import SimpleNamespace
from typing import Any

from kalman_ros.config.schema import DEFAULT_TOPICS, MAX_SENSORS, MODELS, OWN_TYPE, Config, Rule, SensorConfig
from kalman_ros.errors import InputError

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_TOPIC = re.compile(rf"(~/|/)?{_NAME.pattern}(/{_NAME.pattern})*")
_CLASS = re.compile(r"\w+(\.\w+)*:\w+")
_TYPES = f"{', '.join(DEFAULT_TOPICS)}, or package.module:Class"
_OWN_RULE = Rule(object, "A parameter of the sensor's own class.")
_USUAL_SENSORS = {"wheels": "odometry", "gps": "gps", "imu": "imu"}


def is_ros_parameter(key: str) -> bool:
    """Say whether every ROS node has this parameter, so that it is none of ours."""
    return key.split(".")[0] in _ROS_OWN


def parameters(config: Any, prefix: str = "") -> Iterator[tuple[str, Any, str, Rule]]:
    """Yield each parameter's dotted name, the object and attribute that hold it, and its rule."""
    for item in fields(config):
        value = getattr(config, item.name)
        if is_dataclass(value):
            yield from parameters(value, f"{prefix}{item.name}.")
        elif isinstance(value, dict):
            for name, sensor in value.items():
                yield from parameters(sensor, f"{item.name}.{name}.")
        elif isinstance(value, SimpleNamespace):
            yield from ((prefix + name, value, name, _OWN_RULE) for name in vars(value))
        else:
            rule = item.metadata["rule"]
            kind = rule.sensor_types and (OWN_TYPE if config.is_own else config.type)
            if not kind or kind in rule.sensor_types:
                yield prefix + item.name, config, item.name, rule


def usual_sensors(model: str) -> dict[str, str]:
    """Return the names and types of the sensors that a model listens for when none are configured."""
    if model in ("ground_vehicle", "inertial"):
        return dict(_USUAL_SENSORS)
    return {"wheels": "odometry", "gps": "gps"} if model in ("train", "car_2d") else {"scalar": "scalar"}


def named_sensors(values: Mapping[str, Any]) -> list[str]:
    """Return the names of the sensors that any key speaks of."""
    return list(dict.fromkeys(key.split(".")[1] for key in values if key.startswith("sensors.")))


def configures_sensors(values: Mapping[str, Any]) -> bool:
    """Say whether the values list the sensors. Without any `type`, they only adjust the usual ones."""
    return any(f"sensors.{name}.type" in values for name in named_sensors(values))


def parse_config(values: Mapping[str, Any], *, add_usual_sensors: bool = True) -> Config:
    """Return the configuration that these dotted names describe, or raise InputError."""
    config = Config()
    config.model = checked_value("model", values.get("model", config.model), _rule_of(config, "model"))
    if config.model.lower() in MODELS:
        config.model = config.model.lower()
    elif not re.fullmatch(r"[\w.]+:\w+", config.model):
        raise InputError(
            f"model is {config.model!r}.{suggestion(config.model, MODELS)} "
            f"Use one of {', '.join(MODELS)}, or package.module:Class."
        )
    if add_usual_sensors and not configures_sensors(values):
        config.sensors = {name: SensorConfig(type=kind) for name, kind in usual_sensors(config.model).items()}
    for name in named_sensors(values):
        config.sensors[name] = SensorConfig(type=_sensor_type(name, values))
    if len(config.sensors) > MAX_SENSORS:
        raise InputError(f"sensors lists {len(config.sensors)} sensors, and the limit is {MAX_SENSORS}.")
    _name_own_parameters(config, values)

    known = {key: (owner, attribute, rule) for key, owner, attribute, rule in parameters(config)}
    for key, value in values.items():
        if key in known and key != "model":
            owner, attribute, rule = known[key]
            if not means_default(value, owner, attribute):
                setattr(owner, attribute, checked_value(key, value, rule))
        elif key != "model" and not is_ros_parameter(key):
            raise InputError(_unknown_key(key, config, list(known)))
    for name, sensor in config.sensors.items():
        sensor.type = sensor.type if sensor.is_own else sensor.type.lower()
        sensor.topic = sensor.topic or DEFAULT_TOPICS.get(sensor.type, name)
    _check_together(config)
    return config


def _name_own_parameters(config: Config, values: Mapping[str, Any]) -> None:
    """Take every other key of a user's sensor for a parameter of its class."""
    shared = {key for key, *_ in parameters(config)}
    for key in (key for key in values if key.startswith("sensors.") and key not in shared):
        _, name, *rest = key.split(".")
        if config.sensors[name].is_own and rest and all(rest):
            vars(config.sensors[name].own)[".".join(rest)] = None


def means_default(value: Any, owner: Any, attribute: str) -> bool:
    """Say whether this is no value, for a parameter that needs none.

    `ros2 param dump` writes that as null, and `ros2 param load` turns it into the text None.
    """
    is_blank = value is None or (isinstance(value, str) and value == "None")
    return is_blank and is_dataclass(owner) and owner.__dataclass_fields__[attribute].default in (None, "")


def _rule_of(owner: Any, attribute: str) -> Rule:
    rule: Rule = next(item for item in fields(owner) if item.name == attribute).metadata["rule"]
    return rule


def _sensor_type(name: str, values: Mapping[str, Any]) -> str:
    key = f"sensors.{name}.type"
    if not _NAME.fullmatch(name):
        raise InputError(f"sensors.{name}: a sensor's name may contain only letters, digits and underscores.")
    value = values.get(key, _USUAL_SENSORS.get(name, name if name in DEFAULT_TOPICS else None))
    if key in values and value in (None, ""):
        raise InputError(f"{key} is empty. Use one of {_TYPES}.")
    if value is None:
        misspelt = difflib.get_close_matches(key, [other for other in values if f".{name}." in other], 1, 0.9)
        raise InputError(
            f"{key} is missing{f', or misspelt as {misspelt[0]}' if misspelt else ''}. Use one of {_TYPES}."
        )
    kind = str(checked_value(key, value, _rule_of(SensorConfig, "type")))
    if kind.lower() not in DEFAULT_TOPICS and not _CLASS.fullmatch(kind):
        raise InputError(f"{key} is {kind!r:.60}.{suggestion(kind.lower(), DEFAULT_TOPICS)} Use one of {_TYPES}.")
    return kind if ":" in kind else kind.lower()


def suggestion(word: str, candidates: Any) -> str:
    """Return " Did you mean ...?" with the nearest candidate, or nothing where none is near."""
    nearest = difflib.get_close_matches(word, list(candidates), 1, 0.5)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def _unknown_key(key: str, config: Config, known: list[str]) -> str:
    parts = key.split(".")
    if len(parts) == 3 and parts[0] == "sensors" and parts[2] in SensorConfig.__dataclass_fields__.keys() - {"own"}:
        return f"{key} does not apply to a sensor of type {config.sensors[parts[1]].type}. Remove it."
    if re.fullmatch(r"(odom|imu|pose|twist)\d+(_\w+)?|two_d_mode|world_frame", key):
        return f"{key} is a parameter of robot_localization. Convert the file with kalman-ros import."
    inside = [name for name in known if name.startswith(key + ".")]
    if inside:
        return f"{key} is a group of parameters, not a value. Did you mean {inside[0]}?"
    return f"{key} is not a parameter.{suggestion(key, known)}"


def checked_value(key: str, value: Any, rule: Rule) -> Any:
    """Return the value in its proper type, or raise InputError."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not (rule.is_list or (rule.kind is object and isinstance(value, list | tuple))):
        return _checked_item(key, value, rule)
    if isinstance(value, str) and value.startswith("["):  # how `ros2 param load` sends [1e-05, 0.5]
        from kalman_ros.formats.yaml_file import parse_yaml  # here, so that importing the library does not load YAML

        value = parse_yaml(value, key)
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError(f"{key} is an empty list. Fill it, or remove it to get the default.")
    if rule.lengths and len(items) not in rule.lengths:
        raise InputError(f"{key} needs {' or '.join(map(str, rule.lengths))} values, not {len(items)}.")
    return [_checked_item(key, item, rule) for item in items]


def _checked_item(key: str, value: Any, rule: Rule) -> Any:
    shown = repr(value)[:60]
    if value is None:
        raise InputError(f"{key} has no value. Give it one, or remove it to get the default.")
    if rule.kind is object:
        if not isinstance(value, str | int | float):
            raise InputError(f"{key} must be a number, text or a flat list of them, as in ROS, not {shown}.")
        return value
    if rule.kind is bool:
        word = str(value).lower()
        if word not in ("true", "false", "yes", "no", "on", "off"):
            raise InputError(f"{key} must be true or false, not {shown}.")
        return word in ("true", "yes", "on")
    if rule.kind is str:
        if not isinstance(value, str):
            raise InputError(f"{key} must be text, not {shown}. Put it in quotes.")
        if rule.choices and value.lower() not in rule.choices:
            raise InputError(
                f"{key} is {shown}.{suggestion(value.lower(), rule.choices)} Use one of {', '.join(rule.choices)}."
            )
        return value.lower() if rule.choices else value
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (rule.kind is int and number != int(number)):
        raise InputError(f"{key} must be a {'whole' if rule.kind is int else 'finite'} number, not {shown}.")
    lowest, highest = rule.limits
    if not lowest <= number <= highest:
        raise InputError(f"{key} is {shown}, but must be from {lowest:g} to {highest:g}.")
    return rule.kind(number)


def check_datum(latitude: float, longitude: float, altitude: float = 0.0) -> None:
    """Raise InputError unless this is a place on the Earth."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(altitude) <= 1e5):
        raise InputError(
            f"datum is [{latitude}, {longitude}, {altitude}], but must be a latitude within ±90°, "
            "a longitude within ±180° and an altitude within 100 km."
        )


def _check_together(config: Config) -> None:
    if config.datum:
        check_datum(*config.datum)
    if config.track and config.model != "train":
        raise InputError(f"track is for the model train, not {config.model}. Set model: train, or remove it.")
    if config.model != "linear" and any(vars(config.linear).values()):
        raise InputError(f"linear.* is for the model linear, not {config.model}. Set model: linear, or remove it.")
    frames = config.frames
    frames.map, frames.odom, frames.base = (name.lstrip("/") for name in (frames.map, frames.odom, frames.base))
    if len({frames.map, frames.odom, frames.base} - {""}) < 3:
        raise InputError("frames.map, frames.odom and frames.base must be three different names.")
    topics = {f"sensors.{name}.topic": sensor.topic for name, sensor in config.sensors.items()}
    for key, topic in {**topics, "command.topic": config.command.topic}.items():
        if topic and not _TOPIC.fullmatch(topic):
            raise InputError(
                f"{key} is {topic!r}, but a topic name may contain only letters, digits, _ and single slashes."
            )
