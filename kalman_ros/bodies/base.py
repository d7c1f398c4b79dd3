"""The body of any model: its states are understood by their names."""

import math
from typing import Any, TypeVar

import numpy as np

from kalman_ros.bodies.edit import Edit
from kalman_ros.bodies.kinematics import Kinematics, Sighting, six_by_six
from kalman_ros.config.schema import MAX_STATES, Config
from kalman_ros.errors import InputError
from kalman_ros.filters.belief import Belief
from kalman_ros.filters.gaussian import Gaussian
from kalman_ros.filters.particle import Cloud
from kalman_ros.filters.unscented import Unscented
from kalman_ros.formats.wire.messages import Motion, Scalar
from kalman_ros.maths import Array, rotate
from kalman_ros.models.base import Model
from kalman_ros.models.padded import Padded

KNOWN = 1e-10
"""The variance of what is known by definition. Not zero, so that covariances still factorise."""
NEVER = -math.inf
_UNKNOWN_STDDEV = {"velocity": 50.0, "vx": 50.0, "vy": 50.0, "speed": 30.0, "yaw_rate": 1.0, "yaw": 1.8}
_ALIASES = {"z": "height", "x": "position", "speed": "velocity"}
_MAX_PARTICLE_VALUES = 20_000_000

_Remembered = TypeVar("_Remembered")


