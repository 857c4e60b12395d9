"""A managed node that outlives a request out of turn, and says why a transition failed."""

import traceback
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ..errors import SmioError


class ManagedNode(LifecycleNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._failure = ""
        self._starting = False
        service = next(each for each in self.services if each.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_request

    def _on_request(self, request: Any, response: Any) -> Any:
        try:
            return self._change_state(request, response)
        except rclpy_implementation.RCLError:  # before Kilted, rclpy lets this end the process
            wanted = request.transition.label or request.transition.id
            self.get_logger().error(f"transition {wanted} is not possible in the present state.")
            response.success = False
            return response

    def configure_and_activate(self) -> None:
        """Raises SmioError with the reason if either fails."""
        self._starting = True
        try:
            for trigger in (self.trigger_configure, self.trigger_activate):
                if trigger() != TransitionCallbackReturn.SUCCESS:
                    raise SmioError(self._failure or "the node could not be started.")
        finally:
            self._starting = False

    def attempt(self, transition: str, action: Callable[[], None]) -> Any:
        """The result of a transition. Of an exception, rclpy would keep only that there was one."""
        try:
            action()
            return TransitionCallbackReturn.SUCCESS
        except SmioError as error:
            self._failure = str(error)
        except Exception as error:
            self._failure = f"cannot {transition}: {type(error).__name__}: {error}"
            self.get_logger().debug(traceback.format_exc())
        if not self._starting:
            self.get_logger().error(self._failure)
        return TransitionCallbackReturn.FAILURE
