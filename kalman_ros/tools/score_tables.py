"""The tables of errors and distances, in the same cells for the terminal and the report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from kalman_ros.tools.comparison import WHEELS_ONLY

_LABELS = {"gps": "raw GPS", WHEELS_ONLY: "wheels only"}
_SIZES = {"rmse": "RMSE", "mean": "mean", "median": "median", "max": "max"}
_ALL_ANSWERED = 0.99


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def label_of(name: str) -> str:
    return _LABELS.get(name, name)


def score_tables(errors: Mapping[str, Any], compared: Mapping[str, Any]) -> tuple[list[Table], list[str]]:
    """Return the tables, and the sentences that go below them. The arguments are those keys of --json."""
    fitted = [name for name, other in compared.items() if other["fitted"]]

    def table(title: str, runs: Mapping[str, Any], columns: Mapping[str, str]) -> Table:
        rows = {name: figures for name, figures in runs.items() if figures.keys() & columns.keys()}
        keys = [key for key in columns if any(key in figures for figures in rows.values())]
        return Table(
            [title, *(columns[key] for key in keys)],
            [
                [label_of(name) + (" *" if name in fitted else ""), *(_cell(figures, key) for key in keys)]
                for name, figures in rows.items()
            ],
        )

    if errors:
        columns = {**_SIZES, "aligned_rmse": "aligned RMSE", "inside_95": "inside the 95% ellipse"}
        if any(figures.get("answered", 1.0) < _ALL_ANSWERED for figures in errors.values()):
            columns["answered"] = "answered"
        delta = max(figures.get("rpe_delta", 0.0) for figures in errors.values())
        relative = {"rpe_rmse": "position (m)", "rpe_yaw_rmse_deg": "yaw (deg)", "rpe_distance_rmse": "distance (m)"}
        tables = [table("error (m)", errors, columns), table(f"relative RMSE over {delta:g} m", errors, relative)]
    else:
        distances = {name: other["distance"] for name, other in compared.items()}
        tables = [table("distance from this run (m)", distances, {**_SIZES, "rmse": "RMS"})]
    remarks = []
    if fitted:
        reference = "the ground truth" if errors else "this run"
        remarks.append(f"* It is in a different frame, so it was rotated and translated to fit {reference}.")
    if compared and not errors:
        remarks.append("A distance does not show which run is right. Use --truth to find out.")
    remarks += [f"With {name}: {fault}" for name, other in compared.items() for fault in other["faults"]]
    return [table for table in tables if table.rows], remarks


def _cell(figures: Mapping[str, float], key: str) -> str:
    if key not in figures:
        return ""
    return f"{figures[key]:.0%}" if key in ("inside_95", "answered") else f"{figures[key]:.2f}"
