"""What an estimator has learned that still holds after the next power-up, and starting from that."""

import math
from collections.abc import Collection, Iterable, Mapping

from kalman_ros.estimator.state import SourceState, State
from kalman_ros.filters.imm import Hypothesis
from kalman_ros.sensors.aid import POSITION, VELOCITY
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.increments import RateSource
from kalman_ros.tuning.estimator import WARM_START
from kalman_ros.tuning.sensors import LIMITS

Learned = Mapping[str, tuple[float, float]]
"""Each value by name, with its standard deviation. That is zero for factors and noises, which have none."""


def factor_name(source: RateSource) -> str:
    """Name the factor by which the monitor corrects a wrong unit or sign."""
    return f"{source.sensor}_{source.kind}_{source.quantity}_factor"


def _priors(context: Context) -> dict[int, tuple[float, float]]:
    """Return the mean and standard deviation that each persistent state has in a cold start."""
    vehicle = context.vehicle
    priors = {vehicle.names.index(name): (0.0, stddev) for name, stddev in vehicle.extras if name in vehicle.persistent}
    priors |= {state: (each.mean, each.stddev) for state, each in context.layout.priors.items() if each.persistent}
    return {state: (mean, stddev or WARM_START.late_prior_stddev) for state, (mean, stddev) in priors.items()}


def limits(context: Context) -> dict[str, tuple[float, float]]:
    """Return the lowest and highest that each value can sensibly be, by name. A factor may have either sign."""
    result, scales = {}, {source.scale for source in context.sources}
    for state, (mean, stddev) in _priors(context).items():
        reach = WARM_START.max_sigmas * stddev
        result[context.layout.names[state]] = (
            WARM_START.scale_limits if state in scales else (mean - reach, mean + reach)
        )
    result |= {factor_name(source): WARM_START.factor_limits for source in context.sources}
    for aid in (each for each in context.aids if each.role in (POSITION, VELOCITY)):
        result |= {f"{aid.name}_{name}_stddev": WARM_START.noise_limits for name in ("claimed", "white")}
    for aid in context.aids:
        result |= {f"{aid.name}_{name}": (-LIMITS.max_value, LIMITS.max_value) for name in aid.persistent}
    return result


