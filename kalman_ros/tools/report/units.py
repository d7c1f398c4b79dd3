"""The unit of a state or a quantity, from the ending of its name."""

UNKNOWN = "unknown unit"
_WORDS = {
    "m": "position height altitude alt depth range distance east north up antenna axle",
    "m/s": "speed velocity vx vy vz slip",
    "m/s²": "acceleration accel accelerometer ax ay az gravity",
    "rad": "yaw roll pitch heading angle bearing course misalignment",
    "rad/s": "gyro",
    "s": "lag delay latency time clock",
    "ratio": "scale gain",
}
_UNITS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_AXES = ("x", "y", "z", "east", "north", "up", "side", "across")
_ERRORS = ("bias", "offset", "disturbance", "drift", "multipath", "error")  # in the unit of what they are an error of


def unit_of(name: str) -> str:
    """`imu_gyro_bias_x` is in rad/s, `gps_drift_x` in m, and `pressure` in a unit that only its model knows."""
    *before, last = name.lower().split("_")
    inner = unit_of("_".join(before)) if before else UNKNOWN
    if last == "rate":
        return {"rad": "rad/s", "m": "m/s", "m/s": "m/s²", "s": "s/s"}.get(inner, UNKNOWN)
    if last in _ERRORS:
        return "m" if last in ("drift", "multipath") and inner == UNKNOWN else inner
    if last in _AXES:
        return inner if inner != UNKNOWN or (before and before[-1] in _ERRORS) else "m"
    return _UNITS.get(last, UNKNOWN)
