"""Service replies that survive DDS discovery.

A client's request can arrive before Fast DDS has found the way back to that client, above all while a
busy machine starts its nodes. rclpy then only warns and drops the reply, and a lifecycle manager waits for ever.
"""

import warnings
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

_ATTEMPTS = 10  # discovery repeats itself every few seconds


class _Reply(NamedTuple):
    service: str
    send: Callable[[], None]
    attempts: int = 1


class Replies:
    """Keeps the replies that could not be sent, for `resend`."""

    def __init__(self, services: Iterable[Any]) -> None:
        self._waiting: deque[_Reply] = deque(maxlen=100)
        self._lock = Lock()  # warnings are caught for the whole process, so one thread at a time
        for service in services:
            service.send_response = partial(self._send, service.srv_name, service.send_response)

    def _send(self, service: str, send_response: Callable[[Any, Any], None], response: Any, header: Any) -> None:
        reply = _Reply(service, partial(send_response, response, header))
        if not self._goes_out(reply):
            self._waiting.append(reply)

    def resend(self) -> str | None:
        """Try the waiting replies in turn, and return the service of one that is given up.

        A failure ends the round, since it holds up the output for 0.1 s.
        """
        while self._waiting:
            reply = self._waiting.popleft()
            if not self._goes_out(reply):
                if reply.attempts + 1 == _ATTEMPTS:
                    return reply.service
                self._waiting.append(reply._replace(attempts=reply.attempts + 1))
                break
        return None

    def _goes_out(self, reply: _Reply) -> bool:
        with self._lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            reply.send()
        return not any("failed to send response" in str(warning.message) for warning in caught)
