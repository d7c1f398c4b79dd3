"""The one estimator: time order and rewind, the monitor, the bank. It reads no clock and does no I/O."""
