"""Rules for a strapdown IMU. No other sensor measures what it does, so only its solution can show a fault.

Each rule returns the new state, or None to leave the IMU to the next rule.
"""

import math

from kalman_ros.estimator.resets import Reset, apply_to_bank
from kalman_ros.estimator.state import ImuState, State
from kalman_ros.geo.rotation import from_euler, to_rotation_vector
from kalman_ros.maths import UNKNOWN_ANGLE_VARIANCE
from kalman_ros.models.inertial import ANGULAR_RATE, ATTITUDE, GYRO_AXES, PITCH, POSITION, ROLL, VELOCITY, YAW
from kalman_ros.sensors import aid
from kalman_ros.sensors.aid import AidState
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.increments import GYRO
from kalman_ros.tuning.integrity import CALIBRATION_RULES, IMU_RULES
from kalman_ros.tuning.sensors import SAMPLING


def imu_axes(context: Context) -> list[int]:
    """Return the sources of the IMUs. The kind `GYRO` covers their accelerometers too."""
    return [index for index, source in enumerate(context.sources) if source.kind == GYRO]


def score(context: Context, state: State, conflict: float, dt: float) -> State:
    """Add a window to the fault score. `conflict`, from 0 to 1, is how much an odometry has just contradicted it."""
    best, imu = state.bank[0], state.integrity.imu
    if len(best.mode_probabilities) > 1 and _live_aids(context, state):
        conflict = max(conflict, float(best.mode_probabilities.dot(context.modes.fault_scales)))
    fault_score = imu.fault_score + (conflict - imu.fault_score) * min(dt / IMU_RULES.score_time, 1.0)
    # Reflected fixes jump, and stay or come back. If the apparent jump keeps growing, the IMU may be drifting.
    live = [each for each in context.position_aids if state.time - state.aid_states[each.index].time < SAMPLING.max_gap]
    fix_bias = min((each.bias_size(best.mean) for each in live), default=imu.fix_bias)
    growth = min(max((fix_bias - imu.fix_bias) / IMU_RULES.growing_bias, -1.0), 1.0)
    if best.label.assumes_jump or growth < 0:
        # That is one sensor against another, so it may make the IMU suspect, but never excludes it.
        highest = max(fault_score, IMU_RULES.max_growing_bias_score)
        fault_score = min(max(fault_score + IMU_RULES.growing_bias_score * growth, 0.0), highest)
    gain, latest = min(dt / IMU_RULES.acceleration_time, 1.0), context.vehicle.acceleration(best.mean, state.status)
    acceleration = tuple(old + (new - old) * gain for old, new in zip(imu.mean_acceleration, latest, strict=True))
    imu = imu._replace(fault_score=fault_score, mean_acceleration=acceleration, fix_bias=fix_bias)
    return state.with_integrity(imu=imu)


def _live_aids(context: Context, state: State) -> list[AidState]:
    states = (
        state.aid_states[each.index] for each in context.aids if each.role in (aid.POSITION, aid.HEIGHT, aid.VELOCITY)
    )
    return [each for each in states if state.time - each.time < SAMPLING.max_gap]


def gyros_share_a_unit(context: Context, state: State) -> State | None:
    """Only the yaw rate has references. If they show it to be in degrees, so are the other two."""
    sources = list(state.integrity.sources)
    gyros = {
        index: context.sources[index] for index in imu_axes(context) if context.sources[index].quantity in GYRO_AXES
    }
    units = {gyro.sensor: abs(sources[index].factor) for index, gyro in gyros.items() if gyro.quantity == "yaw_rate"}
    others = [index for index, gyro in gyros.items() if abs(sources[index].factor) != units[gyro.sensor]]
    for index in others:
        sources[index] = sources[index]._replace(factor=units[gyros[index].sensor])
    return _restarted(context, state).with_integrity(sources=tuple(sources), imu=ImuState()) if others else None


def runaway(context: Context, state: State) -> State | None:
    """The solution keeps accelerating harder than a robot can, and no aid confirms that."""
    imu, aids = state.integrity.imu, _live_aids(context, state)
    is_contradicted = imu.fault_score > IMU_RULES.suspect_score or any(each.outlier_since < math.inf for each in aids)
    is_climbing = is_contradicted and abs(imu.mean_acceleration[2]) > IMU_RULES.max_vertical_acceleration
    is_too_hard = (is_contradicted or not aids) and math.hypot(*imu.mean_acceleration) > IMU_RULES.max_acceleration
    if not (is_climbing or is_too_hard):
        return None
    state = overruled(context, state) or state
    _report(context, "imu_runaway")
    return state if state.time < state.integrity.imu.excluded_until else _excluded(context, state)


def overruled(context: Context, state: State) -> State | None:
    """The aids keep correcting the solution. It may no longer overrule the fixes, and in the end is excluded."""
    fault_score = state.integrity.imu.fault_score
    if fault_score <= IMU_RULES.suspect_score:
        return None
    _report(context, "imu_misfit")
    state = _without_long_lags(context, state)._replace(track_score=0.0)
    return state if fault_score < IMU_RULES.hopeless_score else _excluded(context, state)


def _without_long_lags(context: Context, state: State) -> State:
    """A faulty IMU's errors are learned as a long lag of the fixes, which then hides them. A usual lag is kept."""
    lags = [
        each.lag
        for each in context.position_aids
        if each.lag is not None and abs(state.bank[0].mean.item(each.lag) - each.settings.lag) > CALIBRATION_RULES.lag
    ]
    return state._replace(bank=apply_to_bank(context, state.bank, lambda each: each.to_prior(*lags))) if lags else state


def _report(context: Context, code: str) -> None:
    context.problems.report(context.sources[imu_axes(context)[0]].sensor, code)


def _excluded(context: Context, state: State) -> State:
    count = state.integrity.imu.exclusions
    imu = ImuState(excluded_until=state.time + IMU_RULES.exclusion_time * 2**count, exclusions=count + 1)
    return _restarted(context, state).with_integrity(imu=imu)


def _restarted(context: Context, state: State) -> State:
    """Forget all that the IMU has said: the motion, the attitude and its own calibration."""
    vehicle, reset = context.vehicle, Reset(context, state.bank[0])
    for axis in range(3):
        reset.inflate(POSITION.start + axis, IMU_RULES.lost_position_stddev**2)
        reset.reset(VELOCITY.start + axis, 0.0, vehicle.unknown_stddev(VELOCITY.start + axis) ** 2)
        reset.reset(ANGULAR_RATE.start + axis, 0.0, IMU_RULES.lost_rate_stddev**2)
    reset.reset(ROLL, 0.0, IMU_RULES.lost_tilt_stddev**2)
    reset.reset(PITCH, 0.0, IMU_RULES.lost_tilt_stddev**2)
    reset.reset(YAW, 0.0, UNKNOWN_ANGLE_VARIANCE)
    reset.mean[ATTITUDE] = to_rotation_vector(from_euler(0.0, 0.0, vehicle.heading(reset.start)[0]))
    for index in imu_axes(context):
        reset.to_prior(context.sources[index].scale, context.sources[index].bias)
    reset.clear_multipath()
    best = reset.apply()._replace(log_weight=0.0).labelled(log_odds_cap=math.inf, hazard_rate=0.0)
    return state._replace(bank=(best,), initialised=state.initialised - {ROLL, PITCH})
