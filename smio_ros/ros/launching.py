"""What the launch files share."""

from collections.abc import Iterable
from typing import Any

from launch import Action, LaunchContext
from launch.actions import (
    GroupAction,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch_ros.actions import Node

from ..errors import SmioError
from ..model.settings import truth_value
from . import loopback_only


def flag(context: LaunchContext, name: str) -> bool:
    """A launch argument that is true or false, and is never taken for either by mistake."""
    text = context.launch_configurations[name]
    try:
        return text == "1" if text in ("0", "1") else truth_value(text)
    except SmioError as error:
        raise SmioError(f"{name}: {error}") from None


def node(executable: str, required: bool, **options: Any) -> Node:
    """If it fails, launch ends with status 1. If it is `required`, its end ends all the others."""

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            # Raising would set the status too, but would also stop a robot that includes this file.
            message = f"smio_ros {executable} has failed. Its reason is above."
            context.asyncio_loop.call_exception_handler({"message": message})
        return [Shutdown(reason=f"the {executable} has ended")] if required else []

    return Node(
        package="smio_ros", executable=executable, output="screen", on_exit=on_exit, **options
    )


def on_this_machine(actions: Iterable[Action], only_if: str = "", **environment: Any) -> Action:
    """A group whose traffic stays here, unless the argument `only_if` is false.

    A file that includes it keeps its own environment.
    """

    def isolate(context: LaunchContext) -> list[Action]:
        settings = loopback_only() | environment if not only_if or flag(context, only_if) else {}
        return [
            SetEnvironmentVariable(name, value) if value else UnsetEnvironmentVariable(name)
            for name, value in settings.items()
        ]

    return GroupAction([OpaqueFunction(function=isolate), *actions])
