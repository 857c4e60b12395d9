"""Thin nodes. Only the modules in this folder import rclpy, and this one does not until asked."""

import os
from importlib import import_module
from pathlib import Path

from ..errors import SmioError

# Each of these can name peers on other machines, whatever the discovery range says.
_PEER_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_CONFINABLE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")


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
    """The environment that keeps a process's traffic on this machine. Empty means not set."""
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "SKIP_DEFAULT_XML_FILE": "1"}
    settings |= {name: "" for name in _PEER_SETTINGS if name in os.environ}
    if os.environ.get("ROS_DISTRO") == "humble":
        settings["ROS_LOCALHOST_ONLY"] = "1"
    # Zenoh ignores the discovery range, and its router passes everything on.
    if os.environ.get("RMW_IMPLEMENTATION") not in _CONFINABLE:
        prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        installed = (n for n in _CONFINABLE if any(Path(p, "share", n).is_dir() for p in prefixes))
        settings["RMW_IMPLEMENTATION"] = next(installed, _CONFINABLE[0])
    return settings


def stay_on_this_machine() -> None:
    """Call it before rclpy is imported, which loads the transport."""
    for name, value in loopback_only().items():
        os.environ[name] = value
        if not value:  # Fast DDS would complain of an empty path
            del os.environ[name]


def spare_domain(wanted: int) -> int:
    """That domain, or the next if it is this shell's, where a real robot may be."""
    inherited = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    return wanted + (inherited == str(wanted))
