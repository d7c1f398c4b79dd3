"""How wrong the fixes are: how much of it is white, how much drifts, and who is to blame for more."""

import math

from kalman_ros.config.schema import Features, SensorConfig

DEFAULT_GPS_STDDEV = 2.5  # a consumer receiver under a fairly open sky, on each axis
DEFAULT_POSE_STDDEV = 0.3
LEAST_DRIFT_SHARE = 0.2  # however white the fixes look, some of the error is too slow to see
_LEAST_WHITE_SHARE, _LEAST_WHITE = 1e-3, 0.02**2
_SETTLED = 20  # fixes, after which the white share is known

_TREND_TIME = 6.0
_TREND_LIMIT = 1.25  # the mean square of a trend, over what chance gives, above which unrest grows
_RISE_TIME, _FALL_TIME = 3.0, 20.0
_TROUBLED_UNREST, _MOST_UNREST = 30.0, 400.0
_HABIT_TIME, _HABIT_SHARE = 200.0, 0.7  # a receiver that is often restless is not trusted again in full

_SLIDE = 0.03  # m²/s: what wheels get wrong on a bad stretch
_EVEN_BLAME = 0.4  # m²: fixes that drift this much are as suspect as the wheels
_SLIP_HASTE = 3.0
_MANOEUVRE_LIMIT, _MOST_AGILITY = 1.5, 50.0


class FixNoise:
    """Learns from the residuals, in two ways that do not disturb each other.

    How much one residual differs from the last shows the white noise. A run of residuals on one
    side shows unrest: the fixes and the dead reckoning are parting faster than they should. That
    is put down to each by how much it can be expected to wander, so a precise receiver overrules
    the wheels, and the wheels overrule a poor receiver.
    """

    def __init__(self, settings: SensorConfig, features: Features, drifts: bool) -> None:
        self._settings, self._features, self._drifts = settings, features, drifts
        self.white = self.drift = self.calm_drift = self.doubt = self.wheels_share = 0.0
        self._total, self._white_share, self._usual_share, self._samples = 0.0, 1.0, 0.0, 0
        self._unrest, self._habit, self._agility = 1.0, 0.0, 1.0
        self._last_residual: complex | None = None
        self._trend, self._trend_variance = 0j, 0.0

    def take_report(self, reported: float | None) -> None:
        """Set `white`, `drift` and `doubt` for a fix that claims this variance on each axis."""
        settings = self._settings
        total = reported or (DEFAULT_GPS_STDDEV if settings.type == "gps" else DEFAULT_POSE_STDDEV) ** 2
        if not self._total / 9 < total < self._total * 9:
            # Another kind of solution, as when RTK comes or goes: what was learned is about the old one.
            self._white_share, self._usual_share, self._samples = 1.0, 0.0, 0
            self.calm_down()
        self._total = total
        share = self._white_share
        if is_set := any(settings.stddev or ()):
            share = min(share, 1.0) if self._drifts and settings.drift_stddev is None else 1.0
        elif not self._drifts and reported:
            share = max(share, 1.0)
        self.white = max(total * share, min(total, _LEAST_WHITE))
        if not self._drifts:
            drift = 0.0
        elif settings.drift_stddev is not None:
            drift = settings.drift_stddev**2
        else:
            # This follows the long-run white share: a drift that flickered would pass for one that averages out.
            white = total * min(self._usual_share, 1.0 if is_set else math.inf)
            drift = max(total - white, LEAST_DRIFT_SHARE * max(total, white))
        # Fixes whose error is plainly white are no more suspect than precise ones.
        smoothness = max(1 - 2 * self.white / total, 0.0) if reported and self._samples >= _SETTLED else 1.0
        wheels_share = 1 - smoothness * drift**2 / (_EVEN_BLAME**2 + drift**2)
        self.calm_drift, self.wheels_share, excess = drift, wheels_share, self._unrest - 1
        self.drift = drift * (1 + excess * (1 - wheels_share))
        self.doubt = excess * wheels_share * _SLIDE

    def learn(self, residual: complex, axes: int, elapsed: float, pace: float, predicted: bool) -> None:
        """Take in a residual, scaled so that each axis should have variance 1.

        `pace` slows the forgetting while parked. Unless the motion was `predicted`, a trend is a manoeuvre.
        """
        if not self._features.adaptive_noise:
            return
        if self._last_residual is not None:
            self._samples += 1
            change = min(abs(residual - self._last_residual) ** 2 / (2 * axes), 9.0)
            weight = max(0.02, 2 / (self._samples + 4))
            weight /= self._unrest if change < 1 else 1.0  # unrest widens the expected residual, not the noise
            self._white_share = min(max(self._white_share * (1 + weight * (change - 1)), _LEAST_WHITE_SHARE), 1e6)
            # It starts from zero, since until the white share is known the whole error may as well be drift.
            self._usual_share += (self._white_share - self._usual_share) * max(0.002, 1 / (self._samples + _SETTLED))
        self._last_residual = residual

        kept = math.exp(-elapsed / _TREND_TIME)
        self._trend = kept * self._trend + residual
        self._trend_variance = kept**2 * self._trend_variance + axes
        ratio = abs(self._trend) ** 2 / self._trend_variance / _TREND_LIMIT
        elapsed = min(elapsed, _TREND_TIME / 2)
        if predicted:
            self._agility = 1.0
        else:
            growth = math.log(ratio / _MANOEUVRE_LIMIT) if ratio > _MANOEUVRE_LIMIT else -0.2
            self._agility = min(max(self._agility * math.exp(growth * elapsed), 1.0), _MOST_AGILITY)
        # Wheels break loose and grip again within a second, while a receiver's error builds up and lingers.
        haste = 1 + _SLIP_HASTE * self.wheels_share**4
        if ratio > 1 and predicted:
            growth = math.log(ratio) * elapsed / _RISE_TIME * (haste if ratio > 4 else 1.0)
        else:
            growth = (min(ratio, 1.0) - 1) * elapsed * pace / _FALL_TIME * haste
        self._habit += (_HABIT_SHARE * math.log(self._unrest) - self._habit) * elapsed / _HABIT_TIME
        self._unrest = min(max(self._unrest * math.exp(growth), math.exp(self._habit)), _MOST_UNREST)

    @property
    def is_troubled(self) -> bool:
        return self._unrest > _TROUBLED_UNREST

    @property
    def manoeuvring(self) -> float:
        """How much more the velocity wanders than its model allows, in m²/s³, where only the fixes show it."""
        return self._agility - 1

    def calm_down(self) -> None:
        """Forget the unrest, whose cause has been found."""
        self._unrest, self._habit = 1.0, 0.0
        self.forget_trend()

    def forget_trend(self) -> None:
        self._last_residual, self._trend, self._trend_variance = None, 0j, 0.0
