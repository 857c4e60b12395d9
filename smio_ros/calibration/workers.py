"""Jobs in processes of their own, so that they use every core and can be ended at any moment."""

import math
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Collection, Hashable, Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from ..errors import SmioError

Job = Callable[[], Iterator[Any]]  # yields its results so far
_MOST_AT_ONCE = 8
_POLL = 0.1  # seconds


class TimeUp(Exception):
    """The time limit has passed."""


class Workers:
    """Jobs start in the order given. `tick` is called while waiting, and may raise to stop."""

    def __init__(self, tick: Callable[[], None]) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = min(max(2, cores or 1), _MOST_AT_ONCE)
        self.results: dict[Hashable, list[Any]] = {}  # all that each job has yielded
        self._tick = tick
        self._waiting: dict[Hashable, Job] = {}
        self._running: dict[Hashable, tuple[BaseProcess, Connection]] = {}

    def start(self, name: Hashable, job: Job) -> None:
        self.results[name], self._waiting[name] = [], job

    def finish(self, names: Collection[Hashable], until: float = math.inf) -> None:
        """Wait for these jobs. Those that still run at the monotonic time `until` are ended."""
        while time.monotonic() < until and any(
            n in self._waiting or n in self._running for n in names
        ):
            while self._waiting and len(self._running) < self.count:
                self._launch(next(iter(self._waiting)))
            ready = wait([pipe for _, pipe in self._running.values()], _POLL)
            for name in [name for name, (_, pipe) in self._running.items() if pipe in ready]:
                self._receive(name)
            self._tick()
        self.stop(names)

    def stop(self, names: Collection[Hashable]) -> None:
        for name in list(names):
            self._waiting.pop(name, None)
            if name in self._running:
                process, pipe = self._running.pop(name)
                process.kill()
                process.join()
                pipe.close()

    def _launch(self, name: Hashable) -> None:
        context = multiprocessing.get_context("fork")  # so that a job shares the logs
        pipe, far_end = context.Pipe(duplex=False)
        job = self._waiting.pop(name)
        process = context.Process(target=_work, args=(job, far_end, pipe), daemon=True)
        # Ctrl-C reaches the whole process group. It stays blocked in the child, for us to act on.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            process.start()
            self._running[name] = process, pipe
        finally:
            far_end.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _receive(self, name: Hashable) -> None:
        try:
            result = self._running[name][1].recv()
        except EOFError:
            raise SmioError(
                "a worker process ended before its time. If memory ran out, use shorter logs."
            ) from None
        if isinstance(result, StopIteration):
            self.stop([name])
        elif isinstance(result, Exception):
            raise result
        else:
            self.results[name].append(result)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(self.results)


def _work(job: Job, pipe: Connection, parents_end: Connection) -> None:
    parents_end.close()  # so that a write fails, and ends the job, if the parent is killed
    try:
        for result in job():
            pipe.send(result)
        pipe.send(StopIteration())
    except BrokenPipeError:
        pass
    except SmioError as error:
        pipe.send(error)
