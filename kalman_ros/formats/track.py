"""Read the line that a train follows, from CSV, GeoJSON or GPX."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from kalman_ros.errors import InputError
from kalman_ros.formats.table import parse_table
from kalman_ros.formats.text import read_text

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
    text = read_text(path, MAX_BYTES)
    geographic = True
    if re.match(r"\s*\{", text) or path.suffix.lower() in (".geojson", ".json"):
        points = _join(_geojson_lines(text, path), path)
    elif re.match(r"\s*<", text):
        points = _join(_gpx_lines(text, path), path)
    else:
        table = parse_table(text, path, MAX_POINTS)
        points, geographic = table.points(), table.geographic
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    if len(points) < 2:
        raise InputError(f"{path}: a track needs at least two different points.")
    # Map programs export longitude and latitude under the names X and Y.
    if not geographic and np.ptp(points, axis=0).max() < 1 and np.abs(points).max() <= 180:
        raise InputError(f"{path}: x and y span less than a metre. If they are degrees, name them lon and lat.")
    return TrackPoints(points, geographic)


def _too_many(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_POINTS:,} track points. Thin it out.")


def _join(lines: list[_Line], path: Path) -> NDArray[np.float64]:
    lines = [line for line in lines if line]
    if not lines:
        raise InputError(f"{path}: holds no line. Export the track as a GeoJSON LineString or a GPX track.")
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
        raise InputError(
            f"{path}: point {index + 1} has latitude {points[index, 0]:g}, longitude {points[index, 1]:g}. "
            "Export it in WGS-84 degrees; GeoJSON gives the longitude first."
        )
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


def _gpx_lines(text: str, path: Path) -> list[_Line]:
    """Return the tracks, or else the routes, or else the waypoints. A track's segments are one line."""
    found: dict[str, list[_Line]] = {"trkpt": [[]], "rtept": [[]], "wpt": [[]]}
    parser = expat.ParserCreate()

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name in ("trk", "rte"):
            found[f"{name}pt"].append([])
        elif name in found:
            line = found[name][-1]
            try:
                line.append((float(attributes["lat"]), float(attributes["lon"])))
            except (KeyError, ValueError):
                raise InputError(
                    f"{path}: line {parser.CurrentLineNumber}: {name} needs lat and lon, with decimal points."
                ) from None
            if len(line) > MAX_POINTS:
                raise _too_many(path)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}: declares XML entities, which GPX does not use. Remove its DOCTYPE.")

    parser.StartElementHandler = start_element
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid GPX: {expat.ErrorString(error.code)}.") from None
    return next((lines for lines in found.values() if any(lines)), [])
