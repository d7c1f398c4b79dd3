"""Beacons that answer with a range, and balises that a train passes over."""

import cmath
import math
from itertools import cycle
from random import Random
from typing import NamedTuple

from kalman_ros.formats.wire.encode import Writer
from kalman_ros.tools.simulation.scenario import Scenario
from kalman_ros.tools.simulation.world import World

RANGES, BALISE, HEADER = "uwb/range", "balise", "std_msgs/msg/Header"
_DETOUR = (1.0, 6.0)  # m, of a reflection
_FARTHEST = 1000.0


class Ranged(NamedTuple):
    stamp: float
    beacon: str
    distance: float

    def encoded(self) -> bytes:
        writer = Writer().header(round(self.stamp * 1e9), self.beacon).numbers("B", 1, (0,))
        return writer.numbers("f", 4, (math.tau, 0.0, _FARTHEST, self.distance, 0.0)).finish()


class Passed(NamedTuple):
    stamp: float
    balise: str

    def encoded(self) -> bytes:
        return Writer().header(round(self.stamp * 1e9), self.balise).finish()


class Landmarks:
    def __init__(self, scenario: Scenario, world: World, random: Random) -> None:
        self._scenario, self._world, self._random = scenario, world, random
        self._beacons = cycle(scenario.beacons)
        # A reader fires a little before or after the place that was surveyed. One that starts on a balise sees it.
        start = self._along = world.along_track
        self._triggers = [
            place + random.gauss(0.0, scenario.balise_noise) * (place != start) for place in scenario.balises
        ]
        self._latest: int | None = None

    def ranged(self, now: float) -> Ranged:
        scenario, world, random = self._scenario, self._world, self._random
        name, beacon = next(self._beacons)
        tag = world.place + complex(*scenario.tag[:2]) * cmath.exp(1j * world.heading)
        error = random.gauss(scenario.range_bias, scenario.range_noise)
        error += random.uniform(*_DETOUR) * (random.random() < scenario.reflections)
        return Ranged(now, name, math.dist((tag.real, tag.imag, scenario.tag[2]), beacon) + error)

    def passed(self, now: float) -> list[Passed]:
        """Return the balises passed since the last call."""
        (low, high), self._along = sorted((self._along, self._world.along_track)), self._world.along_track
        found = [index for index, place in enumerate(self._triggers) if low <= place <= high and index != self._latest]
        self._latest = found[-1] if found else self._latest
        return [Passed(now, f"B{index}") for index in found]
