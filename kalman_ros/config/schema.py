"""Every parameter: its default, its limits and its description. The reference table is made from this."""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from kalman_ros.filters.particle import MAX_PARTICLES

NODE_NAME = "kalman_node"
MAX_STATES = 200
MAX_SENSORS = 32
MODELS = ("ground_vehicle", "train", "car_2d", "constant", "falling_body", "linear", "inertial")
DEFAULT_TOPICS = {
    "odometry": "odom",
    "gps": "gps/fix",
    "imu": "imu/data",
    "pose": "pose",
    "twist": "twist",
    "scalar": "measurement",
    "gps_velocity": "gps/vel",
    "heading": "heading",
    "joints": "joint_states",
    "magnetometer": "imu/mag",
    "barometer": "pressure",
}
OWN_TYPE = "your own"
_HUGE = 1e15


@dataclass(frozen=True)
class Rule:
    """What one parameter may hold."""

    kind: type
    description: str
    is_list: bool = False
    limits: tuple[float, float] = (-_HUGE, _HUGE)
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    live: bool = False
    """Whether it can be changed while the node runs."""
    sensor_types: tuple[str, ...] = ()
    """The sensors that have it, where not all do."""


def _setting(default: Any, kind: type, description: str, **rule: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(kind, description, **rule)})


def _noise(description: str, **rule: Any) -> Any:
    return _setting(None, float, description, limits=(0.0, _HUGE), live=True, **rule)


def _numbers(description: str, **rule: Any) -> Any:
    return _setting(None, float, description, is_list=True, **rule)


def _feature(description: str) -> Any:
    return _setting(True, bool, description)


def _joint_names(description: str) -> Any:
    return _setting(None, str, description, is_list=True, sensor_types=("joints",))


def _length(description: str) -> Any:
    return _setting(None, float, description, limits=(0.001, 1e3), sensor_types=("joints",))


_WHEELS = ("odometry", "twist")
FIX_TYPES = ("any", "dgps", "rtk_float", "rtk_fixed")


@dataclass
class SensorConfig:
    type: str = _setting(
        "", str, f"The kind of sensor: {', '.join(DEFAULT_TOPICS)}, or your own as package.module:Class."
    )
    topic: str = _setting(
        "", str, f"Its topic. Default, by type: {', '.join(DEFAULT_TOPICS.values())}. For your own, its name."
    )
    enabled: bool = _setting(True, bool, "If false, its messages are ignored and a timeout is not a fault.", live=True)
    use: list[str] | None = _setting(
        None,
        str,
        "The quantities to fuse. Default: all that the model has, except the absolute pose in odometry.",
        is_list=True,
    )
    differential: bool | None = _setting(
        None,
        bool,
        "Fuse the change in pose instead of the absolute pose. Default: true, unless its frame is the map or empty.",
        sensor_types=("odometry", "pose"),
    )
    stddev: list[float] | None = _noise(
        "The standard deviation of the measurement noise. It overrides the message's and the estimated noise. "
        "Give one value, or one for each quantity in `use`. 0 leaves that quantity automatic.",
        is_list=True,
    )
    gate: float = _setting(
        5.0, float, "The outlier threshold for the innovation, in standard deviations.", limits=(1.0, _HUGE), live=True
    )
    offset: list[float] | None = _numbers(
        "Its position in the base frame (lever arm): x, y, z in metres. Default: from /tf_static.",
        lengths=(2, 3),
        limits=(-1e3, 1e3),
    )
    rotation: list[float] | None = _numbers(
        "Its orientation in the base frame: roll, pitch, yaw in radians. Default: from /tf_static.",
        lengths=(3,),
        limits=(-6.3, 6.3),
        sensor_types=(*_WHEELS, "imu", "pose", "heading", "magnetometer", OWN_TYPE),
    )
    scale: float = _setting(
        1.0,
        float,
        "Multiplies the measured speed, value or heading. Online calibration starts from this value.",
        limits=(-1e6, 1e6),
        sensor_types=(*_WHEELS, "joints", "scalar", "heading"),
    )
    yaw_rate_scale: float = _setting(
        1.0,
        float,
        "Multiplies the measured yaw rate. Use -1 to correct the sign, or 0.017453 to convert from degrees.",
        limits=(-1e6, 1e6),
        sensor_types=(*_WHEELS, "joints", "imu"),
    )
    yaw_rate_bias: float = _setting(
        0.0,
        float,
        "The initial yaw-rate bias, in rad/s.",
        limits=(-1.0, 1.0),
        sensor_types=(*_WHEELS, "joints", "imu"),
    )
    yaw_offset: float | None = _setting(
        None,
        float,
        "What the compass reads when the base faces east, in radians. "
        "Set it to have a heading before moving. Default: estimated online.",
        limits=(-6.3, 6.3),
        sensor_types=("imu", "heading"),
    )
    drift_stddev: float | None = _noise(
        "The standard deviation of GPS drift, in metres. `stddev` is then only the white noise. Default: estimated.",
        sensor_types=("gps",),
    )
    drift_time: float = _setting(
        100.0,
        float,
        "The correlation time of GPS drift, in seconds.",
        limits=(0.1, 1e6),
        live=True,
        sensor_types=("gps",),
    )
    lag: float = _setting(
        0.0,
        float,
        "The initial estimate of the latency: how much older a measurement is than its timestamp, in seconds.",
        limits=(-5.0, 5.0),
        sensor_types=("gps", "gps_velocity"),
    )
    min_fix: str = _setting(
        "any", str, "The lowest GPS fix type that is used.", choices=FIX_TYPES, live=True, sensor_types=("gps",)
    )
    left: list[str] | None = _joint_names("The joints of the left wheels. On a car, those that are not steered.")
    right: list[str] | None = _joint_names("The same for the right wheels.")
    steering: list[str] | None = _joint_names("The steering joint of a car, or those of its two front wheels.")
    wheel_radius: float | None = _length(
        "The radius of the wheels, in metres. Online calibration starts from this value."
    )
    track: float | None = _length("The distance between the left and right wheels, in metres. Not needed for a car.")
    wheelbase: float | None = _length("The distance between the front and rear axles of a car, in metres.")
    declination: float | None = _setting(
        None,
        float,
        "How far magnetic north lies east of true north, in radians. Default: near 0, then estimated from GPS.",
        limits=(-3.2, 3.2),
        sensor_types=("magnetometer",),
    )
    weights: list[float] | None = _numbers(
        "One row of the measurement matrix H: the sensor measures this weighted sum of the states.",
        sensor_types=("scalar",),
    )
    own: SimpleNamespace = field(default_factory=SimpleNamespace)
    """The parameters of a user's class, by dotted name. The class judges them."""
    is_from_log = False
    """No parameter. A log's messages mark an empty cell as not measured, and `stddev` must not make it a reading."""

    @property
    def is_own(self) -> bool:
        return ":" in self.type