def is_within(name: str, value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= (abs(value) if name.endswith("_factor") and bounds[0] > 0 else value) <= bounds[1]


def _is_narrowed(variance: float, usual: float) -> bool:
    """A state that has not been opened to learning yet has no variance."""
    return WARM_START.min_stddev < math.sqrt(max(variance, 0.0)) < WARM_START.learned_share * usual


def unobserved(context: Context, state: State) -> set[str]:
    """Return the names of the sensors' states that no data has shown, so that they are still their priors."""
    best, lasting, result = state.bank[0], _priors(context), set()
    for index, prior in context.layout.priors.items():
        usual, moved = lasting.get(index, (0.0, prior.stddev))[1], abs(best.mean.item(index) - prior.mean)
        has_moved = moved > (usual if index in lasting else WARM_START.min_stddev)
        is_unread = index in context.layout.yaw_offsets and index not in state.initialised
        if is_unread or not (has_moved or _is_narrowed(best.variance(index), usual)):
            result.add(context.layout.names[index])
    return result


def unreliable_sources(context: Context, state: State) -> list[RateSource]:
    """Return the sources that are excluded, and all sources of a quantity that is in dispute."""
    pairs = list(zip(context.sources, state.integrity.sources, strict=True))
    disputed = {source.quantity for source, each in pairs if each.dispute_density}
    return [source for source, each in pairs if each.is_excluded or source.quantity in disputed]


def calibration_names(context: Context, source: RateSource) -> set[str]:
    """Return the names of a source's factor, and of the states that count from that."""
    states = (source.scale, source.bias)
    return {factor_name(source), *(context.layout.names[index] for index in states if index is not None)}


def unsupported(context: Context, state: State, names: Iterable[str]) -> set[str]:
    """Return those values whose sensor the evidence is against at present."""
    result = {name for source in unreliable_sources(context, state) for name in calibration_names(context, source)}
    of_sources = {name for source in context.sources for name in calibration_names(context, source)}
    for aid, aid_state in zip(context.aids, state.aid_states, strict=True):
        if aid_state.is_excluded or aid_state.outlier_since < math.inf:
            result |= {name for name in names if name.startswith(f"{aid.name}_")} - of_sources
    return result


def learned(context: Context, state: State) -> dict[str, tuple[float, float]]:
    """Return the values that the data has shown, and that the evidence still supports."""
    best, result = state.bank[0], {}
    for index, (_, usual) in _priors(context).items():
        if _is_narrowed(variance := best.variance(index), usual):
            result[context.layout.names[index]] = (best.mean.item(index), math.sqrt(variance))
    for source, source_state in zip(context.sources, state.integrity.sources, strict=True):
        if source_state.factor != 1.0:
            result[factor_name(source)] = (source_state.factor, 0.0)
    for aid, aid_state in zip(context.aids, state.aid_states, strict=True):
        if aid.role in (POSITION, VELOCITY) and aid_state.samples > WARM_START.min_samples:
            result[f"{aid.name}_claimed_stddev"] = (math.sqrt(aid_state.reported_variance), 0.0)
            result[f"{aid.name}_white_stddev"] = (math.sqrt(aid_state.noise_variance), 0.0)
        result |= {f"{aid.name}_{name}": (value, 0.0) for name, value in aid.learned(aid_state).items()}
    bounds, unreliable = limits(context), unsupported(context, state, result)
    return {
        name: pair for name, pair in result.items() if name not in unreliable and is_within(name, pair[0], bounds[name])
    }


def contradicted(context: Context, state: State, stored: Learned) -> set[str]:
    """Return the names of the stored factors whose source is unreliable although they correct it."""
    factors = {source: each.factor for source, each in zip(context.sources, state.integrity.sources, strict=True)}
    with_stored = {source for source in factors if stored.get(factor_name(source), (math.nan,))[0] == factors[source]}
    return set(map(factor_name, with_stored.intersection(unreliable_sources(context, state))))


def without_factors(context: Context, values: Learned, factors: Collection[str]) -> dict[str, tuple[float, float]]:
    """Leave out the factors with these names, and the scales and biases that were learned on top of them."""
    sources = (source for source in context.sources if factor_name(source) in factors)
    void = {name for source in sources for name in calibration_names(context, source)}
    return {name: pair for name, pair in values.items() if name not in void}


def warm(context: Context, state: State, values: Learned) -> State:
    """Return a starting state with these values in place of the defaults. Names that it does not have are ignored."""
    first = state.bank[0]
    mean, covariances = first.mean.copy(), first.covariances.copy()
    for index, (_, usual) in _priors(context).items():
        if (found := values.get(context.layout.names[index])) is not None:
            mean[index], covariances[0, index, index] = (
                found[0],
                min(max(found[1], WARM_START.kept_stddev_share * usual), usual) ** 2,
            )
    sources = [SourceState(values.get(factor_name(source), (1.0,))[0]) for source in context.sources]
    aid_states = list(state.aid_states)
    for index, aid in enumerate(context.aids):
        reported, white = (values.get(f"{aid.name}_{name}_stddev") for name in ("claimed", "white"))
        if aid.role in (POSITION, VELOCITY) and reported and white:
            aid_states[index] = aid_states[index]._replace(
                reported_variance=reported[0] ** 2, noise_variance=white[0] ** 2
            )
        if aid.persistent and all(f"{aid.name}_{name}" in values for name in aid.persistent):
            own = {name: values[f"{aid.name}_{name}"][0] for name in aid.persistent}
            aid_states[index] = aid.warm(aid_states[index], own)
    bank = (Hypothesis(mean, first.offsets, covariances, *first[3:]),)
    return state.with_integrity(sources=tuple(sources))._replace(bank=bank, aid_states=tuple(aid_states))
