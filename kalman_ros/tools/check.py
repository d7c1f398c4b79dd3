"""What `check` finds in a recording."""

from kalman_ros.tools.findings import Finding
from kalman_ros.tools.model_advice import ModelAdvice
from kalman_ros.tools.playback import fuse_all
from kalman_ros.tools.recording import Recording


def check_recording(recording: Recording) -> list[Finding]:
    advice = ModelAdvice(recording.estimator, recording.wiring)
    fuse_all(recording.estimator, recording.wiring, advice.watching(recording.arrivals()))
    advice.report()
    return [*recording.findings(), *recording.namespace_notes()]
