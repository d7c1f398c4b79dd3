"""The parameters of a command: files in their order, as in ROS, then --set."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kalman_ros.config.file import parse_settings, read_parameters
from kalman_ros.config.parse import parse_config
from kalman_ros.config.schema import Config
from kalman_ros.errors import InputError
from kalman_ros.formats.track import read_track
from kalman_ros.geo.route import Route


@contextmanager
def naming_source(source: object) -> Iterator[None]:
    """Put the name of its source before an InputError."""
    try:
        yield
    except InputError as error:
        if source is None or str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None


def load_values(files: Path | Sequence[Path] | None, settings: Sequence[str] = ()) -> tuple[dict[str, Any], str | None]:
    """Return the checked values by dotted name, and what to call their source in an error."""
    paths = [files] if isinstance(files, Path) else files or []
    values = {key: value for path in paths for key, value in read_parameters(path).items()} | parse_settings(settings)
    source = " with ".join(str(part) for part in (*paths, "--set" if settings else None) if part) or None
    with naming_source(source):
        parse_config(values)
    return values, source


def load_route(config: Config) -> Route | None:
    """Read the track that the parameters name, if any."""
    if not config.track:
        return None
    track = read_track(Path(config.track).expanduser())
    return Route(track.points, track.geographic)
