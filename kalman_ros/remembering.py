"""Starting an estimator from `calibration_file`, and keeping that file up to date."""

import os
from collections.abc import Collection
from pathlib import Path
from threading import Thread

from kalman_ros.config.schema import DEFAULT_TOPICS, Config, SensorConfig
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.factory import make_estimator
from kalman_ros.estimator.warm_start import Learned, is_within, limits, without_factors
from kalman_ros.formats.calibration_file import Stored, format_calibration, read_calibration, write_durably
from kalman_ros.formats.yaml_file import MAX_BYTES
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.route import Route

SOURCE = "calibration_file"
SAVING_INTERVAL = 30.0  # s
# A learned value counts from these, or would overrule them, so it is void once one of them has changed.
_DEFINING = (
    *("type", "topic", "scale", "yaw_rate_scale", "yaw_rate_bias", "yaw_offset", "lag", "offset", "rotation"),
    *("left", "right", "steering", "wheel_radius", "track", "wheelbase"),
)
_FOUND = "gps_velocity"  # the node finds this sensor as it runs, so it may be absent, or its topic not yet known


class Keeper:
    """Holds one estimator and its file. No problem with the file is more than a warning."""

    def __init__(self, config: Config, route: Route | None = None, searched: Collection[str] = ()) -> None:
        """`searched` are the sensors whose topics are not known yet."""
        self._searched = searched
        self.path = Path(os.path.expanduser(config.calibration_file)) if config.calibration_file else None
        self.estimator = make_estimator(config, route)
        self._kept: Learned = {}
        self._datum: Datum | None = None
        self._is_unusable = self._is_foreign = self._has_dropped = False
        self._saved, self._failure, self._writer = "", "", Thread()
        self._due: float | None = None
        if self.path is not None and os.path.lexists(self.path):
            try:
                stored = read_calibration(self.path)
                self._kept, self._datum = self._checked(stored), stored.datum
                self.estimator = Estimator(config, route, self._kept, self._datum)
            except (InputError, OSError) as error:
                self._refuse(self.path, str(error).partition(". ")[0].rstrip("."))

    def _checked(self, stored: Stored) -> Learned:
        config, bounds = self.estimator.config, limits(self.estimator.context)
        if stored.model.lower() != config.model.lower():
            raise InputError(f"{self.path}: it is for the model {stored.model}, not {config.model}")
        for name, then in stored.sensors.items():
            if name == _FOUND and (name not in config.sensors or config.sensors[name].topic == DEFAULT_TOPICS[name]):
                continue
            if name not in config.sensors:
                raise InputError(f"{self.path}: it was saved for different sensors: there is no sensors.{name} now")
            now = _description(config.sensors[name])
            if name in self._searched:
                now["topic"] = then.get("topic")
            if changed := [key for key in _DEFINING if not _is_same(key, then.get(key), now.get(key))]:
                raise InputError(
                    f"{self.path}: it was saved for different sensors: sensors.{name}.{changed[0]} has changed"
                )
        values = {name: pair for name, pair in stored.values.items() if name in bounds}  # a feature may now be off
        if odd := [name for name, (value, _) in values.items() if not is_within(name, value, bounds[name])]:
            raise InputError(f"{self.path}: it is damaged: {odd[0]} cannot be {values[odd[0]][0]:g}")
        return values

    def _refuse(self, path: Path, cause: str) -> None:
        """A mistyped `calibration_file` may name a parameter file or a bag, which must survive."""
        self._is_unusable = True
        try:
            is_small = path.is_file() and path.stat().st_size <= MAX_BYTES
            self._is_foreign = not is_small or b"ros__parameters" in path.read_bytes()
        except OSError:
            self._is_foreign = True
        outcome = f"When the node next saves, it keeps this file as {path.name}.old."
        outcome = (
            "The file is left unchanged, and nothing is saved. Choose another file." if self._is_foreign else outcome
        )
        self.estimator.problems.report(SOURCE, "calibration_unusable", cause=cause, outcome=outcome)

    def _news(self) -> str:
        """Return the text to write, or nothing where the file would gain nothing."""
        if self.path is None or self._is_foreign:
            return ""
        config = self.estimator.config
        # A short run learns less than is known. But a factor that has changed or is gone is no longer supported.
        kept, learned = self._kept, self.estimator.learned()
        changed = [
            name for name in {*kept, *learned} if name.endswith("_factor") and kept.get(name) != learned.get(name)
        ]
        values = without_factors(self.estimator.context, kept, changed) | dict(learned)
        sensors = {
            name: _description(settings)
            for name, settings in config.sensors.items()
            if any(key.startswith(f"{name}_") for key in values)
        }
        if (georeferencer := self.estimator.georeferencer) and georeferencer.datum and georeferencer.datum.uncertainty:
            self._datum = georeferencer.datum
        self._kept, text = values, format_calibration(Stored(config.model, sensors, values, self._datum))
        self._has_dropped = self._has_dropped or any(name not in values for name in kept)
        return text if (sensors or self._datum or self._has_dropped) and text != self._saved else ""

    def _write(self, text: str) -> None:
        assert self.path is not None
        try:
            if self._is_unusable and self.path.is_file():
                write_durably(self.path.with_name(f"{self.path.name}.old"), self.path.read_bytes())
            write_durably(self.path, text.encode())
            self._saved, self._failure, self._is_unusable = text, "", False
        except OSError as error:
            self._failure = error.strerror or str(error)

    def _report(self) -> str:
        if not self._failure:
            return ""
        problems = self.estimator.problems
        problems.report(SOURCE, "calibration_unsaved", path=self.path, cause=self._failure)
        return problems.seen[SOURCE, "calibration_unsaved"].text

    def keep_up(self, moment: float) -> None:
        """Save now and then, on another thread, so that a slow disk holds up no tick. `moment` is on a steady clock."""
        self._report()
        if self._due is None or moment >= self._due:
            if self._due is not None and not self._writer.is_alive() and (text := self._news()):
                self._writer = Thread(target=self._write, args=(text,), daemon=True)
                self._writer.start()
            self._due = moment + SAVING_INTERVAL

    def save(self) -> str:
        """Save at once. Return the warning if that fails."""
        if self._writer.is_alive():
            self._writer.join()
        if text := self._news():
            self._write(text)
        return self._report()

    @property
    def has_saved(self) -> bool:
        return bool(self._saved)


def _description(settings: SensorConfig) -> dict[str, object]:
    return {key: value for key in _DEFINING if (value := getattr(settings, key)) != getattr(SensorConfig, key)}


def _is_same(key: str, then: object, now: object) -> bool:
    if key == "topic":  # a replay knows the full name, and the node may know only its end
        short, full = sorted((f"/{str(name).lstrip('~/')}" for name in (then, now)), key=len)
        return full.endswith(short)
    return then == now
