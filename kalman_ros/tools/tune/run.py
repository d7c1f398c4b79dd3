"""The tune command."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kalman_ros.config.file import format_parameters
from kalman_ros.config.parse import parameters, parse_config
from kalman_ros.errors import InputError
from kalman_ros.estimator.decoders import attach_decoders
from kalman_ros.formats.output import atomic_output
from kalman_ros.formats.signature import signed
from kalman_ros.remembering import Keeper
from kalman_ros.tools.ownership import claim_outputs
from kalman_ros.tools.playback import fuse_all
from kalman_ros.tools.pose_topics import read_ground_truth
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.tables import text_table
from kalman_ros.tools.tune.selection import select
from kalman_ros.tools.tune.trial import FIT_SHARE, Score, Trials


def tune(
    recording: Recording, outputs: Sequence[Path], truth: Path | None, other_inputs: Sequence[Path], force: bool = False
) -> str:
    """Write the tuned parameter file, and return what to tell the user."""
    if recording.config.textbook:
        raise InputError("tune does not work with textbook, since it fits the full estimator. Set textbook to false.")
    inputs = [*recording.inputs, *other_inputs, *([truth] if truth else [])]
    claim_outputs(outputs, inputs, force=force)
    selection = select(Trials(recording, (read_ground_truth(recording, truth), truth) if truth else None))
    fitted, comparison = selection.settings, _comparison(selection.before, selection.after)
    kept = selection.kept
    heading = [
        f"Fitted by kalman-ros tune to the first {FIT_SHARE:.0%} of {recording.bag.path.absolute().name}. On the rest:",
        *comparison.splitlines(),
        *kept,
    ]
    text = signed(_parameter_file(recording, fitted, heading))
    claim_outputs(outputs, inputs, force=force)  # again, since one may have been edited in the meantime
    for output in outputs:
        with atomic_output(output, inputs) as draft:
            draft.write_text(text, encoding="utf-8", errors="replace")
    blocks = (
        text_table(["fitted", "value"], list(fitted.items())) if fitted else "Nothing was changed.",
        "\n".join(kept),
        f"On the last {1 - FIT_SHARE:.0%} of the bag, which was not fitted:\n{comparison}",
        "\n".join(f"Wrote {output}." for output in outputs),
        _save_calibration(recording, fitted),
    )
    return "\n\n".join(block for block in blocks if block)


def _save_calibration(recording: Recording, fitted: dict[str, Any]) -> str:
    """Learn from the whole bag with the new parameters, as the node would. Some of that has no parameter."""
    if not recording.config.calibration_file:
        return ""
    keeper = Keeper(recording.config_with(fitted), recording.route)
    attach_decoders(keeper.estimator, recording.find_decoder)
    fuse_all(keeper.estimator, recording.wiring, recording.arrivals("Learning"))
    if failure := keeper.save():
        return f"warning: {failure}"
    return f"Wrote the calibration to {keeper.path}." if keeper.has_saved else f"Left {keeper.path} unchanged."


def _comparison(before: Score, after: Score) -> str:
    scores = (before, after)
    rows = [
        [f"mean log-likelihood of {sensor}", *(f"{score.likelihoods[sensor]:.3f}" for score in scores)]
        for sensor in before.likelihoods
        if sensor in after.likelihoods
    ]
    if before.held_out and after.held_out:
        rows.append(["RMSE (m)", *(f"{score.held_out['rmse']:.2f}" for score in scores)])
        rows.append(["inside the 95% ellipse", *(f"{score.held_out['inside_95']:.0%}" for score in scores)])
    rows.append(["faults in the whole bag", *(str(len(score.faults)) for score in scores)])
    return text_table(["", "before", "after"], rows)


def _parameter_file(recording: Recording, fitted: dict[str, Any], heading: list[str]) -> str:
    values = {**recording.values, **fitted}
    config = parse_config(values, add_usual_sensors=False)
    written, comments = {}, {}
    for key, owner, attribute, rule in parameters(config):
        if key in values:
            value = getattr(owner, attribute)
            is_path = key in ("track", "calibration_file") and value
            written[key] = str(Path(value).expanduser().absolute()) if is_path else value
        if key in fitted:
            if not isinstance(fitted[key], list):
                written[key] = fitted[key]
            comments[key] = rule.description.split(". ")[0].split(":")[0].rstrip(".")
            if attribute == "stddev":
                name = key.split(".")[1]
                use = ", ".join(config.sensors[name].use or recording.estimator.channels[name].sensor.use)
                comments[key] = f"White noise of {use}" + "; 0 is automatic" * isinstance(fitted[key], list)
    return format_parameters({**values, **written}, heading, comments)
