"""When a message arrived, whatever the middleware says of it."""


class Arrivals:
    """For one subscription that is emptied now and then. Times are nanoseconds of the system clock.

    Fast DDS notes each arrival. Cyclone DDS gives zero on Humble, and later the time of taking. Then the sender's
    time stands in, shifted no more than is needed for it to lie between the last emptying and this one.
    """

    def __init__(self, now: int) -> None:
        self._before = self._now = now
        self._shift = 0

    def start_taking(self, now: int) -> None:
        self._before, self._now = min(self._now, now), now

    def time_of(self, received: int, sent: int) -> int:
        if 0 < received < self._now:
            return received
        if sent <= 0:
            return self._now
        arrival = min(max(sent + self._shift, self._before), self._now)
        self._shift = arrival - sent
        return arrival
