"""A replay's estimates as a line on a map."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.formats.maps import MAP_FORMATS, Waypoint
from kalman_ros.formats.output import atomic_output
from kalman_ros.formats.source import Source


@contextmanager
def map_sink(path: Path, source: Source, inputs: Sequence[Path]) -> Iterator[Callable[[int, Estimate], None]]:
    """Yield a writer of the estimates whose place on Earth is known."""
    form, count, line = MAP_FORMATS[path.suffix.lower()], 0, ""
    geoid_height = source.geoid_heights()
    with atomic_output(path, inputs, any_kind=True) as draft, draft.open("w", encoding="utf-8") as file:

        def write(time_ns: int, estimate: Estimate) -> None:
            nonlocal count, line
            if estimate.datum is not None and (place := estimate.geographic) is not None:
                altitude = known[0] if "z" in estimate.names and (known := estimate.altitude) else None
                line = form.point(Waypoint(time_ns, place[0], place[1], altitude, geoid_height(time_ns)))
                file.write((form.separator if count else "") + line)
                count += 1

        file.write(form.head(source.path.absolute().name))
        yield write
        if not count:
            raise InputError(
                f"{path}: a map needs latitude and longitude, but the replay had no GPS fix. "
                "Give the origin with --set datum=[LAT,LON], or write a .csv."
            )
        file.write((form.separator + line) * (count == 1) + form.tail)  # a line needs two points
