"""The observer as a managed node."""

import gc
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import SmioError
from ..messages.geodesy import Datum
from ..model.loader import load_model
from ..observer.stepper import Stepper
from .autosave import Autosave
from .datum import DatumPublisher
from .diagnostics import Diagnostics
from .lifecycle import ManagedNode
from .parameter_files import warn_of_lost_files
from .parameters import Parameters
from .publishers import Publishers
from .runtime import ros_context, spin, wall_timer
from .services import create_services
from .step_loop import StepLoop

_NAME = "smio"


class Pipeline:
    """All that exists while the node is configured. Leaving `resources` takes it down."""

    def __init__(
        self, node: Node, parameters: Parameters, datums: dict[str, Datum], resources: ExitStack
    ) -> None:
        """`datums` is by model file, and outlasts this."""
        if not parameters["model"]:
            raise SmioError("parameter model: not set. Give a model file, as in model:=robot.yaml.")
        model = load_model(parameters["model"])
        self.stepper = stepper = Stepper(
            model, parameters.settings(model.settings), time.perf_counter
        )
        self._active = False
        self._diagnostics = Diagnostics(node, stepper, parameters["silence_timeout"])
        resources.callback(self._diagnostics.close)
        self._publishers = Publishers(node, stepper, parameters, resources)
        self._datum = None
        if model.uses_datum:
            earlier = datums.get(model.path, Datum()).position
            self._datum = DatumPublisher(node, model, earlier, parameters, resources)
            datums[model.path] = self._datum.datum
        datum, publish = datums.get(model.path, Datum()), self._publishers.publish
        self._autosave = Autosave(
            stepper, parameters["learned_model"], bool(datum.position), node.get_logger().error
        )
        self._loop = StepLoop(
            node, stepper, datum, self._diagnostics, publish, parameters, resources
        )
        for service in create_services(node, stepper, self._autosave):
            resources.callback(node.destroy_service, service)
        for period, job in (
            (0.5, self._report),
            (1 / parameters["learned_rate"], self._publishers.publish_learned),
            (parameters["save_period"], self._autosave.save_in_background),
        ):
            if period:
                resources.callback(
                    node.destroy_timer, wall_timer(node, period, self._if_active(job))
                )
        resources.callback(self.deactivate)

    def _if_active(self, job: Callable[[], None]) -> Callable[[], None]:
        return lambda: job() if self._active else None

    def work(self) -> bool:
        worked = self._loop.work()
        if self._datum:
            self._datum.report_if_new()
        if self._publishers.broadcaster:
            self._publishers.broadcaster.send_if_due()
        return worked

    def _report(self) -> None:
        broadcaster = self._publishers.broadcaster
        problems = [self._autosave.problem, broadcaster.problem() if broadcaster else ""]
        problems += self._loop.wrong_clocks
        facts: dict[str, object] = {"backlog": self._loop.backlog}
        if self._datum:
            facts["datum"] = self._datum.datum.position or "waiting for a fix"
            problems.append(self._datum.problem)
        self._diagnostics.publish(self._loop.subscribers, facts, problems)

    def activate(self) -> None:
        self._publishers.publish_learned()
        self._loop.start()
        self._active = True
        # What exists now lasts; a collection that walked it all would stall a step.
        gc.collect()
        gc.freeze()

    def deactivate(self) -> None:
        if self._active:
            self._active = False
            self._loop.stop()
            if self._publishers.broadcaster:
                self._publishers.broadcaster.forget()
            self._autosave.finish()


class ObserverNode(ManagedNode):
    def __init__(self, overrides: Mapping[str, object], ros_args: Sequence[str]) -> None:
        given = [Parameter(name, value=value) for name, value in overrides.items()]
        super().__init__(_NAME, parameter_overrides=given)
        warn_of_lost_files(self, _NAME, ros_args)
        self._resources = ExitStack()
        self._pipeline: Pipeline | None = None
        self._datums: dict[str, Datum] = {}
        self._options = Parameters(self, self._set_learning)

    def _set_learning(self, active: bool) -> None:
        if self._pipeline:
            self._pipeline.stepper.learner.active = active

    def work(self) -> bool:
        return bool(self._pipeline and self._pipeline.work())

    def start(self) -> None:
        if self._options["autostart"]:
            self.configure_and_activate()

    def _configure(self) -> None:
        with ExitStack() as resources:
            self._pipeline = Pipeline(self, self._options, self._datums, resources)
            self._resources = resources.pop_all()
        self._options.locked = True

    def _activate(self) -> None:
        assert self._pipeline
        self._pipeline.activate()
        stepper = self._pipeline.stepper
        samples = sum(len(window.envelope.samples) for window in stepper.learner.windows)
        self.get_logger().info(
            f"observing {', '.join(stepper.system.names)} of {stepper.model.path}, "
            f"from {samples} learned samples"
        )

    def on_configure(self, _state: Any) -> Any:
        return self.attempt("configure", self._configure)

    def on_activate(self, _state: Any) -> Any:
        return self.attempt("activate", self._activate)

    # Going down always succeeds: whatever fails on the way, the node has stopped.

    def on_deactivate(self, _state: Any) -> Any:
        assert self._pipeline
        self.attempt("finish deactivating", self._pipeline.deactivate)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: Any) -> Any:
        self.attempt("finish cleaning up", self._resources.close)
        self._pipeline = None
        self._options.locked = False
        gc.unfreeze()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        return self.on_cleanup(state)


def observe(overrides: Mapping[str, object], ros_args: Sequence[str]) -> int:
    with ros_context(ros_args):
        node = ObserverNode(overrides, ros_args)
        try:
            node.start()
            spin(node, work=node.work)
        finally:
            node.on_cleanup(None)
            node.destroy_node()
    return 0
