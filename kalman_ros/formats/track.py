"""Read the line that a train follows, from CSV, GeoJSON, GPX or KML."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalman_ros.errors import InputError
from kalman_ros.formats.table import Table, check_place
from kalman_ros.formats.text import LineError, decode_text, read_text
from kalman_ros.formats.xml_file import Element, elements, gpx_place

MAX_BYTES = 256_000_000
MAX_POINTS = 1_000_000

_SAME_PLACE_DEGREES = 1e-5  # About a metre.
_Line = list[tuple[float, float]]


@dataclass(frozen=True)
class TrackPoints:
    """At least two points in the order of the file. No point equals the one before it."""

    points: NDArray[np.float64]
    """Shape (n, 2): latitude and longitude in degrees if `geographic`, else x and y in metres."""
    geographic: bool


def read_track(path: Path) -> TrackPoints:
    """Read a track. The format is told from the content."""
    text = _kml_inside(path) if path.suffix.lower() == ".kmz" else read_text(path, MAX_BYTES)
    geographic = True
    if re.match(r"\s*\{", text) or path.suffix.lower() in (".geojson", ".json"):
        points = _join(_geojson_lines(text, path), path)
    elif re.match(r"\s*<", text):
        points = _join(_xml_lines(text, path), path)
    else:
        table = Table(io.StringIO(text), path)
        rows = list(islice(filter(None, map(table.point, table.rows())), MAX_POINTS + 1))
        if len(rows) > MAX_POINTS:
            raise _too_many(path)
        points, geographic = np.reshape(rows, (-1, 2)), table.geographic
    count = len(points)
    points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
    if len(points) < 2:
        found = "" if count else " It has no point with both coordinates."
        raise InputError(f"{path}: a track needs at least two different points.{found}")
    # Map programs export longitude and latitude under the names X and Y.
    if not geographic and np.ptp(points, axis=0).max() < 1 and np.abs(points).max() <= 180:
        raise InputError(f"{path}: x and y span less than a metre. If they are degrees, name them lon and lat.")
    return TrackPoints(points, geographic)


def _too_many(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_POINTS:,} track points. Downsample it.")


def _join(lines: list[_Line], path: Path) -> NDArray[np.float64]:
    lines = [line for line in lines if line]
    if not lines:
        raise InputError(f"{path}: holds no line. Export the track as a GeoJSON or KML LineString, or a GPX track.")
    if sum(map(len, lines)) > MAX_POINTS:
        raise _too_many(path)
    for number, (before, after) in enumerate(pairwise(lines), 1):
        if not np.allclose(before[-1], after[0], rtol=0, atol=_SAME_PLACE_DEGREES):
            raise InputError(
                f"{path}: holds {len(lines)} lines, and number {number + 1} does not start where number "
                f"{number} ends. Keep one line, or put them in order, end to start."
            )
    points = np.array([point for line in lines for point in line])
    for index in np.flatnonzero(~(np.abs(points) <= (90, 180)).all(axis=1))[:1]:
        problem = check_place(*points[index].tolist())
        raise InputError(f"{path}: at point {index + 1}, {problem}. GeoJSON and KML give the longitude first.")
    return points


def _geojson_lines(text: str, path: Path) -> list[_Line]:
    try:
        document = json.loads(text, parse_int=float)
        if document.get("crs") and not re.search(r"CRS:?84|\b4326\b|\b4979\b", str(document["crs"])):
            raise InputError(f"{path}: its crs is not WGS-84. Export the track in EPSG:4326.")
        parts = list(_geojson_parts(document))
        # Points beside a line are stations or signals. On their own they are the track.
        lines = [part for kind, part in parts if kind == "line"] or [[point for _, point in parts]]
        return [[_latitude_first(position) for position in line] for line in lines]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: not valid GeoJSON. Each geometry needs a type, and coordinates that are "
            "[longitude, latitude] as numbers with decimal points."
        ) from None


def _geojson_parts(item: Any) -> Iterator[tuple[str, Any]]:
    match item["type"].strip().lower() if item is not None else None:
        case "featurecollection":
            for feature in item["features"]:
                yield from _geojson_parts(feature)
        case "geometrycollection":
            for geometry in item["geometries"]:
                yield from _geojson_parts(geometry)
        case "feature":
            yield from _geojson_parts(item["geometry"])
        case "linestring":
            yield "line", item["coordinates"]
        case "multilinestring":
            yield from (("line", line) for line in item["coordinates"])
        case "point":
            yield "point", item["coordinates"]
        case "multipoint":
            yield from (("point", point) for point in item["coordinates"])
        case "polygon" | "multipolygon" | None:
            pass
        case unknown:
            raise KeyError(unknown)


def _latitude_first(position: Any) -> tuple[float, float]:
    match position:
        # Decimal commas would make four numbers of two.
        case [float(longitude), float(latitude), *rest] if len(rest) < 2 or not longitude.is_integer():
            return latitude, longitude
    raise TypeError(position)


def _kml_inside(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            inner = next(item for item in archive.infolist() if item.filename.lower().endswith(".kml"))
            if inner.file_size > MAX_BYTES:
                raise _too_many(path)
            return decode_text(archive.read(inner), path)
    except (OSError, EOFError, RuntimeError, StopIteration, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: cannot be read as KMZ. Check the path, or save it as KML.") from None


def _xml_lines(text: str, path: Path) -> list[_Line]:
    """Return the tracks, or else the routes or KML's lines, or else the single points. Segments are one line."""
    tracks: list[_Line] = [[]]
    routes: list[_Line] = [[]]
    places: list[_Line] = [[]]
    gpx, kml = {"trkpt": tracks, "rtept": routes, "wpt": places}, {"linestring": routes, "point": places}
    for element in elements((text[start : start + 2**16] for start in range(0, len(text), 2**16)), path):
        if element.name in gpx:
            gpx[element.name][-1].append(gpx_place(element, path))
        elif element.name == "coord":
            tracks[-1].append(_kml_place(element.text.split(), element, path))
        elif element.name == "coordinates" and element.parent in kml:
            positions = re.sub(r"\s*,\s*", ",", element.text).split()
            kml[element.parent][-1] += [_kml_place(position.split(","), element, path) for position in positions]
        elif element.name in ("trk", "rte", "linestring") or (element.name == "placemark" and tracks[-1]):
            tracks.append([])
            routes.append([])
        if max(len(tracks[-1]), len(routes[-1]), len(places[-1])) > MAX_POINTS:
            raise _too_many(path)
    return next((lines for lines in (tracks, routes, places) if any(lines)), [])


def _kml_place(numbers: list[str], element: Element, path: Path) -> tuple[float, float]:
    try:
        if len(numbers) in (2, 3):
            return float(numbers[1]), float(numbers[0])
    except ValueError:
        pass
    raise LineError(path, element.line, "coordinates must be longitude,latitude with decimal points")
