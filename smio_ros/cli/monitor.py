"""smio monitor [--ros-args ...]"""

import argparse

from ..ros import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Give safe ranges as in: --ros-args -p safe.speed:=[-2.0,2.0]. docs/ros.md lists the "
        "parameters for fences and a watched pose."
    )


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    from ..ros.parameter_files import warn_of_lost_files
    from ..ros.tools.monitor import NAME, main

    ros_args = arguments.ros_args
    return main(["smio", *ros_args], lambda node: warn_of_lost_files(node, NAME, ros_args))
