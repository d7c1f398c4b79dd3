"""A topic that might be a sensor's, and what has been seen of it."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from kalman_ros.discovery.names import leaf_of
from kalman_ros.formats.wire.decode import DECODERS, DecodeError

_SAMPLE_INTERVAL = 0.19  # s
_MOST_SAMPLES = 300


class Axes(Enum):
    """The axes of a linear velocity."""

    BODY = "the body frame"
    WORLD = "a world-fixed frame"
    EAST_NORTH = "east and north"
    NORTH_EAST = "north and east"


@dataclass(eq=False)
class Candidate:
    topic: str
    type: str
    publishers: frozenset[str] = frozenset()
    """The full names of the nodes. A recording does not know them."""
    is_fused: bool = False
    """Whether its publisher reads several other sensors, as a filter does."""
    samples: deque[tuple[float, Any]] = field(default_factory=lambda: deque(maxlen=_MOST_SAMPLES))
    """Recent messages with their arrival times, a few for each second."""
    axes: Axes | None = None
    """What the motion has shown. It is kept after those samples are gone."""

    def add(self, time: float, data: bytes) -> None:
        if not self.samples or abs(time - self.samples[-1][0]) >= _SAMPLE_INTERVAL:
            with suppress(*DecodeError):
                self.samples.append((time, DECODERS[self.type](data)))

    @property
    def messages(self) -> list[Any]:
        return [message for _, message in self.samples]

    @property
    def frame(self) -> str:
        """The frame of the latest message, without a robot's prefix."""
        return leaf_of(getattr(self.samples[-1][1], "frame", "")) if self.samples else ""
