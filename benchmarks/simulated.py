"""On simulated drives: each filter's error and cost, what each feature earns, and memory over a day.

scripts/with-ros python benchmarks/simulated.py [--day]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np
import psutil
from reference_load import reference_load

from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.replay import ReplayOptions, replay
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, drive
from kalman_ros.tools.simulation.scenario import SCENARIOS, Leg
from kalman_ros.tools.tables import text_table

SEEDS = range(5)
VEHICLE = SCENARIOS["ground_vehicle"]
RTK = ((0.0, np.inf),)
# The drive that each feature is for, among those that the real drives do not show.
CHALLENGES = {
    "side_speed": (replace(VEHICLE, legs=(Leg(10, 1.0, 0.0, 1.0), Leg(10, 0.0, 0.1, -1.5), Leg(10, 1.5))), []),
    "outlier_rejection": (VEHICLE, ["gps-jump"]),
    "rewind": (replace(VEHICLE, rtk=RTK), ["out-of-order"]),
    "heading_search": (replace(VEHICLE, heading=3.0), []),
}


def score(folder, scenario, faults, variants):
    """Return each variant's RMSE, share inside the ellipse and CPU seconds, and the raw GPS's RMSE."""
    figures, raw = [], []
    for seed in SEEDS:
        truth = write_drive(folder / "bag", scenario, faults, seed)
        for values in variants:
            start = time.process_time()
            with Bag(folder / "bag") as bag:
                recording = Recording(bag, {"model": scenario.model, "rate": 10, **values})
                errors = replay(recording, ReplayOptions(truth=truth))["errors"]
            figures.append((errors["estimate"]["rmse"], errors["estimate"]["inside_95"], time.process_time() - start))
        raw.append(errors["gps"]["rmse"])
    return np.reshape(figures, (len(SEEDS), -1, 3)).mean(axis=0), np.mean(raw)


def compare(folder):
    rows = []
    for name in ("ground_vehicle", "car_2d", "train"):
        scenario = SCENARIOS[name]
        filters = ("ekf" if name == "ground_vehicle" else "kf", "ukf", "particle")
        figures, raw = score(folder, scenario, [], [{"filter": kind} for kind in filters])
        rows += [
            [name, kind, f"{raw:.2f}", f"{rmse:.2f}", f"{inside:.0%}", f"{seconds / figures[0, 2]:.1f}"]
            for kind, (rmse, inside, seconds) in zip(filters, figures, strict=True)
        ]
    print(text_table(["model", "filter", "raw GPS (m)", "RMSE (m)", "inside 95%", "cost"], rows), end="\n\n")
    figures, raw = score(folder, replace(VEHICLE, gps_drift=0.0), [], [{}])
    print(f"With 1 m of white GPS noise on each axis: {figures[0, 0]:.2f} m, against {raw:.2f} m raw.\n")
    rows = []
    for feature, (scenario, faults) in CHALLENGES.items():
        figures, _ = score(folder, scenario, faults, [{}, {f"features.{feature}": False}])
        rows.append([feature, *(f"{rmse:.2f}, {inside:.0%}" for rmse, inside, _ in figures)])
    print(text_table(["RMSE (m), inside 95%", "on", "off"], rows))
    write_drive(folder / "bag", replace(VEHICLE, legs=(Leg(30, 2.0), Leg(1e9, 0)), duration=330, gps_drift=2.0))
    for flag in (True, False):
        with Bag(folder / "bag") as bag:
            recording = Recording(bag, {"rate": 1, "features.standstill": flag})
            *_, (_, last) = filtered(recording.estimator, recording.wiring, recording.arrivals())
        print(f"Standstill {flag}: after 5 minutes parked, heading known to {last.covariance[2, 2] ** 0.5:.2f} rad.")


def one_day():
    estimator = Estimator(parse_config({"rate": 10}))
    wiring = {ODOM: [("wheels", kinds.ODOMETRY)], GPS: [("gps", kinds.FIX)], IMU: [("imu", kinds.IMU)]}
    sent = (item for item in drive(reference_load(24 * 3600, times=0.1)) if item.topic in wiring)
    arrivals = ((item.topic, round(item.arrival * 1e9), item.encoded()) for item in sent)
    for number, (_, estimate) in enumerate(filtered(estimator, wiring, arrivals)):
        if number % (4 * 36_000) == 1000 or number == 24 * 36_000:
            print(f"{number / 36_000:2.0f} h: {psutil.Process().memory_info().rss / 1e6:.1f} MB, {estimate.status}")
    print(f"{estimator.restarts} restarts")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", action="store_true", help="24 hours at a tenth of the reference load, for memory")
    if parser.parse_args().day:
        one_day()
    else:
        with TemporaryDirectory() as folder:
            compare(Path(folder))


if __name__ == "__main__":
    main()
