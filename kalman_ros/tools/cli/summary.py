"""The printed summaries of `replay` and `check`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kalman_ros.formats.text import printable
from kalman_ros.tools.score_tables import score_tables
from kalman_ros.tools.tables import text_table

_AXES = (("yaw", "deg"), ("height", "m"), ("roll", "deg"), ("pitch", "deg"))
_FAULTS = ("error", "fault")


def replay_summary(summary: dict[str, Any], written: Sequence[Path | None]) -> str:
    columns = ["topic", "received", "fused", "rejected", "invalid", "late"]
    rows = [[name, *(counts[column] for column in columns)] for name, counts in summary["sensors"].items()]
    tables, remarks = score_tables(summary.get("errors", {}), summary.get("compared", {}))
    blocks = [text_table(["sensor", *columns], rows), *(text_table(*table) for table in tables)]
    blocks.append("\n".join(map(printable, remarks)))
    if "errors" in summary:
        figures = summary["errors"]["estimate"]
        axes = [
            f"{axis} {figures[key]:.2f} {unit}" for axis, unit in _AXES if (key := f"{axis}_rmse_{unit}") in figures
        ]
        blocks.append(f"RMSE: {', '.join(axes)}" if axes else "")
    blocks.append("\n".join(_lines(item, "warning: ") for item in summary["findings"]))
    blocks.append("\n".join(f"Wrote {path}." for path in written if path))
    return "\n\n".join(block for block in blocks if block)


def _lines(finding: Mapping[str, Any], fault_mark: str) -> str:
    text = (fault_mark if finding["severity"] in _FAULTS else "note: ") + printable(finding["text"])
    return f"{text}\n  {finding['severity'].capitalize()}. {finding['evidence']}" if finding["evidence"] else text


def check_summary(result: Mapping[str, Any]) -> str:
    lines = [_lines(finding, "- ") for finding in result["findings"]]
    if result["faults"]:
        count = len(result["faults"])
        return "\n".join([f"Found {count} {'fault' if count == 1 else 'faults'}:", *lines])
    has_brief = any(finding["severity"] == "brief" for finding in result["findings"])
    return "\n".join([*lines, "Found nothing wrong" + (", apart from brief problems." if has_brief else ".")])


def checks_summary(results: Sequence[Mapping[str, Any]]) -> str:
    """Return the findings of each bag that has any, and then one table with the worst bags first."""
    blocks = [
        f"{printable(result['bag'])}\n{check_summary(result)}"
        for result in results
        if result["findings"] and "error" not in result
    ]
    rows = []
    for result in sorted(results, key=lambda result: ("error" not in result, -len(result["faults"]))):
        if "error" in result:
            rows.append([result["bag"], "not checked", "", "", ""])
        elif result["faults"]:
            first = min(item["first_time"] for item in result["findings"] if item["severity"] in _FAULTS)
            rows.append([result["bag"], "faulty", len(result["faults"]), len(result["notes"]), f"{first:.1f}"])
        else:
            rows.append([result["bag"], "healthy", 0, len(result["notes"]), ""])
    return "\n\n".join([*blocks, text_table(["bag", "result", "faults", "notes", "first fault (s)"], rows)])
