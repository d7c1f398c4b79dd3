"""Score the filter on real drives, with raw GPS beside it and with each feature switched off in turn.

scripts/with-ros python benchmarks/accuracy.py DATA [--tune]

DATA/drives holds a folder for each drive, with bag/ and truth.csv. The figures are those of `replay --truth`.
"""

import argparse
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from kalman_ros.config.file import read_parameters
from kalman_ros.config.schema import Features
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.replay import ReplayOptions, replay
from kalman_ros.tools.tables import text_table
from kalman_ros.tools.tune.run import tune

# robot_localization 3.6.0 with its default process noise: RMSE in metres. docs/accuracy.md has the method.
REFERENCE = {
    "smartloc_berlin_potsdamer_platz": 5.68,
    "comma2k19_rav4_highway": 1.76,
    "nclt_2013_01_10": 6.15,
    "nclt_2013_04_05": 9.06,
    "nclt_2012_11_04": 20.42,
}
QUICK = {"rate": 5}  # the rate changes how often it is asked, not what it answers


def score(drive, values, smooth=False):
    with Bag(drive / "bag") as bag:
        return replay(Recording(bag, values), ReplayOptions(smooth=smooth, truth=drive / "truth.csv"))["errors"]


def row(name, drives, figures):
    def geometric_mean(values):
        return f"{np.exp(np.mean(np.log(values))):.2f}" if values else ""

    ratios = [
        each["rmse"] / REFERENCE[drive.name]
        for drive, each in zip(drives, figures, strict=True)
        if drive.name in REFERENCE
    ]
    if "inside_95" not in figures[0]:
        return [name, *(f"{each['rmse']:.2f}" for each in figures), geometric_mean(ratios), "", "", ""]
    return [
        name,
        *(f"{each['rmse']:.2f}, {each['inside_95']:.0%}" for each in figures),
        geometric_mean(ratios),
        f"{np.mean([each['inside_95'] for each in figures]):.0%}",
        geometric_mean([each["claimed"] for each in figures]),
        f"{min(each['answered'] for each in figures):.1%}",
    ]


def tuned(drive, truth):
    with TemporaryDirectory() as folder, Bag(drive / "bag") as bag:
        tune(Recording(bag, {}), Path(folder, "tuned.yaml"), drive / "truth.csv" if truth else None, [])
        return {**read_parameters(Path(folder, "tuned.yaml")), **QUICK}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tune", action="store_true", help="compare tuned files with the defaults instead")
    arguments = parser.parse_args()
    drives = sorted(path.parent for path in arguments.data.glob("drives/*/truth.csv"))
    if not drives:
        parser.error(f"{arguments.data} has no drives/NAME/truth.csv")
    cases = {"defaults": [(drive, {}) for drive in drives]}
    if arguments.tune:
        cases |= {
            name: [(drive, tuned(drive, truth)) for drive in drives]
            for name, truth in (("tune", False), ("tune --truth", True))
        }
    else:
        cases["--smooth"] = [(drive, {}, True) for drive in drives]
        variants = {f"filter: {kind}": {"filter": kind} for kind in ("ukf", "particle")}
        variants |= {f"no {feature}": {f"features.{feature}": False} for feature in vars(Features())}
        cases |= {name: [(drive, {**values, **QUICK}) for drive in drives] for name, values in variants.items()}
    with Pool(2) as pool:
        results = {name: pool.starmap(score, jobs, 1) for name, jobs in cases.items()}
    rows = [row("raw GPS", drives, [errors["gps"] for errors in results["defaults"]])]
    rows += [row(name, drives, [errors["estimate"] for errors in each]) for name, each in results.items()]
    names = [drive.name[:15] for drive in drives]
    print(text_table(["RMSE (m), inside 95%", *names, "of reference", "inside", "claimed", "answered"], rows))


if __name__ == "__main__":
    main()
