"""Starting and stopping rclpy, so that Ctrl-C and SIGTERM end a node cleanly between callbacks."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import SmioError

_SLICE = 0.05  # seconds
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_caught: list[int] = []


def is_stopping() -> bool:
    return bool(_caught or signal.sigpending() & _STOP_SIGNALS)


@contextmanager
def ros_context(ros_args: Sequence[str]) -> Iterator[None]:
    # The signals are blocked and polled, because OSQP swallows one that comes during a solve. The
    # handler is for threads that were started before the block.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda caught, _frame: _caught.append(caught))
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        rclpy.init(args=["smio", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SmioError(f"--ros-args: {error}. Check them, and any parameter file.") from None
    try:
        yield
    except ParameterException as error:  # such as use_sim_time:=1
        raise SmioError(f"--ros-args: {error.args[0]}. Correct the parameter.") from None
    finally:
        rclpy.try_shutdown()


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """A timer that runs on while a simulation is paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def spin(node: Node, is_done: Callable[[], bool] = bool, work: Callable[[], bool] = bool) -> bool:
    """Until `is_done`, or until a stop signal comes, which returns False.

    `work` runs between callbacks, and returns whether it did the waiting itself.
    """
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not (is_stopping() or is_done()):
        executor.spin_once(timeout_sec=0 if work() else _SLICE)
    executor.remove_node(node)
    executor.shutdown()
    return not is_stopping()
