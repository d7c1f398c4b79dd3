"""The examples in words and figures."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.formats.output import atomic_output
from kalman_ros.maths import Array
from kalman_ros.tools.examples import textbook
from kalman_ros.tools.examples.growth import STEPS, growth_errors
from kalman_ros.tools.tables import text_table

_GROWTH_RUNS = 30


def _numbers(values: Array, decimals: int = 6) -> str:
    if np.ndim(values) == 0:
        return f"{values:.{decimals}f}"
    return "[" + ", ".join(_numbers(value, decimals) for value in values) + "]"


def _building() -> str:
    rows = [
        [
            f"{step.measured.item():.2f}",
            *(f"{value.item():.4f}" for value in (step.innovation.gain, step.mean, step.covariance)),
        ]
        for step in textbook.building()
    ]
    table = text_table(["measurement", "gain", "estimate", "variance"], rows)
    return (
        f"The height of a building (true value {textbook.BUILDING_HEIGHT:.0f} m), "
        f"from an initial guess of 60 ± 15 m.\n\n{table}"
    )


def _train() -> str:
    step, final = textbook.train_step(), textbook.train_run()[-1]
    values = {
        "predicted state": step.predicted,
        "predicted P": step.predicted_covariance,
        "S": step.innovation.covariance,
        "K": step.innovation.gain,
        "state": step.mean,
        "P": step.covariance,
    }
    position, velocity = np.sqrt(final.covariance.diagonal())
    return "\n".join(
        [
            "A train at [10 m, 10 m/s] accelerates at 1 m/s² for 1 s, and is measured at [21, 10.5].\n",
            *(f"{name:16} {_numbers(value)}" for name, value in values.items()),
            f"\nAfter 20 s with noise of 10, the standard deviations are {position:.4f} m and {velocity:.4f} m/s.",
        ]
    )


def _falling_body() -> str:
    steps = textbook.falling_body()
    rows = [
        [number, _numbers(step.mean, 1), _numbers(step.innovation.gain[:, 0]), _numbers(step.covariance, 3)]
        for number, step in enumerate(steps, 1)
        if number in (1, 2, 5, 10, 20, len(steps))
    ]
    return "A body falls from 10000 m. Only its height is measured.\n\n" + text_table(
        ["after", "state", "K", "P"], rows
    )


def _car_2d() -> str:
    rows = [
        [_numbers(step.measured, 0), _numbers(step.mean), _numbers(step.covariance.diagonal()[::2])]
        for step in textbook.car_2d()
    ]
    table = text_table(["measurement", "x, y, vx, vy", "variance of x, of vx"], rows)
    start = _numbers(textbook.car_2d_from_two_fixes()[0], 1)
    return f"A car in the plane, from an unknown start.\n\n{table}\n\nStarted from the first two fixes instead: {start}"


def _growth() -> str:
    table = text_table(
        ["filter", "RMSE"], [[name, f"{error:.2f}"] for name, error in growth_errors(_GROWTH_RUNS).items()]
    )
    return f"A bimodal distribution, over {_GROWTH_RUNS} seeded runs of {STEPS} steps.\n\n{table}"


_TEXTS: dict[str, Callable[[], str]] = {
    "building": _building,
    "train": _train,
    "falling-body": _falling_body,
    "car-2d": _car_2d,
    "growth": _growth,
}


def run_example(name: str, plot: Path | None) -> str:
    """Return the example's text, and draw its plot if asked."""
    if plot is not None:
        from kalman_ros.tools.examples.plots import PLOTS

        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot}: a plot's name must end in .png, .svg or .pdf.")
        with atomic_output(plot) as draft:
            PLOTS[name]().savefig(draft, dpi=100)
    return _TEXTS[name]() + (f"\n\nWrote {plot}." if plot else "")
