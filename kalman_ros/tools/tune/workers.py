"""Trials side by side, each in a process of its own.

A multiprocessing pool hangs for good if a worker is killed, as by `timeout` or for want of memory.
"""

import multiprocessing
import signal
from collections.abc import Mapping
from multiprocessing.connection import Connection
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.tools.progress import Progress
from kalman_ros.tools.tune.trial import Score, Trials

_FORK = multiprocessing.get_context("fork")
_WAKING_INTERVAL = 1.0  # s, to show the progress


class Workers:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._progress = trials, Progress("Fitting", "replays")
        self._known: dict[str, Score] = {}

    def score(self, candidates: list[dict[str, Any]], whole: bool = False) -> list[Score]:
        """A search often looks back at where it has been, so nothing is replayed twice."""
        keys = [repr((sorted(changes.items()), whole)) for changes in candidates]
        new = {key: changes for key, changes in zip(keys, candidates, strict=True) if key not in self._known}
        running = {}
        try:
            for key, changes in new.items():
                receiver, sender = _FORK.Pipe(duplex=False)
                process = _FORK.Process(target=self._work, args=(changes, whole, sender), daemon=True)
                with sender:
                    process.start()
                running[key] = process, receiver
            for key, (_, receiver) in running.items():
                self._known[key] = self._result(receiver)
        finally:
            for process, receiver in running.values():
                process.kill()
                process.join()
                receiver.close()
        return [self._known[key] for key in keys]

    def _work(self, changes: Mapping[str, Any], whole: bool, sender: Connection) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends the workers
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            sender.send(self._trials.score(changes, whole))
        except InputError as error:
            sender.send(error)

    def _result(self, receiver: Connection) -> Score:
        while not receiver.poll(_WAKING_INTERVAL):
            self._progress.advance(0)
        try:
            result: Score | InputError = receiver.recv()
        except EOFError:
            path = self._trials.recording.bag.path
            raise InputError(f"{path}: a replay ended early, perhaps for want of memory. Try a shorter bag.") from None
        if isinstance(result, InputError):
            raise result
        self._progress.advance()
        return result

    def close(self) -> None:
        self._progress.close()
