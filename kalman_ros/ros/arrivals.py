"""When a message arrived, where the middleware does not say."""


class SenderClock:
    """Fast DDS notes each arrival, but Cyclone DDS gives zero on Humble, and later the time of taking.

    The time of sending then stands in. It is shifted only as far as the two machines' clocks prove to differ.
    """

    def __init__(self) -> None:
        self._shift = 0

    def arrival_of(self, sent: int, earliest: int, latest: int) -> int:
        """Return when a message came that is known to have come between two times. All are in nanoseconds."""
        if sent <= 0:
            return latest
        arrival = min(max(sent + self._shift, earliest), latest)
        self._shift = arrival - sent
        return arrival
