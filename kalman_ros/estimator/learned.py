"""What an estimator has learned that still holds after the next power-up, and starting from that."""

import math
from collections.abc import Mapping

from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.state import State, Trust
from kalman_ros.filters.bank import Hypothesis
from kalman_ros.sensors.observer import POSITION, VELOCITY

Learned = Mapping[str, tuple[float, float]]
"""Each value by name, with its standard deviation. That is zero for factors and noises, which have none."""
_SETTLED = 50  # readings


def lasting_states(parts: Parts) -> list[int]:
    platform = parts.platform
    extras = [platform.names.index(name) for name in platform.lasting]
    return [*extras, *(state for state, each in parts.layout.calibrations.items() if each.lasting)]


def learned(parts: Parts, state: State) -> dict[str, tuple[float, float]]:
    best, result = state.bank[0], {}
    for index in lasting_states(parts):
        stddev, prior = math.sqrt(max(best.variance(index), 0.0)), parts.layout.calibrations.get(index)
        # A state that has not been opened to learning yet has no spread at all.
        if stddev > 2e-5 and (prior is None or not prior.stddev or stddev < 0.8 * prior.stddev):
            result[parts.names[index]] = (best.mean.item(index), stddev)
    for source, trust in zip(parts.sources, state.verdicts.trusts, strict=True):
        if trust.factor != 1.0:
            result[f"{source.sensor}_{source.kind}_{source.quantity}_factor"] = (trust.factor, 0.0)
    for observer, memory in zip(parts.observers, state.memories, strict=True):
        if observer.role in (POSITION, VELOCITY) and memory.samples > _SETTLED:
            result[f"{observer.name}_claimed_stddev"] = (math.sqrt(memory.claim), 0.0)
            result[f"{observer.name}_white_stddev"] = (math.sqrt(memory.noise), 0.0)
    return result


def warm(parts: Parts, state: State, values: Learned) -> State:
    """Return a starting state with these values in place of the defaults. Names that it does not have are ignored."""
    first = state.bank[0]
    mean, covariances = first.mean.copy(), first.covariances.copy()
    for index in lasting_states(parts):
        if (found := values.get(parts.names[index])) is not None:
            mean[index], covariances[0, index, index] = found[0], found[1] ** 2
    trusts = [
        Trust(values.get(f"{source.sensor}_{source.kind}_{source.quantity}_factor", (1.0,))[0])
        for source in parts.sources
    ]
    memories = list(state.memories)
    for place, observer in enumerate(parts.observers):
        claim, white = (values.get(f"{observer.name}_{name}_stddev") for name in ("claimed", "white"))
        if observer.role in (POSITION, VELOCITY) and claim and white:
            memories[place] = memories[place]._replace(claim=claim[0] ** 2, noise=white[0] ** 2)
    bank = (Hypothesis(mean, first.offsets, covariances, *first[3:]),)
    return state._replace(bank=bank, verdicts=state.verdicts._replace(trusts=tuple(trusts)), memories=tuple(memories))
