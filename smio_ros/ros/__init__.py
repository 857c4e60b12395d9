"""Thin nodes. Only the modules in this folder import rclpy, and this one does not until asked."""

import os
from importlib import import_module

from ..errors import SmioError


def require_ros() -> None:
    for module, cure in (
        ("rclpy", "Source your ROS 2 installation, or install smio_ros with its [ros] extra"),
        (
            "smio_ros.msg",
            "Run 'smio build-messages', or build with colcon and source the workspace",
        ),
    ):
        try:
            import_module(module)
        except ImportError as error:
            raise SmioError(f"{module} cannot be imported ({error}). {cure}.") from None


def loopback_only() -> dict[str, str]:
    """The environment that keeps a process's traffic on this machine."""
    humble = {"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", **humble}