@dataclass
class Frames:
    map: str = _setting("map", str, "The frame of the estimate.")
    odom: str = _setting("odom", str, "The frame that drifts but never jumps.")
    base: str = _setting("base_link", str, "The frame of the robot.")
    world: str | None = _setting(
        None,
        str,
        "The frame of `odometry/filtered` and `pose/filtered`. Default: `map`, but `odom` while another node publishes "
        "map → odom and no sensor measures in the map frame.",
        choices=("map", "odom"),
    )


@dataclass
class Tf:
    mode: str = _setting(
        "auto",
        str,
        "The transforms to publish. `both` is map → odom and odom → base.",
        choices=("auto", "map_to_odom", "odom_to_base", "both", "map_to_base", "none"),
    )
    postdate: float = _setting(0.0, float, "Seconds added to the stamps of transforms.", limits=(0.0, 10.0))


@dataclass
class Initial:
    mean: list[float] | None = _numbers("The initial state, in state order. Default: from the first measurements.")
    stddev: list[float] | None = _numbers(
        "The standard deviations of the initial state. Default: 1 each if `initial.mean` is set, else unknown.",
        limits=(0.0, _HUGE),
    )


@dataclass
class ProcessNoise:
    acceleration: float | None = _noise(
        "The random walk of the speed over one second, in m/s. Default: 1, and 0.5 for `train`."
    )
    yaw_acceleration: float | None = _noise("The random walk of the yaw rate over one second, in rad/s. Default: 0.3.")
    position: float | None = _noise("The random walk of the position over one metre driven, in m. Default: 0.05.")
    yaw: float | None = _noise("The random walk of the heading over one second of motion, in rad. Default: 0.003.")
    value: float | None = _noise("The random walk of the `constant` model's value over one second. Default: 0.")


@dataclass
class CommandConfig:
    topic: str = _setting("cmd_vel", str, "The topic of the control input. Leave it empty for none.")
    timeout: float = _setting(0.5, float, "How long a command stays valid, in seconds.", limits=(0.001, 1e6))
    response_time: float = _setting(
        0.3, float, "How long the base takes to follow a velocity command, in seconds.", limits=(0.001, 1e3)
    )


