"""A coordinate search, on two cores."""

import math
import multiprocessing
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from kalman_ros.tools.tune.first_look import Knob, knob_values
from kalman_ros.tools.tune.trial import Score, Trials

_FACTORS = (2.0, 2.0, 2.0, 2.0, 1.4, 1.15)
"""One round each. A knob that does not move waits for a finer round."""
_MOST_PAIRS = 40
"""With two trials at once on 60% of the bag, this keeps within 60 replays even on one core."""
_CLEAR_GAIN = 4.0  # in log-likelihood: odds of about 50 to 1

_trials: Trials  # set in each worker


def _start_worker(trials: Trials) -> None:
    global _trials
    _trials = trials
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends the workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _score(changes: Mapping[str, Any], whole: bool) -> Score:
    return _trials.score(changes, whole)


class Workers:
    def __init__(self, pool: Any, progress: Any) -> None:
        self._pool, self._progress = pool, progress
        self._known: dict[str, Score] = {}

    def score(self, candidates: list[dict[str, Any]], whole: bool = False) -> list[Score]:
        """A search often looks back at where it has been, so nothing is replayed twice."""
        keys = [repr((sorted(changes.items()), whole)) for changes in candidates]
        new = {key: (changes, whole) for key, changes in zip(keys, candidates, strict=True) if key not in self._known}
        self._known.update(zip(new, self._pool.starmap(_score, new.values(), 1), strict=True))
        self._progress.update()
        return [self._known[key] for key in keys]


@contextmanager
def workers(trials: Trials) -> Iterator[Workers]:
    with (
        multiprocessing.get_context("fork").Pool(2, _start_worker, (trials,)) as pool,
        tqdm(total=_MOST_PAIRS + 3, desc="Fitting", unit=" steps", leave=False, mininterval=1.0) as progress,
    ):
        yield Workers(pool, progress)


def is_clearly_better(new: Score, old: Score) -> bool:
    """Say whether the gain is large, and holds in both halves of the fitted part."""
    gains = new.fit - old.fit
    return bool(gains.sum() > _CLEAR_GAIN and gains.min() > 0)


def search(team: Workers, fixed: Mapping[str, Any], knobs: list[Knob], best: Score) -> list[Knob]:
    """Move one knob at a time, up or down, while that is clearly better."""
    pairs, settled_at = 0, [math.inf] * len(knobs)
    for factor in _FACTORS:
        for index, knob in enumerate(knobs):
            if (
                not knob.is_searched
                or settled_at[index] <= factor
                or pairs >= _MOST_PAIRS
                or (factor < 2 and not knob.is_set)
                or (factor < 1.4 and not knob.key.endswith(".stddev"))  # the others hardly answer to so little
            ):
                continue
            stride = factor**knob.reach
            moves = [knob.value * step for step in (stride, 1 / stride) if knob.value * step >= knob.lowest]
            options = [
                [*knobs[:index], replace(knob, value=value, is_set=True), *knobs[index + 1 :]] for value in moves
            ]
            scores = team.score([{**fixed, **knob_values(option)} for option in options])
            pairs += 1
            score, option = max(zip(scores, options, strict=True), key=lambda pair: pair[0].fit.sum())
            if is_clearly_better(score, best):
                best, knobs = score, option
                owner = knob.key.rpartition(".")[0]  # the best values of one sensor depend on each other
                settled_at = [
                    math.inf if other.key.startswith(owner) and at > 1.0 else at
                    for other, at in zip(knobs, settled_at, strict=True)
                ]
            else:
                is_flat = all(abs((each.fit - best.fit).sum()) < _CLEAR_GAIN for each in scores)
                is_floored = knob.value <= knob.lowest
                settled_at[index] = 1.0 if is_flat or is_floored else factor  # a finer step would show still less
    return knobs
