"""From the sources' increments to the inputs of the process model."""

from kalman_ros.estimator.integrity import monitor
from kalman_ros.estimator.integrity.input_rules import Step, is_gyro_suspect
from kalman_ros.estimator.rates import Input, Term
from kalman_ros.estimator.state import State
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.increments import GYRO
from kalman_ros.sensors.strapdown_imu import StrapdownImu
from kalman_ros.tuning.estimator import INPUTS, TIMELINE
from kalman_ros.tuning.integrity import INPUT_RULES
from kalman_ros.tuning.sensors import SAMPLING


def measured_inputs(context: Context, state: State, until: float) -> tuple[dict[str, Input], list[float]]:
    """Return each rate that is measured from the state's time until this one, and each source's integral by then."""
    dt, source_states, totals = max(until - state.time, TIMELINE.min_step), state.integrity.sources, list(state.totals)
    corrections = _coning_and_sculling(context, state, until) if context.vehicle.is_3d else {}
    inputs = {}
    for quantity, indices in context.input_sources.items():
        terms, dispute_density = [], 0.0
        for index in indices:
            source, source_state = context.sources[index], source_states[index]
            rate, total, age = source.buffer.at(source.slot, until)
            if rate is None:
                continue
            totals[index] = total
            dispute_density += source_state.dispute_density
            if until - rate.time >= SAMPLING.max_gap or source_state.is_excluded:
                continue
            factor, random_walk = source_state.factor, source.noise_model.random_walk
            reading = (factor * (total - state.totals[index]) + corrections.get(index, 0.0)) / dt
            if not state.totals[index] and source.kind == GYRO and source.buffer.at(source.slot, state.time)[0] is None:
                reading = factor * rate.smooth  # it began within this step, so its sum would miss some of gravity
            latest = rate.smooth
            if not age and until != rate.time:  # between two slow samples
                span = INPUTS.latest_rate_span
                latest = (total - source.buffer.at(source.slot, until - span)[1]) / span
            # The last reading is held for `age` seconds, while the true rate walks away from it.
            holding = random_walk * (age**3 - max(age - dt, 0.0) ** 3) / (3 * dt)
            density = rate.density * factor * factor + holding
            latest_variance = rate.smooth_variance * factor * factor + random_walk * age
            terms.append(Term(source, 1.0, reading, factor * latest, rate, density, latest_variance))
        if len(terms) == 1:
            term = terms[0]
            variance = (term.density + dispute_density + term.rate.sampling_density) / dt
            inputs[quantity] = Input(terms, term.reading, variance, term.latest_variance)
        elif terms:
            step = Step(until, dt, abs(state.bank[0].mean.item(context.vehicle.inputs[quantity])))
            is_confirmed = any(source_states[index].confirmed_for for index in indices)
            inputs[quantity] = _weighted_mean(monitor.screen_inputs(terms, step), dt, dispute_density, is_confirmed)
    return inputs, totals


def _coning_and_sculling(context: Context, state: State, until: float) -> dict[int, float]:
    """Return what each axis of each strapdown IMU must add to its increment, by the index of its source."""
    corrections: dict[int, float] = {}
    for imu in context.sensors:
        if not isinstance(imu, StrapdownImu):
            continue
        first = context.sources.index(imu.sources[0])
        unit, *others = (each.factor for each in state.integrity.sources[first : first + 3])
        if others == [unit, unit]:
            last = [source.buffer.at(source.slot, until)[1] for source in imu.sources[:6]]
            terms = imu.coning_and_sculling(state.time, until, state.totals[first : first + 6], last)
            corrections |= {first + axis: term * (unit * unit if axis < 3 else unit) for axis, term in enumerate(terms)}
    return corrections


def _weighted_mean(terms: list[Term], dt: float, dispute_density: float, is_confirmed: bool) -> Input:
    """Weigh the sources by their noise. Wheels slide and a gyro does not, so their difference counts as the wheels'."""
    gyro = next((term for term in terms if term.source.kind == GYRO), None)
    weights = []
    for term in terms:
        density = term.density
        if gyro is not None and term.source.kind != GYRO:
            if is_gyro_suspect(gyro, term, is_confirmed):
                density *= INPUT_RULES.suspect_gyro_weight
            else:
                excess = (term.reading - gyro.reading) ** 2 - INPUTS.skid_sigmas**2 * gyro.density / dt
                density += INPUTS.skid_density + max(excess, 0.0) * INPUTS.skid_time
        weights.append(1 / density)
    total = sum(weights)
    terms = [Term(term.source, weight / total, *term[2:]) for term, weight in zip(terms, weights, strict=True)]
    reading, density, latest_variance, sampling_density = 0.0, dispute_density, 0.0, 0.0
    for term in terms:
        reading += term.weight * term.reading
        density += term.weight * term.weight * term.density
        latest_variance += term.weight * term.weight * term.latest_variance
        sampling_density += term.weight * term.rate.sampling_density
    return Input(terms, reading, (max(density, 1 / total) + sampling_density) / dt, latest_variance)