class Body:
    """A belief, and what the sensors need to know about it and about each other.

    Rewinding restores the attributes of every remembered object from a shallow copy. So they
    are replaced, never changed in place.
    """

    belief: Belief
    can_swerve = True
    """Whether it may change its velocity much harder than its process noise says."""
    slack = 0.0
    """How far apart in time rates may be and still be fused without a prediction between them."""

    def __init__(self, config: Config, model: Model) -> None:
        self.config, self.model = config, model
        self.own_names = tuple(model.state_names)
        self.names = self.own_names
        self.remembered: list[Any] = [self]
        self._calibration: list[tuple[str, float, float]] = []
        self.anchored = config.initial.mean is not None
        """Whether the position has been tied to the map."""
        self.seeded = frozenset(range(len(self.names)) if self.anchored else ())
        """The states that have had a value, from the parameters or from a first reading."""
        self.has_global_sensor = False
        self.still = False
        self.doubt = 0.0
        """How much the dead reckoning slides beyond its model, in m²/s, as the fixes show."""
        self.calibration_doubted_at = NEVER
        """When there was last a sign that a scale or a bias is no longer what was learned."""
        self.odometry_yaw = 0.0
        self.fix_until = self.speed_until = self.turn_until = self.gyro_until = self.heading_until = NEVER
        self.still_until = self.turning_until = NEVER

    def remember(self, item: _Remembered) -> _Remembered:
        """Have this object's attributes rewound with the belief."""
        self.remembered.append(item)
        return item

    def add_state(self, name: str, mean: float, stddev: float) -> int:
        """Add a sensor's calibration state, and return its index."""
        if name in self.names:
            raise InputError(f"two states would be called {name}. Rename the sensor.")
        self._calibration.append((name, mean, max(stddev, KNOWN**0.5)))
        self.names = (*self.names, name)
        return len(self.names) - 1

    def index(self, quantity: str) -> int | None:
        """Return the state that holds this quantity, if there is one."""
        if quantity == "vz" and "height" in self.own_names:
            quantity = "velocity"
        elif quantity not in self.own_names and not (quantity == "speed" and "height" in self.own_names):
            quantity = _ALIASES.get(quantity, quantity)
        return self.own_names.index(quantity) if quantity in self.own_names else None

    def position_states(self) -> list[int]:
        return [index for index in (self.index("x"), self.index("y")) if index is not None]

    def start(self) -> None:
        """Make the belief, once the sensors have added their states."""
        config, initial, size = self.config, self.config.initial, len(self.own_names)
        for key, values in (("initial.mean", initial.mean), ("initial.stddev", initial.stddev)):
            if values is not None and len(values) != size:
                raise InputError(f"{key} needs {size} values, for {', '.join(self.own_names)}, not {len(values)}.")
        if len(self.names) > MAX_STATES:
            raise InputError(f"the model and its sensors have {len(self.names)} states; the limit is {MAX_STATES}.")
        default = [1.0] * size if initial.mean else [self._unknown_stddev(index) for index in range(size)]
        mean = np.array([*(initial.mean or [0.0] * size), *(state[1] for state in self._calibration)])
        stddev = np.array([*(initial.stddev or default), *(state[2] for state in self._calibration)])
        model, covariance = self._whole_model(), np.diag(stddev**2)
        if config.filter == "kf" and not model.linear:
            raise InputError(f"filter is kf, but the model {config.model} is not linear. Use ekf, ukf or particle.")
        if config.filter == "particle":
            if config.particles.count * len(mean) > _MAX_PARTICLE_VALUES:
                raise InputError(f"particles.count may be at most {_MAX_PARTICLE_VALUES // len(mean)} for this model.")
            self.belief = Cloud(model, mean, covariance, config.particles.count, config.particles.seed)
        else:
            self.belief = (Unscented if config.filter == "ukf" else Gaussian)(model, mean, covariance)

    def _unknown_stddev(self, index: int) -> float:
        # Until something ties it to the map, the map starts where the robot does.
        return KNOWN**0.5 if index in self.position_states() else _UNKNOWN_STDDEV.get(self.names[index], 1000.0)

    def _whole_model(self) -> Model:
        added = self.names[len(self.own_names) :]
        return Padded(self.model, added) if added else self.model

    def edit(self) -> Edit:
        return Edit(self.belief)

    # What the sensors ask and tell

    def sight(self, x: float, y: float, lever: tuple[float, float], stddev: float) -> Sighting:
        """Compare a measured point with the place of a sensor that sits at `lever` on the body."""
        mean, states = self.belief.mean, self.position_states()
        rows, velocity_rows = np.zeros((2, len(states), len(mean)))
        names = tuple(axis for axis in ("x", "y") if self.index(axis) is not None)
        for axis, (state, velocity) in enumerate(zip(states, self.velocity_states(), strict=True)):
            rows[axis, state] = 1.0
            if velocity is not None:
                velocity_rows[axis, velocity] = 1.0
        yaw = self.index("yaw")
        arm = dict(zip("xy", rotate(*lever, self.odometry_yaw if yaw is None else mean[yaw]), strict=True))
        measured = np.array([{"x": x, "y": y}[name] for name in names])
        position = mean[states] + [arm[name] for name in names]
        return Sighting(names, states, measured, position, rows, velocity_rows.dot(mean), velocity_rows)

    def velocity_states(self) -> list[int | None]:
        """Return the state that is the rate of change of each position state."""
        return [self.index("v" + axis) for axis in "xy" if self.index(axis) is not None]

    def is_dead_reckoning(self, time: float) -> bool:
        """Say whether the motion between fixes is measured."""
        return time < self.speed_until

    def predicts_well(self, time: float) -> bool:
        """Say whether a run of residuals on one side means trouble, and not merely motion that is unknown."""
        return self.is_dead_reckoning(time)

    def before_fix(self, time: float) -> None:
        """Get ready for a measured position."""

    def note_fix(self, y: float, variance: float) -> None:
        """Hear the north of a fused fix and the variance of its error, for a body that has no y."""

    def after_fix(self, time: float) -> None:
        """Draw conclusions from a measured position that was fused."""

    def lose_heading(self, time: float) -> None:
        """Forget which way the body faces in the map."""

    def oriented_speed(self, time: float, speed: float) -> float | None:
        """Return a forward speed as the state counts it, or None while that cannot be told."""
        return speed

    def set_still(self, still: bool) -> None:
        self.still = still

    def set_heading(self, yaw: float, variance: float) -> None:
        if (index := self.index("yaw")) is not None:
            with self.edit() as edit:
                edit.reset(index, yaw, variance)

    def set_pose(self, x: float, y: float, yaw: float, covariance: tuple[float, float, float, float]) -> None:
        """Put the body here. `covariance` is xx, xy, yy and that of the yaw."""
        self.set_heading(yaw, covariance[3])
        sighting = self.sight(x, y, (0.0, 0.0), 1.0)
        states = sighting.states
        with self.edit() as edit:
            for name, state, value in zip(sighting.names, states, sighting.measured, strict=True):
                edit.reset(state, value, covariance[2 if name == "y" else 0])
            if len(states) == 2:
                edit.noise[states, states[::-1]] = covariance[1]
        self.anchored = True

    def command(self, message: Motion | Scalar) -> tuple[Array | None, dict[int, float]]:
        """Return the control that a command gives, or else the values that it asks of states."""
        inputs = len(self.model.control_names)
        if isinstance(message, Scalar):
            return (np.array([message.value]) if inputs == 1 else None), {}
        if self.model.control_names == ("gravity",):
            return (np.array([-message.linear[2]]) if message.is_acceleration else None), {}
        values = message.linear + message.angular
        if inputs == 2 and self.index("yaw") is not None:
            values = (message.linear[0], message.angular[2])
        return (np.array(values[:inputs]) if 0 < inputs <= 6 else None), {}

    def is_measured(self, state: int, time: float) -> bool:
        """Say whether a sensor knows this velocity better than a command could."""
        return time < self.speed_until

    # What the outputs read

    def status(self, time: float) -> str:
        return "tracking" if time < self.fix_until else "dead reckoning"

    def outlook(self) -> Any:
        """Return what `public` and `kinematics` need to know about this moment, besides the state."""
        return None

    @property
    def public_names(self) -> tuple[str, ...]:
        return self.names

    def public(self, mean: Array, covariance: Array, outlook: Any) -> tuple[Array, Array]:
        """Return the state as users see it."""
        return mean, covariance

    def place(self, mean: Array, covariance: Array, outlook: Any) -> tuple[float, float]:
        """Return the x and y of `kinematics`, which a body may know at less cost."""
        return self.kinematics(mean, covariance, outlook)[:2]

    def kinematics(self, mean: Array, covariance: Array, outlook: Any) -> Kinematics:
        """Return the pose and twist of a public state. A model with no position shows its first state as x."""
        parts: list[Any] = []
        for quantities in (("x", "y", "z", "yaw"), ("speed", "side_speed", "vz", "yaw_rate")):
            found = {axis: self.index(name) for axis, name in zip((0, 1, 2, 5), quantities, strict=True)}
            states = {axis: state for axis, state in found.items() if state is not None}
            if not states and not parts:
                states = {0: 0}
            parts += [float(mean[states[axis]]) if axis in states else 0.0 for axis in found]
            rows = list(states.values())
            parts.append(six_by_six(list(states), covariance[rows][:, rows]))
        return Kinematics(*parts)
