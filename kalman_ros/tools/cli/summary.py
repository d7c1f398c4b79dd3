"""What a replay or a check found, for people."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kalman_ros.formats.text import printable
from kalman_ros.tools.findings import Finding
from kalman_ros.tools.tables import text_table

_AXES = (("yaw", "deg"), ("height", "m"), ("roll", "deg"), ("pitch", "deg"))


def replay_summary(summary: dict[str, Any], written: Sequence[Path | None]) -> str:
    columns = ["topic", "received", "fused", "rejected", "invalid", "late"]
    rows = [[name, *(counts[column] for column in columns)] for name, counts in summary["sensors"].items()]
    blocks = [text_table(["sensor", *columns], rows)]
    if "errors" in summary:
        rows = [
            [
                "raw GPS" if name == "gps" else name,
                *(f"{figures[figure]:.2f}" for figure in ("rmse", "mean", "median", "max")),
                f"{figures['inside_95']:.0%}" if "inside_95" in figures else "",
            ]
            for name, figures in summary["errors"].items()
        ]
        blocks.append(text_table(["error (m)", "RMSE", "mean", "median", "max", "inside the 95% ellipse"], rows))
        figures = summary["errors"]["estimate"]
        axes = [
            f"{axis} {figures[key]:.2f} {unit}" for axis, unit in _AXES if (key := f"{axis}_rmse_{unit}") in figures
        ]
        blocks.append(f"RMSE: {', '.join(axes)}" if axes else "")
    for label, key in (("warning", "faults"), ("note", "notes")):
        blocks.append("\n".join(f"{label}: {printable(text)}" for text in summary[key]))
    blocks.append("\n".join(f"Wrote {path}." for path in written if path))
    return "\n\n".join(block for block in blocks if block)


def check_summary(findings: Sequence[Finding]) -> str:
    faults = [f"- {text}" for text, is_note in findings if not is_note]
    notes = [f"note: {text}" for text, is_note in findings if is_note]
    return "\n".join(map(printable, [*notes, f"Found {len(faults)}:" if faults else "Found nothing wrong.", *faults]))
