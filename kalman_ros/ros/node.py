"""The managed node: a thin shell round the estimator."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from threading import RLock
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from kalman_ros.config.load import load_route
from kalman_ros.config.parse import configures_sensors, parse_config
from kalman_ros.config.schema import NODE_NAME
from kalman_ros.discovery.chooser import VELOCITY
from kalman_ros.errors import InputError
from kalman_ros.estimator.decoders import attach_decoders
from kalman_ros.formats.text import printable
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.remembering import Keeper
from kalman_ros.ros import parameters
from kalman_ros.ros.bond import Bond
from kalman_ros.ros.interfaces import decoder_of, find_interface
from kalman_ros.ros.log import inform, warn
from kalman_ros.ros.loop import Loop, ticks_per_output
from kalman_ros.ros.pace import check_particles
from kalman_ros.ros.qos import unusable_overrides
from kalman_ros.ros.replies import Replies
from kalman_ros.ros.search import room_for_velocity, searched_sensors
from kalman_ros.ros.services import offer_services, offer_set_pose

_HOUSEKEEPING_INTERVAL = 0.5
_VELOCITY_KEYS = f"sensors.{VELOCITY}."
_OPTIONAL = {
    kinds.FILTER_STATE: "~/state, ~/innovations and the datum services (kalman_ros was not built with colcon)",
    kinds.TRANSFORMS: "/tf and /tf_static (tf2_msgs is not installed)",
}


class KalmanNode(LifecycleNode):
    """Services run on another thread than the timers, so everything that touches the filter takes the lock."""

    def __init__(self) -> None:
        super().__init__(NODE_NAME, automatically_declare_parameters_from_overrides=True)
        values = parameters.given_values(self)
        self._searched = searched_sensors(self, values)
        self._config, self._unfound = parse_config(values | room_for_velocity(values)), self._searched & {VELOCITY}
        self._has_default_sensors = not configures_sensors(values)
        self._route = load_route(self._config)
        self._start_estimator()
        if not self.get_parameter("use_sim_time").value:  # a simulated clock may run as slowly as is needed
            check_particles(self._estimator)
        self._filter_lock = RLock()
        self._loop: Loop | None = None
        self._active = False
        self._bond = Bond(self, _HOUSEKEEPING_INTERVAL)

        # A dump that named a sensor which this robot lacks would start a node that waits for it.
        parameters.declare(self, self._config, lambda key: not (self._unfound and key.startswith(_VELOCITY_KEYS)))
        self.add_on_set_parameters_callback(self._on_parameters)
        for service in self.services:
            if service.srv_name.endswith("change_state"):
                service.callback = partial(_refusing_on_error, service.callback)
        offer_services(self, self._filter_lock, lambda: self._estimator)
        offer_set_pose(self, self._request_pose)
        self._replies = Replies(self.services)
        self._timer = self.create_timer(1 / (self._config.rate * ticks_per_output(self._config.rate)), self._tick)
        self.create_timer(_HOUSEKEEPING_INTERVAL, self._keep_house, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if missing := [what for kind, what in _OPTIONAL.items() if find_interface(kind) is None]:
            warn(self, f"Running without {', and without '.join(missing)}.")
        for sentence in unusable_overrides(self):
            warn(self, sentence)
        if self._config.autostart:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise InputError("the node cannot start, for the reason logged above.")
            self.trigger_activate()

    def _start_estimator(self) -> None:
        self._keeper = Keeper(self._config, self._route, self._searched)
        self._estimator = self._keeper.estimator
        attach_decoders(self._estimator, decoder_of)

    def save_calibration(self) -> None:
        with self._filter_lock:
            if failure := self._keeper.save():
                warn(self, failure)

    def break_bond(self) -> None:
        with self._filter_lock:
            self._bond.stop()

    def _request_pose(self, data: bytes) -> None:
        with self._filter_lock:
            if self._loop is not None and self._active:
                self._loop.request_pose(data)
            else:
                warn(self, "set_pose: the pose was not set, since the node is not active.")

    def _tick(self) -> None:
        with self._filter_lock:
            if self._loop is not None and self._active:
                try:
                    self._loop.tick()
                except Exception as error:  # whatever it was, a robot is better off with a node than without
                    self._estimator.give_up(error)

    def _keep_house(self) -> None:
        if self._timer.time_until_next_call() > 2 * self._timer.timer_period_ns:
            self._timer.reset()  # the system clock was set back, and the timer would wait for it to return
        if service := self._replies.resend():
            warn(self, f"A client of {service} cannot be reached, so it got no reply. Check its QoS and its network.")
        with self._filter_lock:
            self._bond.beat()
            if self._loop is not None:
                self._loop.keep_house(self._active)
                for name in self._loop.find_sensors() if self._active else ():
                    self._declare_found(name)
            self._keeper.keep_up(time.monotonic())

    def _declare_found(self, name: str) -> None:
        prefix = f"sensors.{name}." if name in self._unfound else f"sensors.{name}.topic"
        self._unfound.discard(name)
        parameters.declare(self, self._config, lambda key: key.startswith(prefix))

    def _on_parameters(self, changes: Sequence[Any]) -> Any:
        try:
            with self._filter_lock:
                parameters.check_ros_own(self, changes)
                parameters.change(self._estimator, changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=printable(str(error)))
        return SetParametersResult(successful=True)

    def on_configure(self, state: Any) -> Any:
        with self._filter_lock:
            try:
                self._loop = Loop(self, self._estimator, self._has_default_sensors, self._unfound, self._searched)
            except Exception as error:  # rclpy would swallow it
                self.get_logger().error(printable(f"Cannot create the topics: {error}"))
                return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        with self._filter_lock:
            if self._loop is not None:
                self._loop.discard_waiting()
            self._active = True
            self._bond.start()
        config = self._config
        topics = [sensor.topic for name, sensor in config.sensors.items() if name not in self._unfound]
        sensors = ", ".join(map(self.resolve_topic_name, topics))
        inform(self, f"Estimating {config.model} at {config.rate:g} Hz from {sensors}.")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._active = False
        self.break_bond()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        with self._filter_lock:
            if self._loop is not None:
                self._loop.close()
            self._loop, self._active = None, False
            self.save_calibration()
            self._start_estimator()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        self.break_bond()
        return self.on_cleanup(state)


def _refusing_on_error(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """rclpy raises on a transition that the present state does not have, which would end the node."""
    try:
        return change_state(request, response)
    except RuntimeError:
        response.success = False
        return response
