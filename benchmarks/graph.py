"""A private ROS graph on this machine, for tests and benchmarks: real processes over real DDS."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from smio_ros.ros import loopback_only

_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 4
_DOMAINS = itertools.count(os.getpid())


class Process:
    def __init__(self, command: Sequence[object], environment: Mapping[str, str], **more: Any):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "output")
        environment = {**environment, "ROS_LOG_DIR": self._folder.name}
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [*map(str, command)],
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **more,
            )

    @property
    def output(self) -> str:
        return self._log.read_text()

    def stop(self, how: signal.Signals = signal.SIGINT) -> int:
        self.popen.send_signal(how)
        return self.popen.wait(20)

    def end(self) -> None:
        """Gently if it will, since a killed node leaves Fast DDS's shared memory behind."""
        if self.popen.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                self.stop()
            self.kill()

    def kill(self) -> None:
        """All that is left of its group."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Graph:
    def __init__(self) -> None:
        os.environ.update(loopback_only())
        self.domain = 1 + 25 * _WORKER + next(_DOMAINS) % 25
        self.environment = os.environ | {"ROS_DOMAIN_ID": str(self.domain)}
        self._context = rclpy.Context()
        rclpy.init(context=self._context, domain_id=self.domain)
        self.node = Node("tester", context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes: list[Process] = []

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.end()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def start(self, *command: object, **more: Any) -> Process:
        self._processes.append(Process(command, self.environment, **more))
        return self._processes[-1]

    def smio(self, *words: object, ros: Sequence[str] = (), **parameters: object) -> Process:
        given = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        return self.start(sys.executable, "-m", "smio_ros", *words, "--ros-args", *ros, *given)

    def wait(self, holds: Callable[[], object], seconds: float = 40.0) -> None:
        deadline = time.monotonic() + seconds
        while not holds():
            if time.monotonic() > deadline:
                raise TimeoutError("\n".join(process.output for process in self._processes))
            self.spin_once(0.02)

    def spin_once(self, seconds: float) -> None:
        self._executor.spin_once(timeout_sec=seconds)

    def spin_for(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > until, seconds + 1)

    def listen(self, kind: Any, topic: str, qos: Any = 5000) -> list[Any]:
        """Returns once the topic has a publisher. The list grows while this graph waits."""
        received: list[Any] = []
        self.node.create_subscription(kind, topic, received.append, qos)
        self.wait(lambda: self.node.count_publishers(topic))
        return received

    def publisher(self, kind: Any, topic: str, qos: Any = 5000) -> Any:
        """Returns once the topic has a subscriber, and that has had time to match in turn."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count)
        self.spin_for(0.25)
        return publisher

    def call(self, kind: Any, service: str, **fields: object) -> Any:
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        self.spin_for(0.1)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()
