"""Filter a recording."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.formats.text import printable
from kalman_ros.tools.ownership import claim_output
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.progress import with_progress
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.scoring import Scorer
from kalman_ros.tools.smoothing import smoothed
from kalman_ros.tools.writers import TABLES, Sink, open_sink


@dataclass(frozen=True)
class ReplayOptions:
    output: Path | None = None
    smooth: bool = False
    truth: Path | None = None
    report: Path | None = None
    other_inputs: Sequence[Path] = ()
    force: bool = False


def replay(recording: Recording, options: ReplayOptions) -> dict[str, Any]:
    """Write the outputs, and return the summary that --json prints."""
    estimator = recording.estimator
    inputs = [*recording.inputs, *options.other_inputs, *([options.truth] if options.truth else [])]
    if options.output:
        claim_output(options.output, inputs, force=options.force, is_result=options.output.suffix.lower() in TABLES)
    scorer = Scorer(recording.read_truth(options.truth), options.truth, estimator) if options.truth else None
    sinks: list[Sink] = [scorer.add] if scorer else []
    if options.report:
        claim_output(options.report, inputs, force=options.force, is_result=True)
        # The report needs Plotly, which is slow to load.
        from kalman_ros.tools.report.page import write_report
        from kalman_ros.tools.report.trace import Trace

        if options.output and options.report.resolve().is_relative_to(options.output.resolve()):
            raise InputError(f"{options.report}: the report would overwrite the output. Choose another name.")
        trace = Trace(recording)
        sinks.append(trace.add)
    with ExitStack() as stack:
        if options.output:
            sinks.append(stack.enter_context(open_sink(options.output, estimator, inputs)))
        needed = None if options.output else scorer.times if scorer else ()
        run, rows = smoothed if options.smooth else filtered, 0
        estimates = run(estimator, recording.wiring, recording.arrivals(), needed)
        for tick, estimate in with_progress(estimates, "Smoothing", "rows") if options.smooth else estimates:
            rows += 1
            for sink in sinks:
                sink(tick, estimate)
        if not rows:
            causes = "\n".join([*map(printable, recording.warnings()), recording.bag.describe()])
            raise InputError(f"{recording.bag.path}: no message could be used, so there is no estimate.\n{causes}")
        summary: dict[str, Any] = {
            "sensors": {
                name: {"topic": recording.topics[name], "received": health.received, **health.counts}
                for name, health in estimator.health.items()
            },
            "warnings": recording.warnings(),  # both of the lists below, which is what programs have come to expect
            "faults": [text for text, is_note in recording.findings() if not is_note],
            "notes": [text for text, is_note in recording.findings() if is_note],
        }
        if scorer:
            summary["errors"] = scorer.figures()
        if options.report:
            write_report(options.report, inputs, recording, trace, summary, scorer)
    return summary
