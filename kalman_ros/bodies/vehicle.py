"""The ground vehicle: finding, keeping and losing its heading."""

import math
from typing import Any

import numpy as np

from kalman_ros.bodies.base import KNOWN, NEVER, Body
from kalman_ros.bodies.edit import Edit
from kalman_ros.bodies.kinematics import FLAT_VARIANCE, Kinematics, Sighting, planar_covariance
from kalman_ros.config.schema import Config
from kalman_ros.formats.wire.messages import Motion, Scalar
from kalman_ros.maths import UNKNOWN_ANGLE_VARIANCE, Array, rotate, wrap
from kalman_ros.models.base import Model
from kalman_ros.models.ground_vehicle import SPEED, YAW, YAW_RATE, GroundVehicle, X, Y
from kalman_ros.models.searching_vehicle import ALIGN_COS, ALIGN_SIN, SIDE_SPEED, Mode, SearchingVehicle

FOUND_STDDEV = 0.25  # radians: below this a filter linearised about the heading is safe
LOST_STDDEV = 0.7
_LEAST_SQUARE = 0.6
_HINT = 0.05  # the length of a guessed alignment: it sets the heading shown, and next to nothing else
_ALIGN = slice(ALIGN_COS, ALIGN_SIN + 1)


class VehicleBody(Body):
    """See SearchingVehicle for the modes that this switches between."""

    slack = 0.016

    def __init__(self, config: Config) -> None:
        super().__init__(config, GroundVehicle())
        self.mode = self.remember(Mode())
        for name, mean in (("side_speed", 0.0), ("align_cos", 1.0), ("align_sin", 0.0)):
            self.add_state(name, mean, 0.0)
        self.compass_offsets: list[int] = []
        self.compass_until = NEVER
        self.heading_known = False
        """Whether `yaw` counts from the map's x axis by more than the convention of starting at zero."""
        self.searches = 0

    def index(self, quantity: str) -> int | None:
        return SIDE_SPEED if quantity == "side_speed" else super().index(quantity)

    def _unknown_stddev(self, index: int) -> float:
        return KNOWN**0.5 if index == YAW else super()._unknown_stddev(index)

    def _whole_model(self) -> Model:
        self.model = model = SearchingVehicle(self.names[ALIGN_SIN + 1 :])
        model.mode = self.mode
        return model

    def start(self) -> None:
        super().start()
        shown = [index for index in range(len(self.names)) if index not in (ALIGN_COS, ALIGN_SIN)]
        self._shown = np.array(shown)
        self._shown_cells = self._shown[:, None] * len(self.names) + self._shown
        self.heading_known = self.anchored and self.belief.covariance[YAW, YAW] < LOST_STDDEV**2

    # The heading

    def _replace_yaw(self, edit: Edit, yaw: float, variance: float) -> None:
        """Reset the yaw, and move each compass's offset the other way so that it still fits."""
        edit.reset(YAW, yaw, 0.0)
        for offset in self.compass_offsets:
            edit.add(offset, YAW, 1.0, origin=yaw)
        edit.widen_together({YAW: 1.0, **dict.fromkeys(self.compass_offsets, -1.0)}, variance)

    def _set_alignment(self, edit: Edit, real: float, imaginary: float, variance: float) -> None:
        edit.reset(ALIGN_COS, real, variance)
        edit.reset(ALIGN_SIN, imaginary, variance)

    def set_heading(self, yaw: float, variance: float) -> None:
        with self.edit() as edit:
            self._replace_yaw(edit, yaw, variance)
            self._set_alignment(edit, 1.0, 0.0, KNOWN)
        self.mode.searching = self.mode.coasting = False
        self.heading_known = True

    def lose_heading(self, time: float) -> None:
        if self.mode.coasting or time < self.heading_until:
            return
        self._search()

    def _search(self) -> None:
        yaw = self.public(self.belief.mean, self.belief.covariance, self.outlook())[0][YAW]
        if not self.config.features.heading_search:
            self.set_heading(yaw, LOST_STDDEV**2)
            return
        with self.edit() as edit:
            self._replace_yaw(edit, yaw, KNOWN)
            self._set_alignment(edit, _HINT, 0.0, 0.5)  # the moments of a point anywhere on the unit circle
        self.mode.searching, self.mode.coasting, self.heading_known = True, False, False
        self.searches += 1

    def hint_heading(self, turn: float) -> None:
        """While searching, show the heading as `yaw` plus this, until motion says better."""
        with self.edit() as edit:
            edit.mean[_ALIGN] += (_HINT * (math.cos(turn) - 1), _HINT * math.sin(turn))

    def _coast(self) -> None:
        mean, covariance = self.public(self.belief.mean, self.belief.covariance, self.outlook())
        variance = covariance[SPEED, SPEED] + mean[SPEED] ** 2 * covariance[YAW, YAW] + 1.0
        trusted = self.heading_known and not self.mode.searching
        with self.edit() as edit:
            self._set_alignment(edit, *rotate(mean[SPEED] * trusted, 0.0, mean[YAW]), variance + (not trusted) * 900)
        self.mode.searching, self.mode.coasting, self.heading_known = False, True, False

    def is_dead_reckoning(self, time: float) -> bool:
        return time < self.speed_until and (time < self.turn_until or time < self.heading_until)

    def velocity_states(self) -> list[int | None]:
        return [ALIGN_COS, ALIGN_SIN] if self.mode.coasting else [None, None]

    def predicts_well(self, time: float) -> bool:
        return self.is_dead_reckoning(time) and not self.mode.searching

    def before_fix(self, time: float) -> None:
        mode = self.mode
        if not (self.is_dead_reckoning(time) or time < self.heading_until):
            if not mode.coasting:
                self._coast()
        elif (
            mode.coasting
            or not (mode.searching or self.heading_known)
            or (self.belief.covariance[YAW, YAW] > LOST_STDDEV**2 and self.config.features.heading_search)
        ):
            self._search()

    def after_fix(self, time: float) -> None:
        if not self.mode.searching:
            return
        real, imaginary = self.belief.mean[_ALIGN].tolist()
        # The alignment has length 1. Fixes that stand still would otherwise shrink it for good.
        shortfall = _LEAST_SQUARE - real**2 - imaginary**2 - self.belief.covariance[_ALIGN, _ALIGN].trace()
        if shortfall > 0:
            with self.edit() as edit:
                edit.widen(ALIGN_COS, shortfall / 2)
                edit.widen(ALIGN_SIN, shortfall / 2)
        slope = np.array([-imaginary, real]) / max(real**2 + imaginary**2, 1e-12)
        if not 0 < slope @ self.belief.covariance[_ALIGN, _ALIGN] @ slope < FOUND_STDDEV**2:
            return
        with self.edit() as edit:
            for state, sign in ((YAW, 1.0), *((offset, -1.0) for offset in self.compass_offsets)):
                edit.mean[state] += sign * math.atan2(imaginary, real)
                edit.jacobian[state, _ALIGN] = sign * slope
            self._set_alignment(edit, 1.0, 0.0, KNOWN)
        self.mode.searching, self.heading_known = False, True

    # Motion

    def set_still(self, still: bool) -> None:
        self.still = self.mode.still = still
        with self.edit() as edit:
            moving = (SPEED, YAW_RATE, SIDE_SPEED) if self.mode.strafing else (SPEED, YAW_RATE)
            for state in (*moving, ALIGN_COS, ALIGN_SIN) if self.mode.coasting else moving:
                edit.reset(state, 0.0, KNOWN if still else 0.25)

    def sight(self, x: float, y: float, lever: tuple[float, float], stddev: float) -> Sighting:
        mean = self.belief.mean
        yaw, speed, _, side, real, imaginary = mean[YAW : ALIGN_SIN + 1].tolist()
        rows, velocity_rows = np.zeros((2, 2, len(mean)))
        rows[0, X] = rows[1, Y] = 1.0
        if self.mode.coasting:
            # Facing the way it moves, where it moves at all.
            reach = math.hypot(real, imaginary, 0.5)
            arm = complex(*lever) * complex(real, imaginary) / reach
            velocity = complex(real, imaginary)
        else:
            arm = self._turned(complex(*lever), yaw, complex(real, imaginary), rows)
            velocity = self._turned(complex(speed, side), yaw, complex(real, imaginary), velocity_rows)
            velocity_rows[:, SPEED] = rotate(real, imaginary, yaw)
        position = np.array([mean[X] + arm.real, mean[Y] + arm.imag])
        velocities = np.array([velocity.real, velocity.imag])
        return Sighting(("x", "y"), [X, Y], np.array([x, y]), position, rows, velocities, velocity_rows)

    def _turned(self, vector: complex, yaw: float, alignment: complex, rows: Array) -> complex:
        """Return a vector of the body frame in the map, and write its derivatives into `rows`."""
        turned = vector * complex(math.cos(yaw), math.sin(yaw))
        if self.mode.searching:
            rows[:, _ALIGN] = ((turned.real, -turned.imag), (turned.imag, turned.real))
            turned *= alignment
        rows[0, YAW], rows[1, YAW] = -turned.imag, turned.real
        return turned

    def command(self, message: Motion | Scalar) -> tuple[Array | None, dict[int, float]]:
        if isinstance(message, Scalar):
            return None, {SPEED: message.value}
        if message.is_acceleration:
            return np.array([message.linear[0], message.angular[2]]), {}
        return None, {SPEED: message.linear[0], YAW_RATE: message.angular[2]}

    def is_measured(self, state: int, time: float) -> bool:
        return time < (self.speed_until if state == SPEED else self.turn_until)

    # Outputs

    def status(self, time: float) -> str:
        return "finding heading" if self.mode.searching and time < self.fix_until else super().status(time)

    def outlook(self) -> tuple[bool, bool]:
        return self.mode.searching, self.mode.coasting

    @property
    def public_names(self) -> tuple[str, ...]:
        return (*self.names[:ALIGN_COS], *self.names[ALIGN_SIN + 1 :])

    def public(self, mean: Array, covariance: Array, outlook: Any) -> tuple[Array, Array]:
        searching, coasting = outlook
        if searching or coasting:
            real, imaginary = mean[_ALIGN].tolist()
            length, turn = max(math.hypot(real, imaginary), 1e-9), math.atan2(imaginary, real)
            mean, jacobian = mean.copy(), np.eye(len(mean))
            jacobian[YAW, _ALIGN] = -math.sin(turn) / length, math.cos(turn) / length
            mean[YAW] = turn if coasting else mean[YAW] + turn
            if coasting:
                jacobian[YAW, YAW] = jacobian[SPEED, SPEED] = 0.0
                mean[SPEED], jacobian[SPEED, _ALIGN] = length, (math.cos(turn), math.sin(turn))
            covariance = jacobian @ covariance @ jacobian.T
        mean, covariance = mean.take(self._shown), covariance.take(self._shown_cells)
        mean[YAW] = wrap(mean[YAW])
        if covariance[YAW, YAW] > UNKNOWN_ANGLE_VARIANCE:
            covariance[YAW] = covariance[:, YAW] = 0.0
            covariance[YAW, YAW] = UNKNOWN_ANGLE_VARIANCE
        return mean, covariance

    def place(self, mean: Array, covariance: Array, outlook: Any) -> tuple[float, float]:
        return mean.item(X), mean.item(Y)

    def kinematics(self, mean: Array, covariance: Array, outlook: Any) -> Kinematics:
        x, y, yaw, speed, yaw_rate, side = mean[:6].tolist()
        p = covariance[:6, :6].tolist()
        pose = planar_covariance(p[X][X], p[X][Y], p[Y][Y], p[X][YAW], p[Y][YAW], p[YAW][YAW])
        twist = planar_covariance(
            p[SPEED][SPEED] + FLAT_VARIANCE,
            p[SPEED][SIDE_SPEED],
            p[SIDE_SPEED][SIDE_SPEED] + FLAT_VARIANCE,
            p[SPEED][YAW_RATE],
            p[SIDE_SPEED][YAW_RATE],
            p[YAW_RATE][YAW_RATE] + FLAT_VARIANCE,
        )
        return Kinematics(x, y, 0.0, yaw, pose, speed, side, 0.0, yaw_rate, twist)