@dataclass
class Particles:
    count: int = _setting(1000, int, "The number of particles.", limits=(100, MAX_PARTICLES))
    seed: int = _setting(0, int, "The random seed of the particle filter.", limits=(0, _HUGE))


@dataclass
class LinearConfig:
    states: list[str] | None = _setting(None, str, "The names of the `linear` model's states.", is_list=True)
    dynamics: list[float] | None = _numbers("A in dx/dt = A x + B u + w, row by row. Default: zero.")
    control: list[float] | None = _numbers("B, row by row, with up to 6 columns. Default: none.")
    noise: list[float] | None = _numbers("The process noise: the covariance that w adds in one second. Default: zero.")


@dataclass
class Inertial:
    constraint: str = _setting(
        "auto",
        str,
        "For `inertial`: `wheeled` applies the non-holonomic constraint. `auto` applies it if there is wheel odometry.",
        choices=("auto", "wheeled", "none"),
    )


@dataclass
class Features:
    gps_drift: bool = _feature("Model GPS error as a slow drift plus white noise.")
    gps_lag: bool = _feature("Estimate the GPS latency.")
    wheel_scale: bool = _feature("Estimate the scale factors of speeds and yaw rates, and wheel slip.")
    yaw_rate_bias: bool = _feature("Estimate the bias of each yaw rate.")
    compass_offset: bool = _feature(
        "Estimate the offset and disturbance of a compass. If false, it is taken as correct."
    )
    standstill: bool = _feature("Detect standstill, hold the pose and estimate the gyro bias.")
    side_speed: bool = _feature("Use the lateral speed of a base that reports one.")
    heading_search: bool = _feature("Find the heading from motion. If false, the initial guess is east.")
    adaptive_noise: bool = _feature("Adapt each sensor's measurement noise to its innovations.")
    outlier_rejection: bool = _feature("Reject outliers, but accept a sensor again if its offset persists.")
    rewind: bool = _feature("Fuse a late message at its timestamp. If false, it is fused as if it were current.")


@dataclass
class Config:
    model: str = _setting("ground_vehicle", str, f"One of {', '.join(MODELS)}, or your own as package.module:Class.")
    filter: str = _setting(
        "auto",
        str,
        "The filter type. `auto` is kf for a linear model, else ekf.",
        choices=("auto", "kf", "ekf", "ukf", "particle"),
    )
    textbook: bool = _setting(
        False,
        bool,
        "Run a textbook filter: only the model's states and the given noise, with every reading as a measurement.",
    )
    rate: float = _setting(50.0, float, "The output rate, in Hz.", limits=(0.01, 1000.0))
    datum: list[float] | None = _numbers(
        "Latitude, longitude and altitude of the map's origin. Default: a track's start, else the first good fix.",
        lengths=(2, 3),
    )
    datum_yaw: float | None = _setting(
        None,
        float,
        "The angle from east to the map's x axis, in radians. Default: 0, or estimated with `georeference`.",
        limits=(-6.3, 6.3),
    )
    georeference: bool | None = _setting(
        None,
        bool,
        "Estimate the position and rotation of a localiser's map on the Earth. "
        "Default: on while another node publishes map → odom and there is a GPS.",
    )
    track: str = _setting("", str, "For `train`: a CSV, GeoJSON or GPX file, relative to the parameter file.")
    calibration_file: str = _setting(
        "",
        str,
        "The file that stores the calibration between runs, relative to the parameter file. Default: none.",
    )
    history: float = _setting(
        1.0, float, "The longest delay with which a message is still fused, in seconds.", limits=(0.0, 60.0)
    )
    queue_size: int = _setting(
        500, int, "How many messages of one topic can be queued between filter updates.", limits=(1, 100_000)
    )
    autostart: bool = _setting(True, bool, "Configure and activate at once, without a lifecycle manager.")
    frames: Frames = field(default_factory=Frames)
    tf: Tf = field(default_factory=Tf)
    initial: Initial = field(default_factory=Initial)
    process_noise: ProcessNoise = field(default_factory=ProcessNoise)
    command: CommandConfig = field(default_factory=CommandConfig)
    particles: Particles = field(default_factory=Particles)
    linear: LinearConfig = field(default_factory=LinearConfig)
    inertial: Inertial = field(default_factory=Inertial)
    features: Features = field(default_factory=Features)
    sensors: dict[str, SensorConfig] = field(default_factory=dict)
