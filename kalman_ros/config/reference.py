"""The schema in words: for `ros2 param describe`, and the table in the docs."""

import json

from kalman_ros.config.parse import parameters
from kalman_ros.config.schema import Config, Rule, SensorConfig


def constraints(rule: Rule) -> str:
    """Return what a parameter may hold, and whether it may change."""
    lowest, highest = rule.limits
    sentences = []
    if rule.choices:
        sentences.append(f"One of {', '.join(rule.choices)}.")
    elif highest < 1e15:
        sentences.append(f"From {lowest:g} to {highest:g}.")
    elif lowest > -1e15:
        sentences.append(f"At least {lowest:g}.")
    if rule.sensor_types:
        sentences.append(f"For {', '.join(rule.sensor_types)}.")
    if rule.live:
        sentences.append("Can change while running.")
    return " ".join(sentences)


def markdown_table() -> str:
    lines = ["| Parameter | Default | Meaning |", "|---|---|---|"]
    for key, owner, attribute, rule in parameters(Config(sensors={"NAME": SensorConfig()})):
        default = getattr(owner, attribute)
        shown = "" if default in (None, "") else f"`{json.dumps(default).strip(chr(34))}`"
        lines.append(f"| `{key}` | {shown} | {rule.description} {constraints(rule)}".rstrip() + " |")
    return "\n".join(lines)
