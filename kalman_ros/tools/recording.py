"""A bag or a log, and the configuration that goes with it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from kalman_ros.config.load import load_route, naming_source
from kalman_ros.config.parse import parse_config
from kalman_ros.config.schema import DEFAULT_TOPICS, Config
from kalman_ros.discovery.names import is_inside
from kalman_ros.errors import InputError
from kalman_ros.estimator.command_reader import COMMAND_TYPES
from kalman_ros.estimator.decoders import Decoder, attach_decoders
from kalman_ros.formats.bags.any_message import decoder
from kalman_ros.formats.bags.reader import Bag, is_bag_file
from kalman_ros.formats.logs.detect import is_export
from kalman_ros.formats.logs.reader import Log
from kalman_ros.formats.source import Source
from kalman_ros.formats.text import printable
from kalman_ros.formats.truth import Truth, read_truth
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.geo.datum import Datum
from kalman_ros.maths import Array
from kalman_ros.problems import Problem, similar_topic_hint
from kalman_ros.remembering import Keeper
from kalman_ros.tools.findings import Finding, report_stopped_sensors, worst_first
from kalman_ros.tools.localiser import datum_notes, localiser_topic
from kalman_ros.tools.log_topics import connect_columns
from kalman_ros.tools.places import check_points
from kalman_ros.tools.playback import MOVING_TRANSFORMS, Arrival, Wiring
from kalman_ros.tools.progress import with_progress
from kalman_ros.tools.topics import find_topic, first_messages, namespace_of, select_topics

_BAG_ENDINGS = (".mcap", ".db3", ".bag", ".active", ".zstd", ".yaml")
# A log's messages are of our own making, so these would send its user to fix a driver that does not exist.
_NOT_OF_A_LOG = ("huge_covariance", "no_altitude", "unknown_frame")
_FIRST_FIXES = 200


def open_source(path: Path) -> Source:
    """Open a bag or a log, by what it holds."""
    try:
        is_log = path.is_file() and path.suffix.lower() not in _BAG_ENDINGS and not is_bag_file(path)
        is_log = is_log or is_export(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return Log(path, lambda lines: with_progress(lines, "Reading", "lines")) if is_log else Bag(path)


class Recording:
    """What `replay`, `check` and `tune` all start from."""

    def __init__(self, bag: Source, values: Mapping[str, Any], source: str | None = None) -> None:
        self.bag = bag
        with naming_source(source):
            self._selection = select_topics(bag, values)
            self.values, connected = connect_columns(bag, values, self._selection.values)
            self.config = self.config_with({})
            self.route = load_route(self.config)
            self.estimator = Keeper(self.config, self.route).estimator  # never saved, so that a replay can be repeated
        self.notes = [*bag.notes, *self._selection.notes, *connected]
        self._given = values
        self._live_names: dict[str, tuple[str, str]] = {}
        """For each key in use: the topic that the live node would listen to, and the topic in the bag."""
        self.wiring: Wiring = {}
        self.topics: dict[str, str] = {}
        """Each sensor's topic, as the bag names it."""
        heard = [
            self._wire(name, f"sensors.{name}.topic", channel.sensor.settings.topic, channel.sensor.message_types)
            for name, channel in self.estimator.channels.items()
        ]
        attach_decoders(self.estimator, self.find_decoder)
        command = self.config.command.topic
        if command and ("command.topic" in self.values or find_topic(bag, command)):
            heard.append(self._wire(None, "command.topic", command, COMMAND_TYPES))
        if not any(heard):
            reasons = [*bag.warnings, *self._selection.refusals, *self.estimator.problems.texts()]
            causes = "".join(f"{printable(text)}\n" for text in reasons)
            raise InputError(
                f"{bag.path}: no topic can be used with the model {self.config.model}.\n{causes}{bag.describe()}"
            )
        for topic in bag.topics.values():
            is_ours = not any(is_inside(topic.name, robot) for robot in self._selection.other_robots)
            if topic.name.rpartition("/")[2] == "tf_static" and topic.type == kinds.TRANSFORMS and is_ours:
                self.wiring[topic.name] = [(None, topic.type)]
        if self.config.model == "inertial" and all(each.type != "imu" for each in self.config.sensors.values()):
            self.estimator.problems.report("filter", "no_imu")
        if transforms := localiser_topic(bag, self.estimator, self._selection.namespace):
            self.wiring[transforms] = [(None, MOVING_TRANSFORMS)]
        if self.route is not None:
            self._check_place(self.config.track, self.route.points, self.route.geographic)

    def config_with(self, changes: Mapping[str, Any]) -> Config:
        """Return the configuration for this recording, with some parameters changed."""
        config = parse_config({**self.values, **changes}, add_usual_sensors=False)
        for sensor in config.sensors.values():
            sensor.is_from_log = isinstance(self.bag, Log)
        return config

    def _wire(self, sensor: str | None, key: str, name: str, types: tuple[str, ...]) -> bool:
        topic = find_topic(self.bag, name)
        if sensor is not None:
            self.topics[sensor] = topic.name if topic else name
        if topic is not None and topic.type in types:
            self.wiring.setdefault(topic.name, []).append((sensor, topic.type))
            usual = "cmd_vel" if sensor is None else DEFAULT_TOPICS.get(self.config.sensors[sensor].type, name)
            self._live_names[key] = (self._given.get(key) or usual, "/" + topic.name.lstrip("/"))
            return True
        if sensor is not None and not self.config.sensors[sensor].enabled:
            return False
        hint = similar_topic_hint(name, types, {item.name: [item.type] for item in self.bag.topics.values()})
        details = {"found": topic.type, "wanted": " or ".join(types)} if topic else {}
        code = "wrong_type" if topic else "silent"
        self.estimator.problems.report(sensor or "command", code, topic=name, hint=hint, key=key, **details)
        return False

    def find_decoder(self, sensor: str, kind: str) -> Decoder | None:
        """Return a decoder for the messages of a user's sensor, if the recording has any."""
        if (sensor, kind) not in self.wiring.get(topic := self.topics[sensor], ()):
            return None
        with naming_source(f"{self.bag.path}: {topic}"):
            return decoder(kind, self.bag.definition(topic))

    @property
    def inputs(self) -> list[Path]:
        """The files that an output must not overwrite."""
        return [self.bag.path, *(Path(name) for name in (self.config.track, self.config.calibration_file) if name)]

    def read_truth(self, path: Path) -> Truth:
        truth = read_truth(path)
        self._check_place(path, truth.points, truth.geographic)
        return truth

    def _check_place(self, path: Path | str, points: Array, geographic: bool) -> None:
        topics = [
            self.bag.topics[name] for name in self.wiring if self.bag.topics[name].type in (kinds.FIX, kinds.GPS_FIX)
        ]
        fixes = [fix for topic in topics[:1] for fix in first_messages(self.bag, topic, _FIRST_FIXES)]
        places = sorted(
            (fix.latitude, fix.longitude) for fix in fixes if fix.status != -1 and 0 < abs(fix.latitude) <= 90
        )
        if places:
            check_points(path, points, geographic, Datum(*places[len(places) // 2]), self.estimator.origin.datum)

    def arrivals(self, doing: str = "Filtering") -> Iterator[Arrival]:
        """Yield the messages that are used, and show the progress."""
        total = sum(self.bag.topics[topic].count for topic in self.wiring)
        return with_progress(self.bag.messages(self.wiring), doing, "messages", total)

    def problems(self) -> list[Problem]:
        """Return the estimator's warnings, as far as they are about the recording."""
        report_stopped_sensors(self.estimator)
        ignored = _NOT_OF_A_LOG if isinstance(self.bag, Log) else ()
        return [problem for problem in self.estimator.warnings(self.bag.end_ns / 1e9) if problem.code not in ignored]

    def findings(self) -> list[Finding]:
        """Return what has gone wrong so far, in reading and in fusing."""
        found = [*map(Finding, self.bag.warnings), *map(Finding.of, self.problems())]
        return worst_first([*found, *datum_notes(self.estimator)])

    def warnings(self) -> list[str]:
        return [finding.text for finding in self.findings()]

    def namespace_notes(self) -> list[Finding]:
        """Say what the live node needs in order to hear the same topics."""
        if isinstance(self.bag, Log):
            return []
        # A namespace helps only if it hides none of the topics that are named relative to it.
        relative = {key: names for key, names in self._live_names.items() if not names[0].startswith(("/", "~"))}
        sensors = {key: names for key, names in relative.items() if key != "command.topic"}
        robot, found = self._selection.namespace, self._selection.found_live
        needed = {robot, *(namespace_of(topic, name) for key, (name, topic) in sensors.items() if key not in found)}
        fitting = [each for each in needed if each and all(is_inside(topic, each) for _, topic in sensors.values())]
        namespace, texts = min(fitting, key=len, default=""), []
        if namespace:
            topics = " and ".join(topic for _, topic in sensors.values())
            texts.append(
                f"the live node receives {topics} only in the namespace {namespace}. "
                f"Launch it with namespace:={namespace}, or give each topic's full name."
            )

        def is_heard(key: str, name: str, topic: str) -> bool:
            is_found = key in found and (bool(namespace) or not (robot and is_inside(topic, robot)))
            return is_found or (topic == f"{namespace}/{name}" and (key in self._given or key in listened_for))

        listened_for = {"command.topic", *(f"sensors.{name}.topic" for name in parse_config(self._given).sensors)}
        if unheard := [f"{key}: {names[1]}" for key, names in relative.items() if not is_heard(key, *names)]:
            texts.append(f"the live node does not find every topic automatically. Set {' and '.join(unheard)}.")
        return [Finding(text, is_note=True) for text in texts]
