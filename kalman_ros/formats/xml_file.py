"""Walk an XML file in flat memory. GPX and KML libraries load the whole document, and refuse one that was cut short."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from kalman_ros.errors import InputError
from kalman_ros.formats.text import LineError

_DEEPEST = 100


class Element(NamedTuple):
    name: str
    """In lower case, and without its namespace."""
    parent: str
    line: int
    attributes: dict[str, str]
    text: str = ""


def elements(pieces: Iterable[str], path: Path) -> Iterator[Element]:
    """Yield each element when it ends, so after those inside it. Malformed XML raises a LineError."""
    parser = expat.ParserCreate()
    opened: list[Element] = []
    ended: list[Element] = []
    text: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(opened) > _DEEPEST:
            raise LineError(path, parser.CurrentLineNumber, "not valid GPX or KML: nested too deeply")
        parent = opened[-1].name if opened else ""
        opened.append(Element(tag.rpartition(":")[2].lower(), parent, parser.CurrentLineNumber, attributes))
        text.clear()

    def end(_: str) -> None:
        ended.append(opened.pop()._replace(text="".join(text).strip()))
        text.clear()

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}: declares XML entities, which GPX and KML do not use. Remove its DOCTYPE.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text.append, refuse_entity
    started = False
    try:
        for piece in pieces:
            if piece := piece if started else piece.lstrip():
                started = True
                parser.Parse(piece, False)
                yield from ended
                ended.clear()
        parser.Parse("", True)
    except expat.ExpatError as error:
        yield from ended
        raise LineError(path, error.lineno, f"not valid GPX or KML: {expat.ErrorString(error.code)}") from None
    yield from ended


def gpx_place(point: Element, path: Path) -> tuple[float, float]:
    try:
        return float(point.attributes["lat"]), float(point.attributes["lon"])
    except (KeyError, ValueError):
        raise LineError(path, point.line, f"{point.name} needs lat and lon, with decimal points") from None
