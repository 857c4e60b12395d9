"""The observer's services. A bad request is answered with the reason, and changes nothing."""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from smio_ros.srv import QueryEnvelope, Reset

from ..arithmetic.interval import Interval
from ..errors import SmioError, suggest
from ..observer.stepper import Stepper
from .autosave import Autosave

Answer = Callable[[Any, Any], None]


def _box(
    names: Sequence[str], lower: Sequence[float], upper: Sequence[float]
) -> dict[str, Interval]:
    if not len(set(names)) == len(names) == len(lower) == len(upper):
        raise SmioError(f"give one lower and one upper value for each of: {', '.join(names)}.")
    return dict(zip(names, zip(lower, upper, strict=True), strict=True))


def _reporting(answer: Answer) -> Callable[[Any, Any], Any]:
    def callback(request: Any, response: Any) -> Any:
        try:
            answer(request, response)
            response.success = True
        except SmioError as error:
            response.message = str(error)
        return response

    return callback


def create_services(node: Node, stepper: Stepper, autosave: Autosave) -> list[Any]:
    def reset(request: Any, _response: Any) -> None:
        stepper.reset(_box(request.names, request.lower, request.upper))
        if request.forget_learned:
            stepper.learner.erase()

    def query(request: Any, response: Any) -> None:
        envelopes = {window.envelope.name: window.envelope for window in stepper.learner.windows}
        if request.unknown not in envelopes:
            hint = suggest(request.unknown, envelopes, "learned unknowns")
            raise SmioError(f"unknown: nothing is learned for '{request.unknown}'. {hint}")
        envelope = envelopes[request.unknown]
        names = request.arguments or envelope.arguments
        box = _box(names, request.lower, request.upper or request.lower)
        response.lower, response.upper = envelope.bounds(box)

    def save(_request: Any, response: Any) -> None:
        if problem := autosave.save():
            raise SmioError(problem)
        response.message = f"saved to {autosave.path}"

    return [
        node.create_service(Reset, "~/reset", _reporting(reset)),
        node.create_service(QueryEnvelope, "~/query_envelope", _reporting(query)),
        node.create_service(Trigger, "~/save_learned_model", _reporting(save)),
    ]
