"""A bag, and the configuration that goes with it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kalman_ros.config.load import blaming, load_route
from kalman_ros.config.parse import parse_config
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import COMMAND_TYPES, Estimator
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.problems import similar_topic_hint
from kalman_ros.sensors.registry import SENSOR_TYPES
from kalman_ros.tools.playback import Arrival, Wiring
from kalman_ros.tools.topics import find_topic, pick_topics


class Recording:
    """What `replay`, `check` and `tune` all start from."""

    def __init__(self, bag: Bag, values: Mapping[str, Any], source: str | None = None) -> None:
        self.bag = bag
        with blaming(source):
            self.values, self.notes = pick_topics(bag, values)
            self.config = parse_config(self.values, add_usual_sensors=False)
            self.route = load_route(self.config)
            self.estimator = Estimator(self.config, self.route)
        self.wiring: Wiring = {}
        self.topics: dict[str, str] = {}
        """Each sensor's topic, as the bag names it."""
        heard = [
            self._wire(name, f"sensors.{name}.topic", sensor.topic, SENSOR_TYPES[sensor.type].message_types)
            for name, sensor in self.config.sensors.items()
        ]
        command = self.config.command.topic
        if command and ("command.topic" in self.values or find_topic(bag, command)):
            heard.append(self._wire(None, "command.topic", command, COMMAND_TYPES))
        if not any(heard):
            causes = "".join(f"{text}\n" for text in self.estimator.problems.texts())
            raise InputError(
                f"{bag.path}: no topic can be used with the model {self.config.model}.\n{causes}{bag.describe()}"
            )
        for topic in bag.topics.values():
            if topic.name.rpartition("/")[2] == "tf_static" and topic.type == kinds.TRANSFORMS:
                self.wiring[topic.name] = [(None, topic.type)]

    def _wire(self, sensor: str | None, key: str, name: str, types: tuple[str, ...]) -> bool:
        topic = find_topic(self.bag, name)
        if sensor is not None:
            self.topics[sensor] = topic.name if topic else name
        if topic is not None and topic.type in types:
            self.wiring.setdefault(topic.name, []).append((sensor, topic.type))
            return True
        hint = similar_topic_hint(name, types, {item.name: [item.type] for item in self.bag.topics.values()})
        details = {"found": topic.type, "wanted": " or ".join(types)} if topic else {}
        code = "wrong_type" if topic else "silent"
        self.estimator.problems.report(sensor or "command", code, topic=name, hint=hint, key=key, **details)
        return False

    @property
    def inputs(self) -> list[Path]:
        """The files that an output must not overwrite."""
        return [self.bag.path, *([Path(self.config.track)] if self.config.track else [])]

    def arrivals(self) -> Iterator[Arrival]:
        """Yield the messages that are used, with a progress bar on a terminal."""
        total = sum(self.bag.topics[topic].count for topic in self.wiring)
        yield from tqdm(self.bag.messages(self.wiring), total=total, unit=" messages", leave=False, disable=None)

    def warnings(self) -> list[str]:
        """Return what has gone wrong so far, in reading and in fusing."""
        return [*self.bag.warnings, *(problem.text for problem in self.estimator.warnings())]
