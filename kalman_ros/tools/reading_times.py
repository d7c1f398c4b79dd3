"""The times of a recording's position readings, for `replay --at readings`."""

from collections.abc import Iterable, Iterator

from kalman_ros.errors import InputError
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.tools.playback import Arrival
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.writers import Sink

AT = ("ticks", "readings")


class ReadingTimes:
    """Chooses which estimates become rows. At "ticks" that is all of them, and it changes nothing."""

    def __init__(self, recording: Recording, at: str) -> None:
        self._topics = _position_topics(recording) if at == "readings" else set()
        self.times: set[int] = set()
        """When the position readings arrived, in nanoseconds. It grows as the messages pass through `watching`."""

    def __bool__(self) -> bool:
        return bool(self._topics)

    def watching(self, arrivals: Iterable[Arrival]) -> Iterable[Arrival]:
        return self._noting(arrivals) if self else arrivals

    def _noting(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        for arrival in arrivals:
            if arrival[0] in self._topics:
                self.times.add(arrival[1])
            yield arrival

    def only(self, sink: Sink) -> Sink:
        """Return a sink that passes on only the chosen rows."""

        def chosen(time_ns: int, estimate: Estimate) -> None:
            if time_ns in self.times:
                sink(time_ns, estimate)

        return chosen if self else sink


def _position_topics(recording: Recording) -> set[str]:
    """A model without a position, such as `constant`, has its scalar readings in their place."""
    sensors = {name: channel.sensor for name, channel in recording.estimator.channels.items()}
    heard = {name: sensor for name, sensor in sensors.items() if recording.topics[name] in recording.wiring}
    positions = [name for name, sensor in heard.items() if sensor.is_global or sensor.settings.type == "pose"]
    scalars = [name for name, sensor in heard.items() if sensor.settings.type == "scalar" or sensor.settings.is_own]
    if not (positions or scalars):
        raise InputError(
            f"{recording.bag.path}: it has no position readings, so no rows can be written at their times. "
            "For fewer rows, lower the parameter rate."
        )
    return {recording.topics[name] for name in positions or scalars}
