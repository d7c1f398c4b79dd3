"""What `check` finds in a recording."""

from kalman_ros.tools.cross_check import CrossCheck
from kalman_ros.tools.findings import Finding
from kalman_ros.tools.playback import fuse_all
from kalman_ros.tools.recording import Recording


def check_recording(recording: Recording) -> list[Finding]:
    """Return the wrong signs and units first, since they cause much of the rest."""
    cross_check = CrossCheck(recording.config)
    recording.estimator.listeners.append(cross_check.add)
    fuse_all(recording.estimator, recording.wiring, recording.arrivals())
    return [*map(Finding, cross_check.findings()), *recording.findings(), *recording.namespace_notes()]
