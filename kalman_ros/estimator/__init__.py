"""The one estimator: time order and rewind, commands, sensor health. It reads no clock and does no I/O."""
