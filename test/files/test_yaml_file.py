import math

import pytest
import yaml

from kalman_ros.errors import InputError
from kalman_ros.formats import yaml_file
from kalman_ros.formats.yaml_file import load_yaml, parse_yaml


@pytest.fixture(autouse=True, params=["CSafeLoader", "SafeLoader"])
def parser(request, monkeypatch):
    if not hasattr(yaml, request.param):
        pytest.skip("PyYAML was built without libyaml")
    monkeypatch.setattr(yaml_file, "_PARSER", getattr(yaml, request.param))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("-.5", -0.5),
        ("\N{MINUS SIGN}2", -2),
        ("010", 10),
        ("-.inf", -math.inf),
        ("TRUE", True),
        ("fAlse", False),
        ("'true'", "true"),
        ("!!str 5", "5"),
        ("[x, y, no, on, off]", ["x", "y", "no", "on", "off"]),
        ("[1:30, 2024-03-01, 1_000]", ["1:30", "2024-03-01", "1_000"]),
        ("[1,0,0,1]", [1, 0, 0, 1]),
        ("[1,0,0, 0,1,0]", [1, 0, 0, 0, 1, 0]),
        ("[1,0,\n 0,1]", [1, 0, 0, 1]),
        ("[0.5, 0,0, 1]", [0.5, 0, 0, 1]),
        ("{1: a, b: ~}", {"1": "a", "b": None}),
        ("a:\n\xa0\xa0b: 1", {"a": {"b": 1}}),
        ("a: &n {b: 1, c: 2}\nd: {c: 3, <<: *n}", {"a": {"b": 1, "c": 2}, "d": {"b": 1, "c": 3}}),
        ("---\na: 1\n---\n", {"a": 1}),
        ("# nothing", None),
    ],
)
def test_values(text, value):
    assert repr(parse_yaml(text, "--set")) == repr(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: a is already set on line 1"),
        ("a: 1\nb: 0,5", "line 2: 0,5 looks like a number with a comma"),
        ("a: [52,5, 13,4]", "line 1: 52,5 looks like"),
        ("a: [0,05]", "line 1: 0,05 looks like"),
        ("a: {b: 0,5}", "line 1: 0,5 looks like"),
        ("a: \u201cgps\u201d", "line 1: .* curly quotes"),
        ("a:\n\tb: 1", "line 2: .* not tabs"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML: .* from line 1"),
        ("a: !!python/name:os.getcwd", "line 1: the tag .* is not supported"),
        ("a: &a [*a]", "line 1: the alias"),
        ("a: {<<: 1}", "line 1: << merges mappings"),
        ("[a]: 1", "line 1: a key must be"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("a: \x01", "not valid YAML"),
        ("a: \udce9", "not valid YAML"),
        pytest.param("[" * 100, "line 1: nested deeper than the limit of 32", id="deep"),
        pytest.param("#" * 1_000_001, "longer than the limit", id="long"),
    ],
)
def test_refusals_give_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^robot.yaml: {message}"):
        parse_yaml(text, "robot.yaml")


@pytest.mark.parametrize(("width", "message"), [(10, "line 7: .*200,000 values"), (1, "line 33: nested deeper")])
def test_aliases_count_towards_the_limits(width, message):
    lines = ["a0: &a0 1"] + [f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * width}]" for n in range(40)]
    with pytest.raises(InputError, match=message):
        parse_yaml("\n".join(lines), "robot.yaml")


def test_a_file_from_windows(tmp_path):
    (tmp_path / "robot.yaml").write_bytes("track: Süd.csv\r\nrate: 1e1\r\n".encode("utf-16"))
    assert load_yaml(tmp_path / "robot.yaml") == {"track": "Süd.csv", "rate": 10.0}


def test_a_markdown_fence_is_named_as_the_cause():
    with pytest.raises(InputError, match=r"line 1: .* Remove the ``` lines"):
        parse_yaml("```yaml\nrate: 10\n```\n", "robot.yaml")
