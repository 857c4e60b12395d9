"""The observer node's parameters: described, checked, and as happy with 1 as with 1.0."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import SmioError
from ..messages.odometry import CHILD_FRAME, FRAME
from ..model.settings import SETTINGS, Settings, checked, number_within, truth_value
from .parameter_files import warn_of_misspellings


class Option(NamedTuple):
    default: Any
    meaning: str
    least: float = 0
    most: float = 0


OPTIONS = {
    "model": Option("", "the model file, or the name of an example; required"),
    "autostart": Option(True, "configure and activate at start"),
    "frame_id": Option(FRAME, "of every published header"),
    "child_frame_id": Option(CHILD_FRAME, "the robot's frame, in the odometry and on /tf"),
    "publish_tf": Option(False, "publish the pose on /tf"),
    "odom_frame_id": Option("odom", "the robot's parent on /tf, if another node gives it one"),
    "transform_time_offset": Option(
        None, "seconds by which /tf is dated ahead (default: enough for Nav2)", 0, 10
    ),
    "prediction_rate": Option(0.0, "Hz at which ~/prediction is published; 0 for never", 0, 1000),
    "prediction_lead": Option(0.5, "seconds that ~/prediction looks ahead", 0, 3600),
    "learned_model": Option("", "a file to load the learned model from and save it to"),
    "datum_file": Option("", "a file that keeps the GPS datum; by default, beside learned_model"),
    "save_period": Option(60.0, "seconds between saves; 0 for never", 0, 10**6),
    "learned_rate": Option(1.0, "Hz at which ~/learned_model is published", 0.001, 100),
    "marker_axes": Option("", "two or three states whose box goes to RViz, such as 'x, y'"),
    "queue_size": Option(1000, "messages that the transport keeps for each topic", 1, 5000),
    "max_lag": Option(0.5, "seconds behind at which bounds are hurried", 0.001, 3600),
    "silence_timeout": Option(
        1.0, "seconds without a value before diagnostics say so", 0.001, 10**6
    ),
}


def _checked(name: str, value: Any) -> Any:
    if name in SETTINGS:
        return checked(name, value)
    default, _, least, most = OPTIONS[name]
    if isinstance(default, bool):
        return truth_value(value)
    if not isinstance(default, str):
        return number_within(name, value, least, most, whole=isinstance(default, int))
    if isinstance(value, list) and name == "marker_axes":
        return ", ".join(map(str, value))
    if not isinstance(value, str):
        raise SmioError(f"give text, in quotes if need be, not {value!r}.")
    return value


class Parameters:
    """While `locked`, only `learning` may change, and `on_learning` hears of it."""

    def __init__(self, node: Node, on_learning: Callable[[bool], None]) -> None:
        self._node = node
        self._on_learning = on_learning
        self.locked = False
        self._echoing = False
        self._values = {name: option.default for name, option in OPTIONS.items()}
        meanings = {name: option.meaning for name, option in OPTIONS.items()}
        for name, setting in SETTINGS.items():
            meanings[name] = f"{setting.metadata['meaning']} (default: as in the model)"
        declared = [
            node.declare_parameter(
                name,
                self._values.get(name),
                ParameterDescriptor(description=text, dynamic_typing=True),
            )
            for name, text in meanings.items()
        ]
        if not (result := self._on_set(declared)).successful:
            raise SmioError(result.reason)
        node.add_on_set_parameters_callback(self._on_set)
        warn_of_misspellings(node, meanings)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def settings(self, from_model: Settings) -> Settings:
        """The model's settings with the user's on top. `ros2 param get` then shows them all."""
        settings = from_model.overridden(**{n: v for n, v in self._values.items() if n in SETTINGS})
        self._echoing = True
        self._node.set_parameters([Parameter(n, value=getattr(settings, n)) for n in SETTINGS])
        self._echoing = False
        return settings

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        accepted = {}
        for parameter in () if self._echoing else parameters:
            name = parameter.name
            if parameter.value is not None and (name in SETTINGS or name in OPTIONS):
                try:
                    accepted[name] = _checked(name, parameter.value)
                    if self.locked and name != "learning":
                        raise SmioError("it is fixed while the node is configured. Clean up first.")
                except SmioError as error:
                    return SetParametersResult(
                        successful=False, reason=f"parameter {name}: {error}"
                    )
        self._values |= accepted
        if self.locked and "learning" in accepted:
            self._on_learning(accepted["learning"])
        return SetParametersResult(successful=True)
