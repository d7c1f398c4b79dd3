"""Read YAML into plain values, within limits and without the surprises of YAML 1.1.

`1e-3` is a number and `010` is ten. Only `true` and `false` are booleans: `y`, `no`, `on`, `1:30` and `2024-03-01` are
text. Anchors, aliases and `<<` work as usual.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from kalman_ros.errors import InputError
from kalman_ros.formats.text import read_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000

# ROS parses parameter files with libyaml, so use it too where PyYAML has it.
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_STANDARD_TAG = "tag:yaml.org,2002:"


def load_yaml(path: Path) -> object:
    """Return the value in a YAML file, as `parse_yaml` reads it."""
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> object:
    """Return dicts with text keys, lists, text, numbers, booleans or None. Errors start with `source`."""
    if len(text) > MAX_BYTES:
        raise InputError(f"{source}: longer than the limit of {MAX_BYTES:,} characters.")
    # Text pasted from a web page is often indented with no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        return _Builder(yaml.parse(text, _PARSER), source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = str(error.problem)
        if error.context and error.context_mark:
            cause += f", {error.context} from line {error.context_mark.line + 1}"
        content = "".join(text.split("\n")[line : line + 1])
        advice = "Indent with spaces, not tabs" if "\t" in content else "Check the indentation, brackets and quotes"
        if content.startswith("```"):
            advice = "Remove the ``` lines, which were copied from Markdown"
        raise InputError(f"{source}: line {line + 1}: not valid YAML: {cause}. {advice}.") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


class _Anchor(NamedTuple):
    value: object
    size: int
    height: int


class _Builder:
    """Builds values from the parser's events, so that a limit stops the parse as soon as it is passed."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Anchor] = {}
        self._size = 0
        self._deepest = 0

    def document(self) -> object:
        result = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if result is not None:
                    raise self._error(event, "a second document starts here. Remove the '---' above it")
                result = value
        return result

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}: line {_line(event)}: {problem}.")

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._size > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values, with aliases expanded")

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} names no complete value above it")
            anchor = self._anchors[event.anchor]
            self._count(event, anchor.size, depth + anchor.height)
            return anchor.value
        tag = (event.tag or "").replace(_STANDARD_TAG, "!!")
        # launch_ros marks the lists in the files that it writes as tuples.
        if tag not in ("", "!!python/tuple", "!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map"):
            raise self._error(event, f"the tag {tag} is not supported. Write a plain value")
        size_before, deepest_before, self._deepest = self._size, self._deepest, depth
        self._count(event, 1, depth)
        value: object
        if isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif tag == "!!str" or (event.style and not tag):
            value = event.value
        else:
            value = self._unquoted(event)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(value, self._size - size_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _unquoted(self, event: Any) -> object:
        text: str = event.value
        number = text.replace("\N{MINUS SIGN}", "-")
        if _INTEGER.fullmatch(number):
            return int(number)
        if _FLOAT.fullmatch(number):
            return float(number)
        if _NOT_FINITE.fullmatch(number):
            return float(number.replace(".", ""))
        if _DECIMAL_COMMA.fullmatch(number):
            raise self._decimal_comma(event, text)
        if text.startswith(tuple("\u2018\u2019\u201a\u201c\u201d\u201e")):
            raise self._error(event, f"{text} is in curly quotes. Use straight ones, or none")
        return _WORDS.get(text.lower(), text)

    def _decimal_comma(self, event: Any, text: str) -> InputError:
        return self._error(
            event,
            f"{text} looks like a number with a comma in it. Write decimals with a point, "
            "and put a space after each comma that separates values",
        )

    def _list(self, depth: int) -> list[object]:
        items, events = [], []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, depth))
            events.append(event)
        if all(isinstance(item, int | float) for item in items):
            self._check_commas([event for event in events if isinstance(event, yaml.ScalarEvent)])
        return items

    def _check_commas(self, numbers: list[Any]) -> None:
        """Refuse [0,5, 1,5] and [0,05], but not [0,5,1,5] or a list that has a decimal point."""
        runs: list[list[Any]] = []
        for event in numbers:
            if runs and _touch(runs[-1][-1], event):
                runs[-1].append(event)
            else:
                runs.append([event])
        joined = [(run, ",".join(event.value for event in run)) for run in runs if len(run) > 1]
        spaced = len({run[0].start_mark.line for run in runs}) < len(runs)
        in_pairs = all(_DECIMAL_COMMA.fullmatch(text) for _, text in joined)
        has_point = any("." in event.value for event in numbers)
        for run, text in joined:
            if (spaced and in_pairs and not has_point) or re.search(",0[0-9]", text):
                raise self._decimal_comma(run[0], text[:40])

    def _mapping(self, depth: int) -> dict[str, object]:
        result: dict[str, object] = {}
        lines: dict[str, int] = {}
        previous = None
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a plain name")
            if isinstance(previous, yaml.ScalarEvent) and _touch(previous, key):
                text = f"{previous.value},{key.value}"
                if _DECIMAL_COMMA.fullmatch(text):
                    raise self._decimal_comma(key, text)
            if key.value in lines:
                raise self._error(key, f"{key.value} is already set on line {lines[key.value]}. Keep one")
            previous = next(self._events)
            lines[key.value] = _line(key)
            value = self._value(previous, depth)
            if key.value != "<<":
                result[key.value] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._error(key, "<< merges mappings only")
                result = merged | result
        return result


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _touch(left: Any, right: Any) -> bool:
    """Tell whether nothing but a comma lies between two values."""
    return _line(left) == _line(right) and bool(left.end_mark.column + 1 == right.start_mark.column)
