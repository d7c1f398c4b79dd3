"""The filters as a library: the same mathematics as the node runs, with every argument checked."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from kalman_ros.checks import checked_array, checked_covariance
from kalman_ros.errors import InputError
from kalman_ros.filters.belief import Belief
from kalman_ros.filters.gaussian import Gaussian
from kalman_ros.filters.history import Event, Update
from kalman_ros.filters.observation import Innovation, Observation
from kalman_ros.filters.particle import MAX_PARTICLES, Cloud
from kalman_ros.filters.smoother import Smoother
from kalman_ros.filters.unscented import Unscented
from kalman_ros.formats.optional import require
from kalman_ros.maths import Array, repaired, wrap_rows
from kalman_ros.models.base import Model, angle_rows
from kalman_ros.models.validation import check_step, checked_state_names


class Filter:
    """What every filter can do. A call that raises leaves the filter unchanged.

    A covariance is given as a matrix, as one variance for each value, or as one variance for all.
    """

    _linear_only = False

    def __init__(self, belief: Belief, keep_history: bool = False) -> None:
        self._belief = belief
        self._events: list[Event] | None = [] if keep_history else None
        self._remember(0.0)
        self._idle = belief.model.idle_control()
        self._selections: dict[tuple[str, ...], Observation] = {}
        self._model_checked = False
        self._noise, self._noise_key = np.zeros(0), cast(object, None)

    @property
    def mean(self) -> Array:
        """The estimate, in the order of the model's `state_names`."""
        return self._belief.mean.copy()

    @property
    def covariance(self) -> Array:
        """The covariance of the estimate: symmetric and positive semi-definite."""
        return repaired(self._belief.covariance)

    def predict(self, dt: float, control: ArrayLike | None = None) -> None:
        """Move the estimate `dt` seconds on, under `control`."""
        if type(dt) is not float:
            dt = float(checked_array("dt", dt, ()))
        if not 0 <= dt < math.inf:
            raise InputError(f"dt must be finite and not negative, not {dt}")
        belief = self._belief
        applied = self._idle if control is None else checked_array("control", control, self._idle.shape)
        if not self._model_checked:
            check_step(belief.model, belief.mean, applied, dt)
            self._model_checked = True
        belief.predict(dt, applied)
        if self._events:
            self._remember(self._events[-1].time + dt)

    def update(
        self, measured: ArrayLike, covariance: ArrayLike, observes: str | Sequence[str] | ArrayLike | Observation
    ) -> Innovation:
        """Take in a measurement of the named states, of H x for a matrix H, or of what an `Observation` describes.

        An angle's innovation is wrapped if `observes` names that state, or if a row of H selects only that state.
        """
        observation = observes if isinstance(observes, Observation) else self._selection(observes)
        matrix = observation._matrix
        if matrix is not None:
            size, states = matrix.shape
            if states != len(self._belief.mean):
                raise InputError(f"observes must have {len(self._belief.mean)} columns, not {states}")
        elif self._linear_only:
            raise InputError("observes is a function: give its matrix, or use the ExtendedKalmanFilter")
        else:
            try:
                size = len(measured)  # type: ignore[arg-type]
            except TypeError:
                size = 1
        values = checked_array("measured", measured, (size,))
        # Most sensors have the same noise every time, and comparing costs less than checking.
        key = (size, covariance.shape, covariance.tobytes()) if type(covariance) is np.ndarray else None
        if key is None or key != self._noise_key:
            self._noise, self._noise_key = checked_covariance("covariance", covariance, size).copy(), key
        innovation = self._belief.update(values, self._noise, observation)
        if self._events:
            self._remember(self._events[-1].time, Update(values.copy(), matrix, innovation))
        return innovation

    def plot(self) -> Any:
        """Draw each state with its 95% band, the gains, and the NIS. Return the Matplotlib figure."""
        if self._events is None:
            raise InputError("plot needs a filter that was made with keep_history=True")
        require("matplotlib", "plot", pip="matplotlib", apt="python3-matplotlib")
        from kalman_ros.filters.plots import plot_history

        return plot_history(self._events, self._belief.model.state_names)

    def _remember(self, time: float, update: Update | None = None) -> None:
        if self._events is not None:
            self._events.append(Event(time, self.mean, self._belief.covariance.diagonal().copy(), update))

    def _from_matrix(self, observes: Any) -> Observation:
        try:
            matrix = np.array(observes, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            matrix = np.zeros(0)
        if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
            raise InputError(f"observes must be state names, a finite matrix or an Observation, not {observes!r}")
        # A row that picks out one angle wraps, as it does when that state is named.
        angles = [index for index in angle_rows(self._belief.model) if index < matrix.shape[1]]
        rows = [row for row, cells in enumerate(np.abs(matrix)) if cells.sum() == 1 and 1 in cells[angles]]
        return Observation(matrix, angles=rows)

    def _selection(self, observes: Any) -> Observation:
        try:
            names = (observes,) if isinstance(observes, str) else tuple(observes)
            known = self._selections.get(names)
        except TypeError:  # one number, or rows of them
            return self._from_matrix(observes)
        if known is None and names and not any(isinstance(name, str) for name in names):
            return self._from_matrix(observes)
        if known is None:
            model = self._belief.model
            states = list(model.state_names)
            if not names or any(name not in states for name in names):
                raise InputError(f"observes must name some of the states {states}, not {observes!r}")
            matrix = np.eye(len(states))[[states.index(name) for name in names]]
            angles = [row for row, name in enumerate(names) if name in model.angles]
            known = self._selections[names] = Observation(matrix, angles=angles)
        return known


class GaussianFilter(Filter):
    """A filter whose past can be smoothed."""

    def __init__(self, belief: Gaussian, keep_history: bool) -> None:
        super().__init__(belief, keep_history)
        self._smoother = Smoother(belief.angles, mark_every_step=True) if keep_history else None
        belief.smoother = self._smoother

    def smooth(self) -> tuple[Array, Array]:
        """Return the means (k + 1, n) and covariances (k + 1, n, n) in the light of every measurement.

        There is one for the moment before each of the k predictions, and one for now.
        """
        if self._smoother is None:
            raise InputError("smooth needs a filter that was made with keep_history=True")
        past = self._smoother.smoothed(self._belief.mean, self._belief.covariance)
        means, covariances = zip(*past, (self.mean, self.covariance), strict=True)
        return np.array(means), np.array(covariances)


class ExtendedKalmanFilter(GaussianFilter):
    """Linearises the model and each observation about the estimate."""

    def __init__(self, model: Model, mean: ArrayLike, covariance: ArrayLike, *, keep_history: bool = False) -> None:
        super().__init__(Gaussian(model, *_checked_start(model, mean, covariance)), keep_history)


class KalmanFilter(ExtendedKalmanFilter):
    """The exact filter for a linear model with linear observations. It refuses any other."""

    _linear_only = True

    def __init__(self, model: Model, mean: ArrayLike, covariance: ArrayLike, *, keep_history: bool = False) -> None:
        super().__init__(model, mean, covariance, keep_history=keep_history)
        if not model.linear:
            raise InputError(f"model {type(model).__name__} is not linear: use the ExtendedKalmanFilter")


class UnscentedKalmanFilter(GaussianFilter):
    """Carries sigma points through the model, and needs no Jacobian. `kappa` is 3 - n by default."""

    def __init__(
        self,
        model: Model,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        keep_history: bool = False,
        alpha: float = 1.0,
        beta: float = 2.0,
        kappa: float | None = None,
    ) -> None:
        start = _checked_start(model, mean, covariance)
        if not 0 < alpha**2 <= beta < math.inf:
            raise InputError(f"alpha and beta must meet 0 < alpha² ≤ beta, not {alpha} and {beta}")
        if kappa is not None and not -len(start[0]) < kappa < math.inf:
            raise InputError(f"kappa must be above minus the number of states, not {kappa}")
        super().__init__(Unscented(model, *start, alpha, beta, kappa), keep_history)


class ParticleFilter(Filter):
    """A bootstrap filter, for beliefs that are far from Gaussian. The same seed gives the same run."""

    def __init__(
        self,
        model: Model,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        count: int = 1000,
        seed: int = 0,
        keep_history: bool = False,
    ) -> None:
        if not isinstance(count, int | np.integer) or not 10 <= count <= MAX_PARTICLES:
            raise InputError(f"count must be a whole number from 10 to {MAX_PARTICLES}, not {count!r}")
        self._cloud = Cloud(model, *_checked_start(model, mean, covariance), count, seed)
        super().__init__(self._cloud, keep_history)

    @property
    def particles(self) -> Array:
        """The cloud, shape (count, n)."""
        return wrap_rows(self._cloud.particles.copy(), self._cloud.angles).T

    @property
    def weights(self) -> Array:
        """The particles' weights, which add up to 1."""
        return self._cloud.weights.copy()


def _checked_start(model: Model, mean: ArrayLike, covariance: ArrayLike) -> tuple[Array, Array]:
    size = len(checked_state_names(model))
    return checked_array("mean", mean, (size,)), checked_covariance("covariance", covariance, size)
