"""The kalman-ros command."""
