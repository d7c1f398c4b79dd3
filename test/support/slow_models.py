"""Models that use a set share of a core, however quick the computer is."""

import time

import numpy as np

from kalman_ros import Model


class Costly(Model):
    state_names = ("x",)
    vectorised = True
    cores = 0.0

    def move(self, state, control, dt):
        until = time.thread_time() + self.cores * dt
        while time.thread_time() < until:
            pass
        return state

    def jacobian(self, state, control, dt):
        return np.eye(1)

    def noise(self, state, dt):
        return np.eye(1) * dt


class Slow(Costly):
    cores = 0.4


class Hopeless(Costly):
    cores = 1.5
