"""An estimated datum, for people."""

import math

from kalman_ros.geo.datum import Datum


def parameters_text(datum: Datum) -> str:
    """Return the two lines of a parameter file that fix this datum."""
    place = f"[{datum.latitude:.9f}, {datum.longitude:.9f}, {datum.altitude:.2f}]"
    return f"datum: {place}\ndatum_yaw: {datum.yaw:.6f}"


def datum_values(datum: Datum | None) -> dict[str, str]:
    """Return the datum and its uncertainty by name."""
    if datum is None:
        return {"datum": "unknown"}
    values = dict(line.split(": ") for line in parameters_text(datum).splitlines())
    if datum.uncertainty is not None:
        values["datum stddev (m)"] = f"{math.sqrt(datum.variance_at(0.0, 0.0)):.2f}"
        values["datum_yaw stddev (rad)"] = f"{math.sqrt(datum.yaw_variance):.4f}"
    return values


def datum_sentence(datum: Datum | None) -> str:
    if datum is None:
        return "the localiser's map is not georeferenced yet. Drive further with both GPS and a map pose."
    position, yaw = math.sqrt(datum.variance_at(0.0, 0.0)), math.degrees(math.sqrt(datum.yaw_variance))
    parameters = " and ".join(f"`{line}`" for line in parameters_text(datum).splitlines())
    return (
        f"the localiser's map is georeferenced, with a standard deviation of {position:.2f} m at its origin and "
        f"{yaw:.2f}° in heading. To keep this datum, set {parameters}."
    )
