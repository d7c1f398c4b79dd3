"""Other runs beside ours: a recorded topic, a trajectory file, a second parameter file, and the wheels alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kalman_ros.config.load import load_values
from kalman_ros.errors import InputError
from kalman_ros.formats.truth import Truth
from kalman_ros.tools.findings import findings_as_json
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.pose_topics import RecordedPoses, named_topic, read_some_poses, recording_without, wheels_path
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.scoring import Errors, Scorer, position_errors
from kalman_ros.tools.smoothing import smoothed
from kalman_ros.tools.trajectory import RunRecorder, Trajectory, as_positions

WHEELS_ONLY = "wheels_only"
_TAKEN_NAMES = ("estimate", "gps", WHEELS_ONLY)


@dataclass(frozen=True)
class OtherRun:
    name: str
    trajectory: Trajectory
    """In our map."""
    is_fitted: bool
    """Whether it had a frame of its own, and was turned and shifted on to the ground truth, or else on to our run."""
    distances: Errors
    """From our run."""
    faults: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        return {"fitted": self.is_fitted, "distance": self.distances.figures(), "faults": self.faults}


class Comparison:
    """Reads the other runs at once, so that a bad one is refused before the replay."""

    def __init__(self, recording: Recording, names: Sequence[str], truth: Path | None, smooth: bool) -> None:
        self._recording, self._truth, self._smooth = recording, truth, smooth
        if names and not recording.estimator.vehicle.position_states:
            raise InputError(f"--compare needs a position, which the model {recording.config.model} does not have.")
        self.inputs: list[Path] = []
        """The files that an output must not overwrite."""
        self._others = {f"./{name}" if name in _TAKEN_NAMES else name: self._read(name) for name in names}

    def _read(self, name: str) -> RecordedPoses | Truth | Recording:
        bag = self._recording.bag
        if topic := named_topic(bag, name):
            return read_some_poses(bag, topic)
        self.inputs.append(path := Path(name))
        if path.suffix.lower() in (".yaml", ".yml"):
            other = recording_without(bag, self._truth, *load_values(path))
            self.inputs += other.inputs
            return other
        file = self._recording.read_truth(path)
        if file.times[-1] < bag.start_ns / 1e9 or file.times[0] > bag.end_ns / 1e9:
            raise InputError(
                f"{name}: its times run from {file.times[0]:.1f} to {file.times[-1]:.1f} s, but those of {bag.path} "
                f"from {bag.start_ns / 1e9:.1f} to {bag.end_ns / 1e9:.1f} s. Use the same clock as the bag."
            )
        return file

    def runs(self, ours: RunRecorder, scorer: Scorer | None) -> list[OtherRun]:
        """Return the other runs in the map of ours, which has ended."""
        own, runs = ours.trajectory(), []
        reference = scorer.truth_trajectory() if scorer else own

        def overlaps(trajectory: Trajectory) -> bool:
            return bool(trajectory.covers(own.times).any() and trajectory.covers(reference.times).any())

        def add(name: str, trajectory: Trajectory, has_own_frame: bool, faults: list[str]) -> None:
            if has_own_frame:
                # Its covariance describes the drift from its own origin, and not the error that a fit leaves.
                trajectory = replace(trajectory, covariances=None).fitted_to(reference)
            distances = position_errors(replace(trajectory, covariances=None), own)
            runs.append(OtherRun(name, trajectory, has_own_frame, distances, faults))

        for name, other in self._others.items():
            trajectory, has_own_frame = self._in_map(name, other, ours)
            if not overlaps(trajectory):
                raise InputError(f"{name}: it has no pose in the time that is scored, so it cannot be compared.")
            faults = findings_as_json(other.findings())["faults"] if isinstance(other, Recording) else []
            add(name, trajectory, has_own_frame, faults)
        has_plane = len(self._recording.estimator.vehicle.position_states) > 1
        if has_plane and (wheels := wheels_path(self._recording)) and overlaps(wheels):
            add(WHEELS_ONLY, wheels, True, [])
        return runs

    def _in_map(
        self, name: str, other: RecordedPoses | Truth | Recording, ours: RunRecorder
    ) -> tuple[Trajectory, bool]:
        """Return a run, and whether it is still in a frame of its own."""
        if isinstance(other, Recording):
            return self._replayed(other, ours)
        if other.geographic and ours.datum is None:
            raise InputError(f"{name}: it has latitudes and longitudes, but the replay had no GPS fix. Give x and y.")
        if isinstance(other, RecordedPoses):
            is_in_map = other.geographic or other.frame == self._recording.config.frames.map
            return other.trajectory(ours.datum), not is_in_map
        points = ours.datum.all_to_map(other.points) if ours.datum and other.geographic else other.points
        yaws = other.yaws if other.yaws is not None and np.isfinite(other.yaws).all() else None
        kept = np.isfinite(points).all(axis=1)
        return Trajectory(other.times[kept], as_positions(points[kept]), None if yaws is None else yaws[kept]), False

    def _replayed(self, other: Recording, ours: RunRecorder) -> tuple[Trajectory, bool]:
        run, theirs = smoothed if self._smooth else filtered, RunRecorder()
        needed = ours.trajectory().times.tolist()
        for tick, estimate in run(other.estimator, other.wiring, other.arrivals("Comparing"), needed):
            theirs.add(tick, estimate)
        trajectory = theirs.trajectory()
        if ours.datum and theirs.datum:  # each may have its own
            coordinates = np.array(
                [theirs.datum.to_geographic(at.real, at.imag) for at in trajectory.positions.tolist()]
            )
            return replace(trajectory, positions=as_positions(ours.datum.all_to_map(coordinates))), False
        is_aligned, is_ours_aligned = other.estimator.is_aligned, self._recording.estimator.is_aligned
        return trajectory, is_aligned != is_ours_aligned or ours.datum is not theirs.datum
